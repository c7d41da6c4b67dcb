"""The performance metrics. docs/metrics.md defines each in words."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.performance.catalogue import METRICS
from mse.performance.statistics import Floats, weighted_quantiles
from mse.performance.tally import Run, Tally, tally
from mse.scenario.schema import REFERENCE_SET

_CHUNK = 8192  # replicates read at once
_MOST_THREADS = 4
_MEANS = ("p_above_bmsy", "p_overfishing", "p_green", "mean_catch", "p_closure")
_DISTRIBUTIONS = ("final_depletion", "lowest_depletion", "final_over_current")
_LEVELS = {"": 0.5, "_p05": 0.05, "_p95": 0.95}
_FLAGS = ("p_fit_failed", "p_catch_short", "p_exceptional")


def periods(results: xr.Dataset) -> dict[str, tuple[int, int]]:
    named = json.loads(results.attrs["scenario"])["risk"].get("periods", {})
    first, last = max(results.attrs["first_controlled_year"], int(results["year"][0])), int(results["year"][-1])
    # A dataset may have been cut to fewer years.
    within = {name: (max(start, first), min(end, last)) for name, (start, end) in named.items()}
    return {"all": (first, last)} | {name: span for name, span in within.items() if span[0] <= span[1]}


def risk_table(results: xr.Dataset) -> pd.DataFrame:
    scenario = json.loads(results.attrs["scenario"])
    exceptional = any("exceptional" in each for each in scenario.get("procedures", {}).values())
    exceptional |= any(each["metric"] == "p_exceptional" for each in scenario.get("objectives", []))
    names, weights = results["operating_model"].values.tolist(), results["weight"].values
    groups = {name: ([i], np.ones(1)) for i, name in enumerate(names)}
    if weights.any():
        groups = {REFERENCE_SET: (np.flatnonzero(weights).tolist(), weights[weights > 0] / weights.sum())} | groups
    years = results["year"].values
    spans = {
        name: slice(*np.searchsorted(years, [first, last + 1])) for name, (first, last) in periods(results).items()
    }

    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in groups}
    for position, procedure in enumerate(results["procedure"].values.tolist()):
        tallies = _tallies(results, position, spans, scenario["risk"]["limit"])
        for name, (members, shares) in groups.items():
            for period in spans:
                metrics = summarise([tallies[i, period] for i in members], shares)
                if not exceptional:
                    del metrics["p_exceptional"]
                rows[name] += [(name, procedure, period, metric, *found) for metric, found in metrics.items()]
    columns = ["operating_model", "procedure", "period", "metric", "value", "se"]
    return pd.DataFrame([row for group in rows.values() for row in group], columns=columns)


def _tallies(results: xr.Dataset, procedure: int, spans: dict[str, slice], limit: dict) -> dict[tuple[int, str], Tally]:
    """By operating model and period."""
    advised = results["advised" if "advised" in results else "assessed"].values[procedure]

    def of_chunk(model: int, run: Run) -> dict[tuple[int, str], Tally]:
        return {(model, period): tally(run, advised, span, limit) for period, span in spans.items()}

    tallies: dict[tuple[int, str], Tally] = {}
    for found in over_chunks(of_chunk, results, range(results.sizes["operating_model"]), procedure):
        tallies |= {key: tallies[key] + each if key in tallies else each for key, each in found.items()}
    return tallies


def over_chunks(
    function: Callable[[int, Run], Any], results: xr.Dataset, models: Iterable[int], procedure: int
) -> Iterator[Any]:
    """`function` of an operating model's position and each chunk of its replicates, in order."""
    places = product(models, range(0, results.sizes["replicate"], _CHUNK))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
        yield from threads.map(lambda place: function(place[0], _chunk(results, place[0], place[1], procedure)), places)


def _chunk(results: xr.Dataset, model: int, first: int, procedure: int) -> Run:
    rows = slice(first, first + _CHUNK)
    with suppress(RuntimeError, ValueError):  # a chunk that does not decompress
        run = {key: results[key].variable[model, rows].values[:, None] for key in ("K", "B_msy", "F_msy", "B_last")}
        run["last_catch"] = results["history_catch"].variable[model, rows, -1:].values
        for key in ("spawning_biomass", "catch", "advice", "fishing_mortality", "status"):
            run[key] = results[key].variable[model, procedure, rows].values
        if not any(np.isnan(values).any() for values in run.values()):
            return run
    names = results["operating_model"].values[model], results["procedure"].values[procedure]
    raise InputError(
        f"{results.encoding.get('source', 'results')}: results for '{names[0]}' under '{names[1]}' are missing. "
        "Copy the store again, or repeat 'mse run'."
    )


def summarise(tallies: list[Tally], weights: Floats) -> dict[str, tuple[float, float]]:
    """Each metric's value and standard error, over operating models whose weights sum to 1."""

    def mean(name: str, *year: Any) -> tuple[float, float]:
        means = np.array([each.moments[name].mean[year] for each in tallies])
        variances = [each.moments[name].variance_of_mean[year] for each in tallies]
        # Rounding in the weights must not carry a probability past 1.
        return float(np.clip(weights @ means, means.min(), means.max())), float(np.sqrt(weights**2 @ variances))

    def quantiles(name: str, levels: list[float]) -> list[tuple[float, float]]:
        return weighted_quantiles(np.stack([np.concatenate(each.samples[name]) for each in tallies]), weights, levels)

    # Rounded, so that a tie between years is broken in the same way however the replicates were chunked.
    worst_year = np.argmax(np.round(weights @ [each.moments["below"].mean for each in tallies], 12))
    found = {name: mean(name) for name in ("prob1", "prob2", *_MEANS, *_FLAGS)}
    found |= {"prob3": mean("below", worst_year), "aav": quantiles("aav", [0.5])[0]}
    for name in _DISTRIBUTIONS:
        found |= zip((name + suffix for suffix in _LEVELS), quantiles(name, list(_LEVELS.values())), strict=True)
    return {name: found[name] for name in METRICS}
