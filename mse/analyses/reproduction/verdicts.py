"""Compute our counterpart of every published value, and give the verdict."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from jax.tree import structure

from estimators.fitting.evaluation import histories
from estimators.fitting.fit import Fit
from estimators.fitting.posterior import Posterior
from estimators.fitting.quantities import nudged, quantities, standard_error
from estimators.models.parameters import Vector
from mse.analyses.projection.options import Plan, plan_projection
from mse.analyses.projection.steady import project_histories
from mse.analyses.reproduction.formulas import evaluate
from mse.analyses.reproduction.published import Published
from mse.building.loading import Scenario
from mse.building.named import NamedModel
from mse.common.documents import Document
from mse.execution.model_fits import fit_all
from mse.execution.pool import Workers
from mse.execution.sampling import LEVELS, sample_all

REPRODUCED, NOT_REPRODUCED, NOT_COMPUTED = "reproduced", "not reproduced", "not computed"
UNEXPLAINED = "No reason is known."
_STRETCHES = 16  # of the chains, whose quantiles show the error of the whole's


@dataclass(frozen=True)
class _Job:
    model: NamedModel
    settings: Document
    fit: Fit
    posterior: Posterior | None
    plan: Plan
    published: list[Published]


def _evaluator(job: _Job, values: Vector) -> Callable[[Published], Vector]:
    """A function from a published value to our counterpart, for each row of `values`."""
    history = histories(job.fit.template, values)
    known = {item.name: values[:, i] for i, item in enumerate(job.fit.parameters.items)}
    known |= quantities(job.fit, values, history, job.model.spr) | history.series  # type: ignore[arg-type]
    past = {"B": history.spawning_biomass, "F": history.fishing_mortality, "C": history.catch}
    projected = cache(lambda: project_histories(history, job.model, job.plan)[1])

    def look_up(name: str, option: str | None) -> object:
        if name in past and option:
            variable = {"B": "spawning_biomass", "F": "fishing_mortality", "C": "catch"}[name]
            return np.hstack([past[name], projected()[option][variable]])
        if name in past or name in known:
            return (past | known)[name]
        if name.startswith("nll_"):
            return 0.0  # a term that this run does not have
        setting = job.settings
        for key in name.split("."):
            setting = setting[key]
        return setting

    def ours(published: Published) -> Vector:
        found = evaluate(str(published.formula), lambda name: look_up(name, published.option), job.model.years.first)
        return np.broadcast_to(found, len(values))

    return ours


def _compute(job: _Job) -> dict[Published, tuple[float, float]]:
    """Our counterpart of each published value, and its Monte Carlo standard error."""
    at_estimate, found = _evaluator(job, nudged(job.fit)), {}
    over_posterior = job.posterior and _evaluator(job, job.fit.parameters.space().values(job.posterior.pooled))
    for published in job.published:
        try:
            if published.basis in LEVELS and over_posterior:
                draws, level = over_posterior(published), LEVELS[published.basis]
                spread = np.std([np.quantile(each, level) for each in np.array_split(draws, _STRETCHES)], ddof=1)
                found[published] = float(np.quantile(draws, level)), float(spread / np.sqrt(_STRETCHES))
            elif published.basis == "estimate":
                found[published] = float(at_estimate(published)[0]), 0.0
            elif job.fit.covariance is not None and (results := at_estimate(published))[0]:
                found[published] = float(standard_error(results) / abs(results[0])), 0.0
        except KeyError:  # the run lacks this quantity, which the verdict then shows
            continue
    return found


def compare(scenario: Scenario, published: list[Published], workers: Workers) -> pd.DataFrame:
    """The reproduction table, with the reasons known for its differences counted in its `attrs`."""
    wanted = [each for each in published if each.formula]
    models = [model for name, model in scenario.models.items() if any(each.model == name for each in wanted)]
    fits = fit_all(models, workers)
    sampled = [model for model in models if any(each.model == model.name and each.basis in LEVELS for each in wanted)]
    posteriors = sample_all(sampled, fits, scenario.spec.posterior, workers) if sampled else {}
    jobs = [
        _Job(
            model,
            scenario.spec.models[model.name].model_dump(exclude_none=True),
            fits[model.name],
            posteriors.get(model.name),
            plan_projection(scenario, model),
            [each for each in wanted if each.model == model.name],
        )
        for model in models
    ]
    computed = {
        each: (evaluate(str(each.formula), partial(getattr, scenario.catch_only[each.model]), 0), 0.0)
        for each in wanted
        if each.model in scenario.catch_only
    }
    for found in workers.map(_compute, jobs, "Comparing", lambda job: structure(job.fit.template)):
        computed |= found

    rows = []
    reasons: Counter[str] = Counter()
    for each in published:
        ours, error = (each.times * part for part in computed.get(each, (np.nan, 0.0)))
        agrees = abs(ours - each.value) <= each.tolerance * (1 + 1e-9) + 1e-9
        verdict = NOT_COMPUTED if np.isnan(ours) else REPRODUCED if agrees else NOT_REPRODUCED
        if each.times != 1 and verdict != NOT_COMPUTED:
            verdict += f" (ours x {each.times:g})"
        rows.append((each.run, each.quantity, each.value, ours, each.tolerance, verdict))
        if not agrees:
            reasons[str(each.reason) if each.explains(ours, error) else UNEXPLAINED] += 1
    table = pd.DataFrame(rows, columns=["run", "quantity", "published", "computed", "tolerance", "verdict"])
    table.attrs["reasons"] = dict(reasons)
    return table
