"""One task of a run: simulate the missing cells of a batch, and store them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mse.errors import RunError, is_full_disk
from mse.simulation.batches import Batch
from mse.store.progress import Cell, Progress

Unwritten = tuple[Cell, int, dict[str, np.ndarray]]  # the arguments of `Progress.write`


@dataclass(frozen=True)
class Task:
    """A batch's missing cells. The cells are grouped by the replicate that they go on from."""

    store: Progress
    parts: list[tuple[Batch, list[Cell]]]

    @staticmethod
    def of(batch: Batch, cells: list[Cell], store: Progress, stored: dict[Cell, int]) -> "Task":
        """The task for these cells. `stored` has the count of replicates that each holds already."""
        parts = []
        for done in sorted({stored.get(cell, 0) for cell in cells}):
            group = [cell for cell in cells if stored.get(cell, 0) == done]
            names = [store.procedures[cell.procedure] for cell in group if cell.procedure is not None]
            procedures = {name: batch.procedures[name] for name in names}
            parts.append(
                (replace(batch, first=batch.first + done, count=batch.count - done, procedures=procedures), group)
            )
        return Task(store, parts)

    @property
    def kind(self) -> int:
        """Tasks of one kind share their programs."""
        return self.parts[0][0].hypothesis.kind

    def run(self) -> list[Unwritten]:
        """Simulate the cells, and write each to the store as it is finished.

        Returns those that could not be written from here, for the client to write.
        """
        unwritten = []
        for each in self._simulated():
            try:
                self.store.write(*each)
            except (RunError, OSError) as error:
                if is_full_disk(error):  # the client's disk is the same one
                    raise
                unwritten.append(each)
        return unwritten

    def _simulated(self) -> Iterator[Unwritten]:
        for batch, cells in self.parts:
            conditioned = batch.condition()
            if cells[0].procedure is None:
                yield cells[0], batch.first, batch.by_replicate(conditioned)
            for name, arrays in batch.simulate(conditioned):
                yield cells[0]._replace(procedure=self.store.procedures.index(name)), batch.first, arrays
