"""A model carried on past its real data, so that it can be refitted as simulated years arrive.

Every array has room for all the years to come. Those that have not arrived hold no catch and no data, so they add
nothing to the likelihood and nothing recompiles.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from estimators.likelihoods.composition_likelihood import Composition
from estimators.models.age_structured_model import AgeStructuredModel
from estimators.models.fitted_data import Sampler
from estimators.models.model import Model
from estimators.models.production_model import ProductionModel
from estimators.models.recruitment_model import Residuals
from operating_models.dynamics.stock import State, Year
from operating_models.interface.data import Data


class _ContinuedProduction(ProductionModel):
    last: Array

    def _survivors(self, final: State, years: Year) -> State:
        return years.survivors[self.last]


class _ContinuedAges(AgeStructuredModel):
    last: Array

    def _survivors(self, final: State, years: Year) -> State:
        return jax.tree.map(lambda by_year: by_year[self.last], years.survivors)

    def _mean_recruits(self, recruits: Float[Array, "year"]) -> Scalar:
        return self.recruitment.mean(recruits, jnp.arange(recruits.size) <= self.last)


def continued(model: Model, data: Data, residuals: Array, rates: Float[Array, "year fleet"]) -> Model:
    """The model with one replicate's new years after its own. `data` is in the model's fleets and classes.

    `residuals` follow its last one, and `rates` are for fitted catches.
    """
    assert isinstance(model, ProductionModel | AgeStructuredModel)
    parts = dict(vars(model))
    parts["last"], catch = len(model.catch) + data.years_in_hand - 1, data.records["catch"].new
    if isinstance(model, ProductionModel):
        parts["catch"] = jnp.concatenate([model.catch, catch[:, 0]])
        parts["indices"] = tuple(index.continued(data) for index in model.indices)
        return _ContinuedProduction(**parts)

    parts["catch"] = jnp.concatenate([model.catch, catch])
    parts["fleets"] = tuple(_sampler(fleet, data) for fleet in model.fleets)
    parts["surveys"] = tuple(
        replace(survey, index=survey.index.continued(data), sampler=_sampler(survey.sampler, data))
        for survey in model.surveys
    )
    if (fitted := model.fitted_catch) is not None:
        joined = (jnp.concatenate([old, rates[:, fleet]]) for fleet, old in enumerate(fitted.rates))
        parts["fitted_catch"] = replace(fitted, rates=tuple(joined))
    if model.recruitment.residuals is not None:
        extended = _residuals(model.recruitment.residuals, residuals, data)
        parts["recruitment"] = replace(model.recruitment, residuals=extended)
    return _ContinuedAges(**parts)


def _sampler(sampler: Sampler, data: Data) -> Sampler:
    def extended(kind: str, composition: Composition | None) -> Composition | None:
        if composition is None:
            return None
        proportions, sizes = data.records[f"{kind}.{sampler.name}"].new, composition.sample_sizes
        return replace(
            composition,
            proportions=jnp.concatenate([composition.proportions, proportions]),
            sample_sizes=jnp.concatenate([sizes, jnp.full(len(proportions), sizes.mean())]),
        )

    return replace(sampler, ages=extended("age", sampler.ages), lengths=extended("length", sampler.lengths))


def _residuals(residuals: Residuals, values: Array, data: Data) -> Residuals:
    """One more is estimated for each year that has arrived, so the last stays as far behind the data as it was."""
    added = len(data.advised)
    position = jnp.arange(residuals.values.size + added) - (~residuals.later).sum()
    fresh = (position >= 0) & (position < data.years_in_hand)
    return replace(
        residuals,
        values=jnp.where(fresh, values[jnp.clip(position, 0, added - 1)], jnp.pad(residuals.values, (0, added))),
        estimated=jnp.pad(residuals.estimated, (0, added)) | fresh,
        later=position >= data.years_in_hand,
        held_weights=jnp.pad(residuals.held_weights, (0, added)),
    )
