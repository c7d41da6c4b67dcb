"""What a block of operating models must know of its fleets, for procedures that set more than a total catch."""

from collections.abc import Iterable

import jax
import numpy as np
from jaxtyping import Array, Float

from estimators.models.age_structured_model import AgeStructuredModel
from estimators.models.model import Model
from estimators.models.parameters import fill
from hcr.controls import Controls
from mse.building.builder import array
from mse.simulation.conditioning import Conditioned, Hypothesis
from mse.simulation.programs import Program
from operating_models.biology.change import Altered, Changing
from operating_models.implementation import Fishery
from operating_models.interface.advice import has_sizes
from operating_models.regulation import Lengths, Names

Rows = Float[Array, "replicate parameter"]


@Program
def _effort(values: Rows, template: Model) -> Float[Array, "replicate fleet"]:
    return jax.vmap(lambda row: fill(template, row).recent_effort())(values)


@Program
def _lengths(values: Rows, template: AgeStructuredModel, change: Altered | None) -> Lengths:
    def one(row: Array) -> Lengths:
        model = fill(template, row)
        return (model if change is None else model.altered(change)).lengths()

    return jax.vmap(one)(values)


def fishery_of(truth: Hypothesis, conditioned: Conditioned, controls: Iterable[Controls]) -> Fishery:
    """The fishery of a block of replicates. It has lengths only if some of these `controls` limit sizes."""
    model, template, values, lengths = truth.model, truth.fit.template, conditioned.values, None
    years, altered = len(conditioned.block.years), conditioned.alterations
    if any(has_sizes(each.opening) for each in controls):
        cases = [_lengths.over_rows(values, template, change) for change in (altered.changes if altered else [None])]
        case = altered.case if altered else array(np.zeros(years), int)
        lengths = Changing(jax.tree.map(lambda *each: np.stack(each), *cases), case)
    creep = array((1 + truth.future.effort_creep) ** np.arange(1, years + 1))
    return Fishery(Names(model.fleets, model.areas, model.seasons), _effort.over_rows(values, template), creep, lengths)
