"""Which parts of a store are finished.

A cell is one batch of one operating model: either under one procedure, or the arrays that all procedures share. It has
one chunk in each of its arrays. Its mark is written after them, and holds its count of replicates and their checksum.
"""

import os
import shutil
import struct
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr

from mse.errors import RunError
from mse.store.layout import BY_REPLICATE, ESTIMATES, HISTORY, TRAJECTORIES, read_attributes

_MARK = struct.Struct("<II")


class Cell(NamedTuple):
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

    @staticmethod
    def of(path: Path) -> "Progress | None":
        """None for a store without marks: one from an early release, or saved again by another program."""
        attributes = read_attributes(path) or {}
        if "inputs" not in attributes or not (path / "progress").is_dir():
            return None
        inputs = attributes["inputs"]
        names = ([name for name, _ in inputs[key]] for key in ("operating_models", "procedures"))
        return Progress(
            path, attributes["run"], next(names), next(names), inputs["replicates"], attributes["batch_size"]
        )

    def cells(self) -> Iterator[Cell]:
        batches = range(-(-self.replicates // self.batch_size))
        for model, batch, procedure in product(range(len(self.models)), batches, (None, *range(len(self.procedures)))):
            yield Cell(model, procedure, batch)

    def wanted(self, cell: Cell) -> int:
        return min(self.batch_size, self.replicates - cell.batch * self.batch_size)

    def verified(self, cell: Cell) -> int:
        """How many of the cell's replicates are safely stored."""
        try:
            count, checksum = _MARK.unpack(self._mark(cell).read_bytes())
        except (OSError, struct.error):
            return 0
        return count if checksum == self._checksum(cell) else 0

    def holds_work(self, unlinked: bool) -> bool:
        """Whether any procedure's cell is marked: if `unlinked`, one that no other store has too."""
        marks = (
            mark for mark in self.path.glob("progress/marks/c/*/*/*/0") if int(mark.parts[-3]) < len(self.procedures)
        )
        return any(not unlinked or mark.stat().st_nlink == 1 for mark in marks)

    def adopt(self, cell: Cell, source: "Progress", theirs: Cell) -> None:
        """Take over another store's files. Links are safe, since a file is only ever replaced, never changed."""
        pairs = zip(
            [*source._chunks(theirs), source._mark(theirs)], [*self._chunks(cell), self._mark(cell)], strict=True
        )
        for old, new in pairs:
            if old.exists():
                new.parent.mkdir(parents=True, exist_ok=True)
                try:
                    os.link(old, new)
                except OSError:
                    shutil.copyfile(old, new)

    def write(self, cell: Cell, first: int, arrays: dict[str, np.ndarray]) -> None:
        """Store replicates from `first` to the end of the cell, and then mark it."""
        if (read_attributes(self.path) or {}).get("run") != self.run:
            raise RunError(
                f"{self.path}: a worker cannot find this run's store. Put the output folder on a disk that every "
                "worker sees under the same path, and do not move it during the run."
            )
        rows = slice(first, cell.batch * self.batch_size + self.wanted(cell))
        region: tuple[Any, ...] = (cell.model, rows) if cell.procedure is None else (cell.model, cell.procedure, rows)
        for name, values in arrays.items():
            columns = (slice(-values.shape[1], None),) if name in HISTORY else ()  # a model may start later than others
            zarr.open_array(self.path / name, mode="r+", zarr_format=3)[(*region, *columns)] = values
        mark = self._mark(cell)
        mark.parent.mkdir(parents=True, exist_ok=True)
        partial = mark.with_name(f"{uuid.uuid4().hex}.partial")
        partial.write_bytes(_MARK.pack(self.wanted(cell), self._checksum(cell)))
        partial.replace(mark)

    def _chunks(self, cell: Cell) -> list[Path]:
        if cell.procedure is not None:
            key = f"c/{cell.model}/{cell.procedure}/{cell.batch}/0"
            return [self.path / name / key for name in (*TRAJECTORIES, *ESTIMATES)]
        key = f"c/{cell.model}/{cell.batch}"
        return [self.path / name / key for name in BY_REPLICATE] + [self.path / name / key / "0" for name in HISTORY]

    def _mark(self, cell: Cell) -> Path:
        column = len(self.procedures) if cell.procedure is None else cell.procedure
        return self.path / f"progress/marks/c/{cell.model}/{column}/{cell.batch}/0"

    def _checksum(self, cell: Cell) -> int:
        checksum = 0
        for chunk in self._chunks(cell):
            try:
                checksum = zlib.crc32(chunk.read_bytes(), checksum)
            except FileNotFoundError:  # Zarr writes no chunk that holds only its fill value
                checksum = zlib.crc32(b"none", checksum)
        return checksum
