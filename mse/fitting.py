"""Fit a scenario's models and tabulate their estimates."""

import warnings

import pandas as pd
from jax.tree import structure

from estimators.fit import Fit, fit_model
from estimators.quantities import estimates
from mse.building.builder import NamedModel
from mse.cluster import Workers
from mse.errors import FitError, ScenarioWarning


def fit_all(models: list[NamedModel], workers: Workers) -> dict[str, Fit]:
    """Fit every model. A fit that failed is an error, so that it can never become an operating model."""
    fits = dict(
        zip(
            (model.name for model in models),
            workers.map(_fit, models, "Fitting models", lambda model: structure(model.template)),
            strict=True,
        )
    )
    if failures := [f"'{name}' ({fit.failure})" for name, fit in fits.items() if fit.failure]:
        raise FitError(
            f"No usable fit for {', '.join(failures)}. Try other starts and bounds, or estimate fewer parameters."
        )
    for name, fit in fits.items():
        notes = [
            fit.at_bounds
            and f"{', '.join(fit.at_bounds)} ended at a bound, and is held there in CVs and parameter draws",
            fit.covariance is None and "the Hessian is not positive definite, so there are no CVs",
        ]
        for note in filter(None, notes):
            warnings.warn(f"{name}: {note}.", ScenarioWarning, stacklevel=2)
    if cornered := [name for name, fit in fits.items() if fit.on_corners]:
        parameters = ", ".join(dict.fromkeys(key for name in cornered for key in fits[name].on_corners))
        warnings.warn(
            f"{', '.join(cornered)}: the optimum is on a corner of the likelihood in {parameters}, which is held "
            "there in CVs "
            "and parameter draws.",
            ScenarioWarning,
            stacklevel=2,
        )
    return fits


def _fit(model: NamedModel) -> Fit:
    return fit_model(model.template, model.parameters)


def estimates_table(models: dict[str, NamedModel], fits: dict[str, Fit], workers: Workers) -> pd.DataFrame:
    found = workers.map(estimates, list(fits.values()), "Finding CVs", lambda fit: structure(fit.template))
    rows = [
        (name, _named(quantity, models[name]), value, cv)
        for name, quantities in zip(fits, found, strict=True)
        for quantity, (value, cv) in quantities.items()
    ]
    return pd.DataFrame(rows, columns=["model", "quantity", "value", "cv"])


def _named(quantity: str, model: NamedModel) -> str:
    """Put an index's or fleet's name in place of its number."""
    stem, _, number = quantity.partition(".")
    if not number.isdigit():
        return quantity
    return f"{stem}.{(model.fleets if stem == 'sigma_length' else list(model.indices))[int(number)]}"
