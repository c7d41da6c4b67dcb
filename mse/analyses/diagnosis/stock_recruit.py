"""Stock-recruit curves fitted outside an assessment, as tables."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators.fitting.curve_fits import LEAST_YEARS, CurveFit, fit_curves
from estimators.fitting.evaluation import histories
from estimators.fitting.fit import Fit
from estimators.fitting.quantities import nudged, standard_error
from estimators.models.age_structured_model import AgeStructuredModel
from mse.building.named import NamedModel
from mse.errors import InputError
from operating_models.numerics.compilation import quick_jit


def curves_table(fits: list[CurveFit]) -> pd.DataFrame:
    """A row for each curve, with its -lnL, AIC, sigma and coefficients."""
    best, columns = min(fit.aic for fit in fits), ["form", "converged", "nll", "aic", "delta_aic", "sigma"]
    rows = [(fit.form, fit.converged, fit.nll, fit.aic, fit.aic - best, fit.sigma) for fit in fits]
    return pd.DataFrame(rows, columns=columns).join(pd.DataFrame([fit.coefficients() for fit in fits]))


def fit_given(spawning: ArrayLike, recruits: ArrayLike, cv: ArrayLike) -> pd.DataFrame:
    """The `curves_table` of a user's own spawners, recruits and CVs, once those are checked."""
    try:
        columns = np.array(np.broadcast_arrays(spawning, recruits, cv), dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "spawning, recruits and cv must be numbers, and of one length. Give a value for each year."
        ) from None
    if columns.ndim != 2 or np.unique(columns[0]).size < LEAST_YEARS:
        raise InputError(f"There are too few different values of spawning. Give at least {LEAST_YEARS} years.")
    usable = np.isfinite(columns).all(axis=0) & (columns[:2] > 0).all(axis=0) & (columns[2] >= 0)
    if not usable.all():
        raise InputError(
            f"Year number {usable.argmin() + 1} has a value that is missing or not positive. Correct or remove it."
        )
    return curves_table(fit_curves(*columns))


def stock_recruit_tables(model: NamedModel, fit: Fit) -> dict[str, pd.DataFrame]:
    """The curves with their reference points, and the points fitted; nothing if there are too few residuals."""
    if "recruitment_residual" not in fit.history.series or fit.covariance is None:
        return {}
    template = cast(AgeStructuredModel, fit.template)
    assert template.recruitment.residuals is not None
    years = np.flatnonzero(template.recruitment.residuals.estimated)
    years = years[years >= template.first_age]
    if years.size < LEAST_YEARS:
        return {}
    series = histories(fit.template, nudged(fit)).series
    spawning = np.asarray(series["spawning_output"])[0, years - template.first_age]
    recruits = np.asarray(series["recruits"])[:, years]
    cv = standard_error(recruits) / recruits[0]
    fits = fit_curves(spawning, recruits[0], cv)

    references = []
    for each in fits:
        stock = replace(fit.history.stock, recruitment=each.curve, k_scale=1.0, baseline=None)  # type: ignore[call-arg]
        found = quick_jit(type(stock).reference_points)(stock)
        references.append([max(float(x), 0) for x in (found.unfished_biomass, found.b_msy, found.f_msy, found.msy)])
    curves = curves_table(fits).join(pd.DataFrame(references, columns=["K", "B_msy", "F_msy", "msy"]))
    curves.insert(0, "model", model.name)
    points = {"model": model.name, "year": model.years.all[years], "spawning": spawning, "recruits": recruits[0]}
    points |= {"cv": cv} | {each.form: each.curve(spawning) for each in fits}
    return {"stock_recruit": curves, "stock_recruit_points": pd.DataFrame(points)}
