"""Set up the simulated data collection of an operating model, for a block of replicates."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float
from scipy.special import ndtr

from estimators.models.parameters import fill
from mse.building.builder import array
from mse.scenario.data_files import Floats
from mse.scenario.future_schema import SeriesError
from mse.simulation.conditioning import Conditioned, OperatingModel
from mse.simulation.monitoring import CompositionSource, IndexSource, Monitor
from mse.simulation.programs import Program
from operating_models.observation import CompositionProcess

_NEVER = 10_000  # years. A scenario may give any whole number, and this one fits in an array


@Program
def _sampling(values: Float[Array, "replicate parameter"], template: Any) -> dict[str, CompositionProcess]:
    return jax.vmap(lambda row: fill(template, row).sampling())(values)


def monitor(truth: OperatingModel, conditioned: Conditioned, series: Iterable[str]) -> Monitor:
    """One that collects the catch and the named series."""
    model, block, sources = truth.model, conditioned.block, {}
    sampling = _sampling.over_rows(conditioned.values, model.template) if model.compositions.keys() & series else {}
    for name in series:
        spec, real = truth.series_error(name), model.real(name)
        since = np.array(block.years) - model.years.all[np.isfinite(real)][-1]
        common = (
            array(real),
            array((since % min(spec.interval or 1, _NEVER) == 0) & (not spec.ended), bool),
            array(min(spec.lag, _NEVER), int),
        )
        if name in model.compositions:
            sources[name] = _composition(truth, conditioned, name, sampling[name], spec, common)
        else:
            sources[name] = _index(truth, conditioned, name.removeprefix("index."), spec, common)
    spec = truth.series_error("catch")
    lag = array(min(spec.lag, _NEVER), int)
    return Monitor(sources, block.errors("reported catch", spec), lag, array(model.catch), array(block.years[0]))


def _index(truth: OperatingModel, conditioned: Conditioned, name: str, spec: SeriesError, common: tuple) -> Any:
    process, creep = conditioned.history.indices[name], np.log1p(spec.q_trend)
    process = replace(
        process,
        log_q=process.log_q + creep,
        log_q_trend=process.log_q_trend + creep,
        power=process.power * spec.hyperstability,
    )
    errors = conditioned.block.errors(f"index {name}", spec, float(truth.fit.history.indices[name].sigma))
    return IndexSource(process, errors, *common)


def _composition(
    truth: OperatingModel,
    conditioned: Conditioned,
    name: str,
    process: CompositionProcess,
    spec: SeriesError,
    common: tuple,
) -> Any:
    if spec.ageing_cv:
        ages = truth.model.template.biology.ages  # type: ignore[attr-defined]
        process = replace(process, grouping=array(_misreading(ages, spec.ageing_cv) @ process.grouping))
    size = spec.sample_size or truth.sample_sizes[name]
    block, middles = conditioned.block, truth.model.compositions[name].middles
    normals, uniforms = (
        array(np.stack([draw(f"{name} {kind} {number}") for number in range(middles.size)], axis=-1))
        for kind, draw in (("normal", block.normals), ("uniform", block.uniforms))
    )
    return CompositionSource(process, array(size), normals, uniforms, array(middles), *common)


def _misreading(ages: Floats, cv: float) -> Floats:
    """The share of each true age that is read as each age: normal about the truth, rounded, with the tails pooled."""
    below = ndtr((ages[:-1] + 0.5 - ages[:, None]) / np.maximum(cv * ages[:, None], 1e-9))
    return np.diff(below, axis=1, prepend=0, append=1)
