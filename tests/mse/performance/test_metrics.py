"""Every metric against an example small enough to work on paper."""

import json

import numpy as np
import pytest
import xarray as xr

from mse.performance.metrics import METRICS, Metric
from mse.performance.statistics import Moments, weighted_mean, weighted_quantiles
from mse.reporting.results import Results


def example(of="K", fraction=0.2):
    """Two operating models with two replicates each. 2001 has an agreed catch; K is 100 and B_msy 40."""
    by_year = {
        "spawning_biomass": [[[5, 50, 10, 40], [5, 60, 70, 80]], [[5, 15, 30, 10], [5, 40, 20, 30]]],
        "catch": [[[10, 20, 10, 10], [10, 0, 0, 0]], [[10, 10, 10, 10], [10, 30, 0, 10]]],
        "advice": [[[10, 20, 15, 10], [10, 0, 0, 0]], [[10, 10, 10, 10], [10, 30, 0, 10]]],
        "fishing_mortality": [[[1, 0.3, 0.9, 0.2 + 1e-12], [1, 0, 0, 0]], [[1, 0.1, 0.1, 0.1], [1, 0.5, 0, 0.1]]],
        "status": [[[0, 1, 2, 0], [0, 0, 0, 0]], [[0, 5, 0, 9], [0, 4, 0, 8]]],
    }
    dimensions = ("operating_model", "procedure", "replicate", "year")
    fixed = {"K": 100.0, "B_msy": 40.0, "F_msy": 0.2, "B_last": 50.0, "msy": 20.0}
    risk = {"limit": {"fraction": fraction, "of": of}, "periods": {"short": [2002, 2003]}}
    return xr.Dataset(
        {
            name: (dimensions, np.array(values, int if name == "status" else float)[:, None])
            for name, values in by_year.items()
        }
        | {name: (dimensions[::2], np.full((2, 2), value)) for name, value in fixed.items()}
        | {
            "weight": ("operating_model", [0.75, 0.25]),
            "assessed": (("procedure", "year"), [[False, True, False, True]]),
            "history_catch": (("operating_model", "replicate", "history_year"), np.full((2, 2, 1), 99.0)),
        },
        coords={"operating_model": ["a", "b"], "procedure": ["p"], "year": [2001, 2002, 2003, 2004]},
        attrs={"scenario": json.dumps({"risk": risk}), "first_controlled_year": 2002},
    )


def values(results, model="reference_set", period="all"):
    table = Results(results).risk
    assert np.isfinite(table[["value", "se"]]).all(axis=None)
    return table[(table.operating_model == model) & (table.period == period)].set_index("metric")["value"].to_dict()


def test_every_weighted_metric():
    a, b = 3 / 8, 1 / 8  # each replicate's weight
    assert values(example()) == pytest.approx(
        {
            "prob1": (b + a + b) / 3,
            "prob2": a + b,
            "prob3": a,
            "p_above_bmsy": (5 * a + b) / 3,
            "p_overfishing": (2 * a + b) / 3,
            "p_green": 4 * a / 3,
            "mean_catch": (40 * a + 70 * b) / 3,
            "catch_over_msy": (40 * a + 70 * b) / 3 / 20,
            "p_rebuilt": 2 * a + b,
            "rebuild_time": 0,
            "p_closure": (3 * a + b) / 3,
            "aav": 0.25,  # 0.5, 0, 0 and 1.5: exactly half the weight is at 0
            "final_depletion": 0.4,
            "final_depletion_p05": 0.1,
            "final_depletion_p95": 0.8,
            "lowest_depletion": 0.15,
            "lowest_depletion_p05": 0.1,
            "lowest_depletion_p95": 0.6,
            "final_over_current": 0.8,
            "final_over_current_p05": 0.2,
            "final_over_current_p95": 1.6,
            "p_fit_failed": (a + 2 * b) / 2,
            "p_catch_short": a / 3,
        }
    )


def test_one_operating_model_one_period_and_another_limit():
    found = values(example(of="B_msy", fraction=1), "b", "short")
    assert [found[name] for name in ("prob1", "prob2", "prob3", "final_depletion", "aav")] == pytest.approx(
        [0.75, 1, 1, 0.25, 5 / 6]
    )
    assert found["rebuild_time"] == 1  # midway between at once and not within the two years


def test_a_robustness_model_is_never_pooled():
    results = example().assign(weight=("operating_model", [1.0, 0.0]))
    assert values(results) == values(results, "a") != values(results, "b")


def test_standard_errors_match_the_spread_between_repeated_runs():
    runs = np.random.default_rng(0).normal([[0.0], [2.0]], [[1.0], [3.0]], (1500, 2, 400))
    weights = np.array([0.8, 0.2])
    means = [weighted_mean([Moments.of(each[:150]) + Moments.of(each[150:]) for each in run], weights) for run in runs]
    quantiles = [weighted_quantiles(list(np.sort(run)), weights, [0.05, 0.5]) for run in runs]
    found = np.concatenate([np.array(means)[:, None], quantiles], axis=1)
    assert found[..., 1].mean(axis=0) == pytest.approx(found[..., 0].std(axis=0), rel=0.1)


def test_a_new_metric_is_one_entry(monkeypatch):
    lowest = Metric("Lowest catch", "the smallest yearly catch", lambda run: run.catch.min(axis=0), "mass")
    monkeypatch.setitem(METRICS, "lowest_catch", lowest)
    assert values(example())["lowest_catch"] == pytest.approx(10 * 3 / 8 + 10 / 8)
