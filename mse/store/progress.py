"""Which parts of a store are finished.

A cell is one batch of one operating model: either under one procedure, or the arrays that all procedures share. It has
one chunk in each of its arrays. Its mark is written after them, and holds its count of replicates and their checksum.
"""

import os
import shutil
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.errors import RunError
from mse.performance.breakdown import BY_AREA, BY_FLEET
from mse.store.chunks import chunking, content_of, replace_file
from mse.store.layout import read_attributes, variables_of

_MARK = struct.Struct("<II")


class Cell(NamedTuple):
    """The positions of an operating model, a procedure and a batch.

    The procedure is None for the arrays that all share.
    """

    model: int
    procedure: int | None
    batch: int


@dataclass(frozen=True)
class Progress:
    """A store, as one run laid it out."""

    path: Path
    run: str
    models: list[str]
    procedures: list[str]
    replicates: int
    batch_size: int
    variables: dict[str, list[str]] = field(default_factory=dict)  # empty until the store is made

    @staticmethod
    def of(path: Path) -> "Progress | None":
        """The layout of the store at this path.

        None for a store without marks: one from an early release, or saved again by another program.
        """
        attributes = read_attributes(path) or {}
        if "inputs" not in attributes or not (path / "progress").is_dir():
            return None
        inputs = attributes["inputs"]
        names = ([name for name, _ in inputs[key]] for key in ("operating_models", "procedures"))
        sizes = inputs["replicates"], attributes["batch_size"]
        return Progress(path, attributes["run"], next(names), next(names), *sizes, variables_of(attributes))

    def cells(self) -> Iterator[Cell]:
        """Every cell of the store, finished or not."""
        batches = range(-(-self.replicates // self.batch_size))
        for model, batch, procedure in product(range(len(self.models)), batches, (None, *range(len(self.procedures)))):
            yield Cell(model, procedure, batch)

    def wanted(self, cell: Cell) -> int:
        """How many replicates the cell has when it is full."""
        return min(self.batch_size, self.replicates - cell.batch * self.batch_size)

    def verified(self, cell: Cell) -> int:
        """How many of the cell's replicates are safely stored."""
        try:
            count, checksum = _MARK.unpack(content_of(self._mark(cell)))
        except (OSError, struct.error):
            return 0
        return count if checksum == self._checksum(cell, {}) else 0

    def holds_work(self, unlinked: bool) -> bool:
        """Whether any procedure's cell is marked: if `unlinked`, one that no other store has too."""
        marks = (
            mark for mark in self.path.glob("progress/marks/c/*/*/*/0") if int(mark.parts[-3]) < len(self.procedures)
        )
        return any(not unlinked or mark.stat().st_nlink == 1 for mark in marks)

    def adopt(self, cell: Cell, source: "Progress", theirs: Cell) -> None:
        """Take over another store's files. Links are safe, since a file is only ever replaced, never changed."""
        others = source._chunks(theirs)
        pairs = [(others[name], chunk) for name, chunk in self._chunks(cell).items() if name in others]
        same = source.variables == self.variables
        for old, new in pairs + [(source._mark(theirs), self._mark(cell))] * same:
            if Path(old).exists():
                Path(new).parent.mkdir(parents=True, exist_ok=True)
                try:
                    os.link(old, new)
                except OSError:
                    shutil.copyfile(old, new)
        if not same:  # an operating model with another index has come or gone, and the checksum covers that array too
            replace_file(self._mark(cell), _MARK.pack(source.verified(theirs), self._checksum(cell, {})))

    def write(self, cell: Cell, first: int, arrays: dict[str, np.ndarray]) -> None:
        """Store replicates from `first` to the end of the cell, and then mark it."""
        if not self._is_in_place():
            raise RunError(f"{self.path}: cannot find this run's store. Do not move the output folder during a run.")
        rows, written = slice(first - cell.batch * self.batch_size, self.wanted(cell)), {}
        for name, values in arrays.items():
            layout, file = chunking(f"{self.path}/{name}", self.run), self._chunk(cell, name)
            if values.shape != layout.shape:
                whole = layout.read(file).copy() if rows.start else layout.blank()
                whole[(rows, *(slice(-size, None) for size in values.shape[1:]))] = values  # a history may start late
                values = whole
            written[name] = layout.encoded(values)
            replace_file(file, written[name])
        replace_file(self._mark(cell), _MARK.pack(self.wanted(cell), self._checksum(cell, written)))

    def read(self, cell: Cell, name: str) -> np.ndarray:
        """One array's values in a cell, led by the replicate axis."""
        return chunking(f"{self.path}/{name}", self.run).read(self._chunk(cell, name))[: self.wanted(cell)]

    def _is_in_place(self) -> bool:
        """A run's name is long and random, so it is sought without parsing the attributes, which hold every fit."""
        try:
            return self.run.encode() in content_of(f"{self.path}/zarr.json")
        except OSError:
            return False

    def _chunks(self, cell: Cell) -> dict[str, str]:
        kinds = ("by_replicate", "history", "future") if cell.procedure is None else ("by_year", "by_fleet", "by_area")
        return {name: self._chunk(cell, name) for kind in kinds for name in self.variables.get(kind, ())}

    def _chunk(self, cell: Cell, name: str) -> str:
        place = (cell.model, cell.batch) if cell.procedure is None else cell
        later = 0 if name in self.variables["by_replicate"] else 1 + (name in (BY_FLEET, BY_AREA))
        return "/".join(map(str, [self.path, name, "c", *place, *[0] * later]))

    def _mark(self, cell: Cell) -> str:
        column = len(self.procedures) if cell.procedure is None else cell.procedure
        return f"{self.path}/progress/marks/c/{cell.model}/{column}/{cell.batch}/0"

    def _checksum(self, cell: Cell, known: dict[str, bytes]) -> int:
        checksum = 0
        for name, chunk in self._chunks(cell).items():
            try:
                checksum = zlib.crc32(known.get(name) or content_of(chunk), checksum)
            except FileNotFoundError:
                checksum = zlib.crc32(b"none", checksum)
        return checksum
