"""Work out, on the workers, the tables of fitted models' estimates and of their posteriors."""

import numpy as np
import pandas as pd
from jax.tree import structure

from estimators.fitting.evaluation import histories
from estimators.fitting.fit import Fit
from estimators.fitting.posterior import Posterior, mixing
from estimators.fitting.quantities import Estimates, quantities, summary
from mse.building.named import NamedModel
from mse.common.cache import cached
from mse.errors import capped_f_msy, note
from mse.execution.pool import Workers
from mse.execution.sampling import LEVELS


def _estimates(job: tuple[NamedModel, Fit]) -> tuple[Estimates, pd.DataFrame]:
    model, fit = job
    found, yearly = cached(("summary", model.cache_key, model.spr), lambda: summary(fit, model.spr))
    tables = [
        pd.DataFrame({"model": model.name, "quantity": name, "year": model.years.all, "value": values, "cv": cvs})
        for name, (values, cvs) in yearly.items()
    ]
    checks = {"max_gradient": fit.max_gradient, "positive_definite": fit.covariance is not None}
    checks |= {f"at_bound.{name}": 1 for name in fit.at_bounds} | {f"on_corner.{name}": 1 for name in fit.on_corners}
    for number, rival in enumerate(fit.rivals, 1):
        checks |= {f"rival{number}.nll_total": rival.nll, f"rival{number}.B_last": rival.last_biomass}
    return found | {name: (float(value), np.nan) for name, value in checks.items()}, pd.concat(tables)


def estimate_rows(
    models: dict[str, NamedModel], fits: dict[str, Fit], workers: Workers
) -> tuple[dict[str, list[tuple]], list[pd.DataFrame]]:
    """The rows of estimates.csv for each model: quantity, value and CV. And those of estimates_by_year.csv."""
    jobs = [(models[name], fit) for name, fit in fits.items()]
    both = workers.map(_estimates, jobs, "Finding CVs", lambda job: structure(job[0].template))
    found = {name: each[0] for name, each in zip(fits, both, strict=True)}
    if capped := [name for name in fits if found[name]["F_msy"][0] >= fits[name].highest_f]:
        note(capped_f_msy(capped))
    rows = {name: [(quantity, *pair) for quantity, pair in each.items()] for name, each in found.items()}
    return rows, [each[1] for each in both]


def _summary(job: tuple[NamedModel, Fit, Posterior]) -> list[tuple]:
    model, fit, posterior = job
    values = fit.parameters.space().values(posterior.pooled)
    rows = []
    for name, draws in quantities(fit, values, histories(fit.template, values), model.spr).items():
        steady = np.ptp(draws) <= 1e-9 * np.abs(draws).max()
        checks = (np.nan, np.nan) if steady else mixing(draws.reshape(posterior.points.shape[:2]))
        rows.append((model.name, name, *np.quantile(draws, list(LEVELS.values())), *checks))
    return rows


def posterior_table(
    models: list[NamedModel], fits: dict[str, Fit], posteriors: dict[str, Posterior], workers: Workers
) -> pd.DataFrame:
    """The rows of posterior.csv: each quantity's median and 90% interval, with its R-hat and effective sample size."""
    found = workers.map(
        _summary, [(model, fits[model.name], posteriors[model.name]) for model in models], "Summarising"
    )
    return pd.DataFrame([row for rows in found for row in rows], columns=["model", "quantity", *LEVELS, "r_hat", "ess"])
