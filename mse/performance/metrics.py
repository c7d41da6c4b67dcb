"""The performance metrics. docs/metrics.md defines each in words."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.performance.statistics import Floats, weighted_mean, weighted_quantiles
from mse.scenario.schema import REFERENCE_SET
from mse.status import Status

_ROUNDING = 1e-6  # fishing exactly at F_MSY is not overfishing
_MEANS = ("p_above_bmsy", "p_overfishing", "p_green", "mean_catch", "p_closure")
_DISTRIBUTIONS = ("final_depletion", "lowest_depletion", "final_over_current")

Scores = dict[str, np.ndarray]  # each leads with the replicate axis


def periods(results: xr.Dataset) -> dict[str, tuple[int, int]]:
    named = json.loads(results.attrs["scenario"])["risk"].get("periods", {})
    return {"all": (results.attrs["first_controlled_year"], int(results["year"][-1]))} | named


def risk_table(results: xr.Dataset) -> pd.DataFrame:
    limit = json.loads(results.attrs["scenario"])["risk"]["limit"]
    names, weights = results["operating_model"].values.tolist(), results["weight"].values
    groups = {name: ([i], np.ones(1)) for i, name in enumerate(names)}
    if weights.any():
        groups = {REFERENCE_SET: (np.flatnonzero(weights).tolist(), weights[weights > 0] / weights.sum())} | groups
    years = results["year"].values
    spans = {name: (years >= first) & (years <= last) for name, (first, last) in periods(results).items()}
    fixed = {name: results[name].values for name in ("K", "B_msy", "F_msy", "B_last")}
    fixed["last_catch"] = results["history_catch"].isel(history_year=-1).values

    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in groups}
    for position, procedure in enumerate(results["procedure"].values.tolist()):
        scores: dict[str, list[Scores]] = {period: [] for period in spans}
        for i, name in enumerate(names):
            run = {key: values[i][:, None] for key, values in fixed.items()}
            for key in ("spawning_biomass", "catch", "advice", "fishing_mortality", "status"):
                run[key] = results[key].variable[i, position].values
            if any(np.isnan(values).any() for values in run.values()):
                place = results.encoding.get("source", "results")
                raise InputError(
                    f"{place}: results for '{name}' under '{procedure}' are missing. Copy the store again, or "
                    "repeat 'mse run'."
                )
            assessed = results["assessed"].values[position]
            for period, span in spans.items():
                scores[period].append(_score(run, assessed, span, limit["fraction"] * run[limit["of"]]))
        for name, (members, shares) in groups.items():
            for period, scored in scores.items():
                pooled = {key: np.stack([scored[i][key] for i in members]) for key in scored[0]}
                rows[name] += [(name, procedure, period, *metric) for metric in _summarise(pooled, shares)]
    columns = ["operating_model", "procedure", "period", "metric", "value", "se"]
    return pd.DataFrame([row for group in rows.values() for row in group], columns=columns)


def _score(run: Scores, assessed: np.ndarray, span: np.ndarray, limit: Floats) -> Scores:
    """How each replicate fared over one period."""
    biomass, catch, status = run["spawning_biomass"][:, span], run["catch"][:, span], run["status"][:, span]
    above = biomass >= run["B_msy"]
    overfishing = run["fishing_mortality"][:, span] > run["F_msy"] * (1 + _ROUNDING)
    changes = np.abs(np.diff(run["catch"], axis=1, prepend=run["last_catch"]))[:, span].sum(axis=1)
    total = catch.sum(axis=1)
    return {
        "below": biomass < limit,
        "p_above_bmsy": above.mean(axis=1),
        "p_overfishing": overfishing.mean(axis=1),
        "p_green": (above & ~overfishing).mean(axis=1),
        "mean_catch": catch.mean(axis=1),
        "p_closure": (run["advice"][:, span] == 0).mean(axis=1),
        "aav": np.divide(changes, total, out=np.zeros_like(total), where=total > 0),
        "final_depletion": biomass[:, -1] / run["K"][:, 0],
        "lowest_depletion": biomass.min(axis=1) / run["K"][:, 0],
        "final_over_current": biomass[:, -1] / run["B_last"][:, 0],
        "p_fit_failed": (status & Status.FIT_FAILED.value > 0).sum(axis=1) / max(assessed[span].sum(), 1),
        "p_catch_short": (status & Status.CATCH_SHORT.value > 0).mean(axis=1),
    }


def _summarise(scores: Scores, weights: Floats) -> Iterator[tuple[str, float, float]]:
    """Metric, value and standard error. Here each score leads with the operating model."""
    below = scores["below"]
    worst_year = np.argmax(weights @ below.mean(axis=1))
    yield "prob1", *weighted_mean(below.mean(axis=2), weights)
    yield "prob2", *weighted_mean(below.any(axis=2).astype(float), weights)
    yield "prob3", *weighted_mean(below[:, :, worst_year].astype(float), weights)
    for name in _MEANS:
        yield name, *weighted_mean(scores[name], weights)
    yield "aav", *weighted_quantiles(scores["aav"], weights, [0.5])[0]
    for name in _DISTRIBUTIONS:
        for suffix, found in zip(
            ("", "_p05", "_p95"), weighted_quantiles(scores[name], weights, [0.5, 0.05, 0.95]), strict=True
        ):
            yield name + suffix, *found
    for name in ("p_fit_failed", "p_catch_short"):
        yield name, *weighted_mean(scores[name], weights)
