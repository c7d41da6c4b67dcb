"""Work out, on the workers, all that a study needs from its real data."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import TypeVar

import jax
import numpy as np

from estimators.fitting.diagnostics import comparisons
from estimators.fitting.fit import Fit
from estimators.fitting.posterior import Posterior
from estimators.fitting.sample_size import effective_sizes
from estimators.in_loop.model_refit import inverse_hessian
from estimators.in_loop.production_refit import ProductionRefit
from estimators.models.model import StateSpace
from estimators.models.parameters import Vector
from mse.building.named import NamedModel
from mse.common.cache import cached
from mse.common.documents import Document
from mse.errors import FitError, note
from mse.execution.model_fits import fit_all, headlines_cached
from mse.execution.pool import Workers
from mse.execution.sampling import sample_all
from mse.performance.metrics import MOST_DRIFT
from mse.planning.study import Study
from mse.scenario.schema import ScenarioSpec
from mse.simulation.assembly import Preparation
from mse.simulation.conditioning import Hypothesis
from mse.simulation.fit_record import record

Found = TypeVar("Found")


def prepare(study: Study, workers: Workers) -> Preparation:
    """Every fit that a study needs, with any posteriors, effective sample sizes and Hessians."""
    fits, truths = fit_all(list(study.models.values()), workers), [study.models[name] for name in study.weights]
    posteriors = _posteriors(truths, fits, study.spec, workers)
    read = {name for each in study.procedures.values() for name in each.needs.series}
    sizes = _from_fits(effective_sizes, [each for each in truths if read & each.compositions.keys()], fits, workers)
    refitted = [each.model for each in study.procedures.values() if each.model]
    return Preparation(fits, posteriors, sizes, first_hessians(refitted, fits, workers))


def hypotheses(studies: list[Study], workers: Workers) -> list[Hypothesis]:
    """The one operating model of each of these studies, which have no procedures and differ only in that model."""
    models, spec = [model for study in studies for model in study.models.values()], studies[0].spec
    preparation = Preparation(fits := fit_all(models, workers), _posteriors(models, fits, spec, workers))
    return [preparation.hypothesis(study, model.name) for study, model in zip(studies, models, strict=True)]


def _posteriors(
    models: list[NamedModel], fits: dict[str, Fit], spec: ScenarioSpec, workers: Workers
) -> dict[str, Posterior]:
    """Those that were asked for; or under `hessian`, those of the models that its draws do not represent."""
    if spec.future.parameter_uncertainty != "hessian":
        return sample_all(models, fits, spec.posterior, workers) if spec.future.parameter_uncertainty != "none" else {}
    trials = [Hypothesis(each, fits[each.name], spec.future) for each in models if _may_drift(each)]
    quiet, found = replace(workers, transient=True), dict[str, Posterior]()
    for truth, drift in zip(trials, quiet.map(_drift, trials, "Preparing", lambda each: each.kind), strict=True):
        if not 1 / MOST_DRIFT < drift < MOST_DRIFT:
            fault = f"have {drift:.2g} times the fit's last biomass" if drift > 0 else "are nearly all impossible"
            note(f"{truth.name}: draws from the Hessian {fault}, so the posterior is tried in their place.")
            with suppress(FitError) if drift > 0 else nullcontext():
                (posterior,) = sample_all([truth.model], fits, spec.posterior, workers).values()
                # Where the data set no upper size, a posterior shows little but the bound on K.
                (own,) = quiet.map(Hypothesis.drift, [replace(truth, posterior=posterior)], "Preparing")
                found |= {} if abs(np.log(own)) > abs(np.log(drift)) else {truth.name: posterior}
    return found


def _may_drift(model: NamedModel) -> bool:
    """Whether its past follows from its parameters, and is not given or drawn as it is."""
    return model.template.refittable and bool(model.parameters.free) and not isinstance(model.template, StateSpace)


def _drift(truth: Hypothesis) -> float:
    return cached(("drift", truth.model.cache_key()), truth.drift)


def first_hessians(models: list[NamedModel], fits: dict[str, Fit], workers: Workers) -> dict[str, Vector]:
    """The inverse Hessian that each model's first refit starts from, for those whose refits need one."""
    needing = [each for each in models if each.template.refittable and not ProductionRefit.suits(fits[each.name])]
    needing = [each for each in needing if not isinstance(each.template, StateSpace)]  # whose fits have one
    return _from_fits(inverse_hessian, needing, fits, workers)


def _from_fits(
    function: Callable[[Fit], Found], models: list[NamedModel], fits: dict[str, Fit], workers: Workers
) -> dict[str, Found]:
    jobs = {model.name: (function, model.cache_key(), fits[model.name]) for model in models}
    return dict(zip(jobs, workers.map(_from_fit, list(jobs.values()), "Preparing") if jobs else [], strict=True))


def fit_records(study: Study, preparation: Preparation, workers: Workers) -> Document:
    """What the store keeps of each operating model's fit."""
    source, truths = study.spec.source, [preparation.hypothesis(study, name) for name in study.weights]
    work = [(truth, bool(source and source.model == truth.name)) for truth in truths]
    found = replace(workers, transient=True).map(
        _record, work, "Preparing", lambda job: jax.tree.structure(job[0].fit.template)
    )
    return dict(zip(study.weights, found, strict=True))


def _record(job: tuple[Hypothesis, bool]) -> Document:
    truth, has_source = job
    found = record(truth, _from_fit((comparisons, truth.model.cache_key(), truth.fit)))
    if truth.future.parameter_uncertainty == "hessian" and truth.posterior is None and _may_drift(truth.model):
        found["drawn_B_last"] = _drift(truth) * found["B_last"]
    return found | ({"headlines": headlines_cached(truth.model, truth.fit)} if has_source else {})


def _from_fit(job: tuple[Callable[[Fit], Found], str, Fit]) -> Found:
    function, digest, fit = job
    return cached((function.__name__, digest), lambda: function(fit))
