"""Work out, on the workers, all that a study needs from its real data."""

from dataclasses import replace
from typing import Any

import jax

from estimators.fitting.diagnostics import comparisons
from estimators.fitting.fit import Fit
from estimators.fitting.sample_size import effective_sizes
from estimators.in_loop.model_refit import inverse_hessian
from estimators.in_loop.production_refit import ProductionRefit
from mse.building.named import NamedModel
from mse.common.cache import cached
from mse.execution.model_fits import fit_all, headlines_cached
from mse.execution.pool import Workers
from mse.execution.sampling import sample_all
from mse.performance.metrics import TELLING_REPLICATES
from mse.planning.study import Study
from mse.simulation.assembly import Preparation
from mse.simulation.conditioning import OperatingModel
from mse.simulation.fit_record import record


def prepare(study: Study, workers: Workers) -> Preparation:
    fits, truths = fit_all(list(study.models.values()), workers), [study.models[name] for name in study.weights]
    sampled = study.spec.future.parameter_uncertainty == "posterior"
    posteriors = sample_all(truths, fits, study.spec.posterior, workers) if sampled else {}
    read = {name for each in study.procedures.values() for name in each.needs.series}
    refitted = {each.estimator.name for each in study.procedures.values() if isinstance(each.estimator, NamedModel)}
    jobs: list[tuple[Any, str]] = [(effective_sizes, each.name) for each in truths if read & each.compositions.keys()]
    jobs += [(inverse_hessian, name) for name in sorted(refitted) if not ProductionRefit.suits(fits[name])]
    work = [(function, study.models[name].cache_key(), fits[name]) for function, name in jobs]
    found = list(zip(jobs, workers.map(_from_fit, work, "Preparing") if work else [], strict=True))
    sizes, inverses = (
        {name: value for (function, name), value in found if function is kind}
        for kind in (effective_sizes, inverse_hessian)
    )
    return Preparation(fits, posteriors, sizes, inverses)


def fit_records(study: Study, preparation: Preparation, workers: Workers) -> dict[str, Any]:
    """What the store keeps of each operating model's fit."""
    source, future = study.spec.source, study.spec.future
    few = future.parameter_uncertainty == "hessian" and future.replicates < TELLING_REPLICATES
    truths = [preparation.operating_model(study, name) for name in study.weights]
    work = [(truth, few, bool(source and source.model == truth.name)) for truth in truths]
    found = replace(workers, transient=True).map(
        _record, work, "Preparing", lambda job: jax.tree.structure(job[0].fit.template)
    )
    return dict(zip(study.weights, found, strict=True))


def _record(job: tuple[OperatingModel, bool, bool]) -> dict[str, Any]:
    truth, few_replicates, has_source = job
    found = record(truth, _from_fit((comparisons, truth.model.cache_key(), truth.fit)))
    found |= {"drawn_B_last": truth.drawn_biomass()} if few_replicates else {}
    return found | ({"headlines": headlines_cached(truth.model, truth.fit)} if has_source else {})


def _from_fit(job: tuple[Any, str, Fit]) -> Any:
    function, digest, fit = job
    return cached((function.__name__, digest), lambda: function(fit))
