"""One task of a run: simulate the missing cells of a batch, and store them."""

from dataclasses import dataclass, replace

from mse.simulation.batches import Batch
from mse.store.progress import Cell, Progress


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

    def run(self) -> None:
        """Simulate the cells, and write each to the store as it is finished."""
        for batch, cells in self.parts:
            conditioned = batch.condition()
            if cells[0].procedure is None:
                self.store.write(cells[0], batch.first, batch.by_replicate(conditioned))
            for name, arrays in batch.simulate(conditioned):
                self.store.write(cells[0]._replace(procedure=self.store.procedures.index(name)), batch.first, arrays)
