"""What a change in growth, maturity or selectivity makes of each replicate's stock and gears, year by year."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import cast

import jax
import numpy as np
from jaxtyping import Array, Float, PyTree

from estimators.models.age_structured_model import AgeStructuredModel
from estimators.models.model import Model
from estimators.models.parameters import Vector, fill
from mse.building.builder import array
from mse.scenario.future_schema import ALTERATIONS, Future
from mse.simulation.futures import yearly
from mse.simulation.programs import Program
from operating_models.biology.change import Altered, Changing

Rows = Float[Array, "replicate parameter"]


@Program
def _schedules(values: Rows, template: AgeStructuredModel, change: Altered) -> PyTree:
    return jax.vmap(lambda row: fill(template, row).altered(change).future_schedules())(values)


@Program
def _sampling(values: Rows, template: AgeStructuredModel, change: Altered) -> dict[str, Array]:
    found = jax.vmap(lambda row: fill(template, row).altered(change).sampling())(values)
    return {name: each.selected for name, each in found.items()}


@dataclass(frozen=True)
class Alterations:
    """The distinct changes of a future, and which of them holds in each year."""

    template: AgeStructuredModel
    changes: list[Altered]
    case: Array

    @staticmethod
    def of(template: Model, future: Future, years: range) -> "Alterations | None":
        """Those of a future, or None if its growth, maturity and selectivity stay as they were."""
        if not any(given := [getattr(future, key) for key in ALTERATIONS]):
            return None
        rows, case = np.unique(np.array([yearly(each, years) for each in given]).T, axis=0, return_inverse=True)
        changes = [Altered(*(each and array(x) for each, x in zip(given, row, strict=True))) for row in rows]
        return Alterations(cast(AgeStructuredModel, template), changes, array(case.ravel(), int))

    def schedules(self, values: Vector) -> tuple[Changing, dict[str, Changing]]:
        """The stock's schedules and each index's gear, for replicates with these parameter `values`."""
        stock, gears = self._stacked(_schedules, values)
        return Changing(stock, self.case), {name: Changing(each, self.case) for name, each in gears.items()}

    def sampling(self, values: Vector, wanted: Collection[str]) -> dict[str, Changing]:
        """What is selected for each of the compositions that are `wanted`, likewise."""
        found = self._stacked(_sampling, values)
        return {name: Changing(each, self.case) for name, each in found.items() if name in wanted}

    def _stacked(self, program: Program, values: Vector) -> PyTree:
        found = [program.over_rows(values, self.template, change) for change in self.changes]
        return jax.tree.map(lambda *cases: np.stack(cases), *found)
