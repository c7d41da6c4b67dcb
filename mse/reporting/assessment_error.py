"""How far the models that were refitted in the loop were from the truth, and how they revised themselves."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mse.common.documents import Document
from mse.performance.metrics import REFERENCE_SET
from mse.reporting.results import Results

FIGURES = ("median_error", "sigma", "autocorrelation", "bias", "mohns_rho", "p_pattern")
USUAL_RHO = -0.15, 0.2  # for a long-lived stock: Hurtado-Ferro et al. 2015, ICES J. Mar. Sci. 72: 99-110
_REPLICATES = 1000  # of each operating model
_FAR = 3  # sigmas, at which errors are cut for their autocorrelation


def assessment_errors(results: Results) -> pd.DataFrame:
    """The `FIGURES` of each procedure that refits a model, over the reference set and in each operating model.

    Errors are those of spawning biomass in each assessment's last year of data, where it has new data. `sigma`,
    `autocorrelation` and `bias` are the settings of `shortcut` that match them. They come from quantiles, so that a few
    collapsed stocks do not set them. Mohn's rho is the last assessment's: its median, and how often it is unusual.
    """
    if "assessment_errors" in results.kept:
        return results.kept["assessment_errors"]
    rows = []
    for place, name in enumerate(results.procedures if "estimated_last_biomass" in results.data else ()):
        if results.scenario["models"].get(results.estimator(name), {}).get("type", "dcac") == "dcac":
            continue
        found = [_errors(results, model, place) for model in range(len(results.weights))]
        for model in [*[REFERENCE_SET] * (len(results.reference_set) > 1), *results.weights]:
            members = results.members(model)
            errors, rho = (np.concatenate([found[i][part] for i in members]) for part in (0, 1))
            weights = np.repeat(list(members.values()), len(rho) // len(members))
            if np.isfinite(errors).sum() > 1:
                interval = results.scenario["procedures"][name]["interval"]
                rows.append((name, model, *_figures(errors, rho, weights, interval)))
    table = results.kept["assessment_errors"] = pd.DataFrame(rows, columns=["procedure", "operating_model", *FIGURES])
    return table


def _errors(results: Results, model: int, procedure: int) -> tuple[np.ndarray, np.ndarray]:
    """ln(estimate / truth) by replicate and assessment, and each replicate's last rho."""
    rows, scenario = range(min(results.data.sizes["replicate"], _REPLICATES)), results.scenario
    futures = scenario["models"][list(results.weights)[model]].get("future", {}), scenario["future"]
    catch_lag = max(map(_catch_lag, futures))
    lag, years = max(scenario["procedures"][results.procedures[procedure]]["lag"], catch_lag), results.data["assessed"]
    made = np.flatnonzero(years.values[procedure])
    last, rho, truth = (
        results.read(name, model, procedure, rows)
        for name in ("estimated_last_biomass", "estimated_mohns_rho", "spawning_biomass")
    )
    errors = np.log(np.maximum(last[:, made], 1e-100) / np.maximum(truth[:, np.maximum(made - lag, 0)], 1e-100))
    return np.where(made >= lag, errors, np.nan), rho[:, made[-1]]


def _catch_lag(future: Document) -> int:
    errors = future.get("observation_error")
    return errors.get("catch", {}).get("lag", 1) if isinstance(errors, dict) else 1


def _figures(errors: np.ndarray, rho: np.ndarray, weights: np.ndarray, interval: int) -> list[float]:
    """`weights` are by replicate."""
    low, median, high = _quantiles(errors, weights[:, None], ndtr([-1, 0, 1]))
    sigma, autocorrelation = (high - low) / 2, np.nan
    cut = np.clip(errors - median, -_FAR * sigma, _FAR * sigma)
    if (pairs := np.isfinite(cut[:, 1:] + cut[:, :-1])).sum() > 2 and sigma > 0:
        shares = np.broadcast_to(weights[:, None], pairs.shape)[pairs]
        (first, both), (_, second) = np.cov(cut[:, :-1][pairs], cut[:, 1:][pairs], aweights=shares)
        autocorrelation = float(np.clip(both / np.sqrt(first * second + 1e-300), 0, 0.99)) ** (1 / interval)
    found, known = [np.expm1(median), sigma, autocorrelation, np.expm1(median + sigma**2 / 2)], np.isfinite(rho)
    if not known.any():
        return [*found, np.nan, np.nan]
    unusual = (rho < USUAL_RHO[0]) | (rho > USUAL_RHO[1])
    return [*found, *_quantiles(rho, weights, np.array([0.5])), np.average(unusual[known], weights=weights[known])]


def _quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.quantile(
        values[known], levels, weights=np.broadcast_to(weights, values.shape)[known], method="inverted_cdf"
    )
