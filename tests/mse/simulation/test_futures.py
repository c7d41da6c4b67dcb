"""Robustness futures and observation processes, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from estimators.fitting.diagnostics import comparisons
from mse.building.loading import load
from mse.common.status import Status
from mse.simulation.observing import sources
from operating_models.observation import sampled
from tests.simulator import Fishery
from tests.support import PERFECT, QUIET, constant, fitted, looped, prepare, simulated

READS = {"rule": "mean_length", "lengths": "commercial", "target": 40, "min_catch": 100, "max_catch": 100}
READS |= {"exceptional": {"index": "cpue", "below": 1e-9, "multiplier": 1}}


def changed(**own):
    """The Reference Case with its own future, under a fixed catch: its conditioning, trajectories and data."""
    _, (batch,) = prepare("m", {"p": READS}, QUIET, models={"m": {"from": "RC", "future": own}})
    conditioned = batch.condition()
    return conditioned, *looped(*batch.inputs(conditioned)["p"])


def test_a_recruitment_failure_and_a_regime_shift_act_in_their_years():
    events = {
        "recruitment_failure": {"years": [2013, 2014], "multiplier": 0},
        "regime_shift": {"year": 2014, "multiplier": 0.5},
    }
    conditioned, result, _ = changed(**events)
    assert_allclose(conditioned.model.process.multipliers()[:6, 0], [1, 1, 0, 0, 0.5, 0.5])
    lost = changed()[1].spawning_biomass[0] - result.spawning_biomass[0]
    assert np.flatnonzero(lost)[0] == 3  # when the first missing year class would have spawned
    assert (lost[3:] > 0).all()


def test_a_change_in_natural_mortality_lowers_survival_by_its_closed_form():
    conditioned, result, _ = changed(mortality_change={"year": 2015, "multiplier": 3})
    ratio = result.spawning_biomass[0] / changed()[1].spawning_biomass[0]
    mortality = conditioned.model.stock.mortality.natural_mortality[0, 0]
    assert_allclose(ratio[:5], 1)
    assert ratio[5] == pytest.approx(np.exp(-2 * mortality), rel=0.003)  # the same catch takes a little more


def test_unreported_catch_is_taken_but_not_seen_and_misreporting_is_seen_but_not_taken():
    _, result, records = changed(unreported_catch={"year": 2013, "multiplier": 1.2}, implementation_error={"bias": 0.1})
    assert_allclose(result.catch[0, :4], [110, 110, 132, 132])
    assert_allclose(records.catch, 110)
    _, result, records = changed(observation_error={"catch": {"bias": -0.25}})
    assert_allclose(result.catch, 100)
    assert_allclose(records.catch, 75)


def test_a_stated_cap_on_f_binds_and_is_flagged_but_moves_no_reference_point():
    conditioned, result, _ = changed(max_fishing_mortality=0.01)
    assert_allclose(result.fishing_mortality, 0.01)
    perfect = simulated("RC", {"p": PERFECT}, QUIET | {"max_fishing_mortality": 0.01})[1]["p"]
    assert (perfect.status == Status.CATCH_SHORT).all()
    assert (result.status & Status.CATCH_SHORT).all()
    assert_allclose(conditioned.model.reference.f_msy, changed()[0].model.reference.f_msy)


def test_hyperstability_and_creep_continue_from_the_last_catch_year():
    plain = changed()[2]
    records = changed(observation_error={"cpue": {"hyperstability": 0.4, "q_trend": 0.02}})[2]
    last = np.log(comparisons(fitted(load("wreckfish").models["RC"]))["index.cpue"].predicted[-1])
    expected = last + 0.4 * (plain.series["index.cpue"][:, 0] - last) + np.log(1.02) * np.arange(1, 31)
    assert_allclose(records.series["index.cpue"][:, 0], expected, atol=1e-9)


def test_simulated_lengths_have_the_real_spread_and_the_mean_length_rule_reads_them():
    _, (batch,) = prepare("RC", {"p": READS}, QUIET)
    exact = changed(observation_error={"length.commercial": {"lag": 2}})[2].series["length.commercial"]
    noisy = changed(observation_error="fitted")[2].series["length.commercial"]
    errors = np.sqrt(noisy) * np.log(np.where(noisy > 0, noisy, 1) / exact)
    real = comparisons(batch.hypothesis.fit)["length.commercial"]
    assert np.sqrt(np.mean(errors**2, where=noisy > 0)) == pytest.approx(real.sigma, rel=0.04)

    free = {key: value for key, value in READS.items() if not key.endswith("_catch")} | {"years": 1}
    _, (batch,) = prepare("RC", {"p": free}, QUIET)
    conditioned = batch.condition()
    result, records = looped(*batch.inputs(conditioned)["p"])
    middles = np.arange(29.5, 50, 2)  # the class labelled 32 holds the cells of 31 and 32 inches
    # The real samples pool four years each and end in 2010, so new ones come in 2014, 2018 and so on.
    means = np.append(real.observed[-1] @ middles, records.series["length.commercial"][3::4, 0] @ middles).repeat(4)[
        :30
    ]
    assert_allclose(result.advice[0], batch.hypothesis.model.catch[-1] * np.cumprod(means / 40), rtol=1e-9)


def test_exceptional_circumstances_act_between_assessments_and_do_not_compound():
    procedure = constant(150) | {"interval": 10, "exceptional": {"index": "cpue", "below": 0.9, "multiplier": 0.5}}
    _, (batch,) = prepare(
        "Schaefer", {"p": procedure}, QUIET | {"observation_error": "fitted", "agreed_catch": {2011: 90}}
    )
    conditioned = batch.condition()
    result, records = looped(*batch.inputs(conditioned)["p"])
    low = np.exp(records.series["index.cpue"][:-1].T) < 0.9
    assert 0.1 < low.mean() < 0.9
    assert_allclose(result.advice, np.column_stack([np.full(16, 90), np.where(low, 75, 150)]))
    assert (result.status[:, 1:] == low * Status.EXCEPTIONAL).all()


def test_a_fishery_that_its_rule_keeps_closed_reopens_after_the_years_set():
    procedure = constant(0) | {"reopen_after": 3, "reopen_catch": 20}
    assert_allclose(simulated("Schaefer", {"p": procedure}, QUIET)[1]["p"].advice[0, :8], [0, 0, 0, 20] * 2)


def test_large_year_classes_keep_the_mean():
    future = {
        "parameter_uncertainty": "none",
        "recruitment": {"sigma": 0, "large_classes": {"probability": 0.1, "size": 11}},
    }
    model = prepare("RC", {"p": constant(0)}, future)[1][0].hypothesis
    multipliers = model.condition(0, 1000).model.process.multipliers()
    assert_allclose(np.unique(multipliers), [0.5, 5.5])
    assert multipliers.mean() == pytest.approx(1, abs=0.035)  # four standard errors


def test_resampled_residuals_and_misread_ages(tmp_path):
    recruitment = {"steepness": 0.8, "sigma": 0.4, "curve": "median"}
    future = {"parameter_uncertainty": "none", "recruitment": {"resample": [1990, 1994]}}
    future["observation_error"] = {"age.trawl": {"ageing_cv": 0.1, "sample_size": 50}}
    models = {"m": Fishery().model(tmp_path, seed=1, recruitment=recruitment)}
    model = prepare("m", {"p": constant(0)}, future, models=models)[1][0].hypothesis
    conditioned = model.condition(0, 16)
    values, counts = np.unique(conditioned.model.process.multipliers(), return_counts=True)
    assert_allclose(values, np.sort(np.exp(model.fit.history.series["recruitment_residual"][10:15])))
    assert stats.chisquare(counts).pvalue > 0.001

    source = sources(model, conditioned, ["age.trawl"])["age.trawl"]
    assert source.size == 50
    assert_allclose(source.process.grouping[0, 4, 3:6], np.diff(stats.norm.cdf([3.5, 4.5, 5.5, 6.5], 5, 0.5)))


@pytest.mark.parametrize("size", [5, 100, 1e9])
def test_a_sample_has_the_mean_and_variance_of_a_multinomial_of_any_size(size):
    generator, expected = np.random.default_rng(0), np.array([0, 0.02, 0.28, 0.7])
    drawn = np.asarray(sampled(expected, size, generator.normal(size=(200_000, 4)), generator.random((200_000, 4))))
    assert_allclose(drawn.mean(axis=0), expected, rtol=0.03)
    assert_allclose(drawn.var(axis=0), expected * (1 - expected) / size, rtol=0.05)


def test_a_shortcut_has_its_stated_error_and_without_it_is_perfect():
    rule = {"rule": "hockey_stick", "lag": 3}
    error = {"name": "shortcut", "sigma": 0.3, "autocorrelation": 0.6, "bias": 0.2}
    procedures = {
        "exact": rule | {"estimator": {"name": "shortcut", "sigma": 0}},
        "perfect": rule | {"estimator": "perfect"},
        "noisy": rule | {"estimator": error, "lag": 1},
    }
    results = simulated("Schaefer", procedures, QUIET, size=256)[1]
    assert_allclose(results["exact"].advice, results["perfect"].advice, rtol=1e-12)
    ratios = results["noisy"].estimated_spawning_biomass / results["noisy"].spawning_biomass
    logs = np.log(ratios)
    found = ratios.mean(), logs.std(), np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1]
    assert found == pytest.approx((1.2, 0.3, 0.6), abs=0.035)


def test_dcac_is_recomputed_as_catches_arrive():
    procedures = {rule: {"rule": rule, "estimator": "DCAC_M0.05", "lag": 2} for rule in ("f_msy", "replacement_yield")}
    conditioned, results = simulated("Schaefer", procedures, QUIET | {"implementation_error": {"bias": 0.5}})
    for result in results.values():
        added = np.append([0, 0], result.catch[0, :-2].cumsum())
        years = 24 + np.maximum(np.arange(30) - 1, 0) + 0.35 / (0.4 * 0.05)
        assert_allclose(result.advice[0], (conditioned.history.catch[0].sum() + added) / years, rtol=1e-9)
