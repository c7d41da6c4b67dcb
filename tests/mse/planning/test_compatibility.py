"""What `mse check` refuses in a study, before anything is fitted."""

import pytest

import mse
from mse.scenario.inheritance import bundled, variants

REFIT = {"rule": "f_msy", "estimator": "m"}


@pytest.mark.parametrize("name", [*bundled(), *variants()])
def test_every_bundled_study_passes(name):
    assert mse.check(name).weight.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("stock", "truth", "model", "procedure", "message"),
    [
        ("wreckfish", "Schaefer", {"from": "RC"}, REFIT, "'m' reads the lengths of 'commercial'.*'Schaefer'"),
        ("wreckfish", "RC", {"from": "RC", "fleets.commercial.lengths.plus": 52}, REFIT, "same classes or wider"),
        ("menhaden", "BCII", {"from": "BCIII"}, REFIT, "reads the index 'sad'"),
        ("menhaden", "BCII", {"from": "BCII", "fleets.south_bait": None}, REFIT, "same fleets"),
        ("wreckfish", "RC", {"from": "Schaefer"}, REFIT | {"rule": "f_spr"}, "'m' has none"),
        ("wreckfish", "RC", {"from": "DCAC_M0.05"}, REFIT | {"rule": "hockey_stick"}, "no biomass"),
        ("wreckfish", "RC", {"from": "RC"}, REFIT | {"rule": "hockey_stick", "limit": 1}, "must be below 'trigger'"),
        ("wreckfish", "RC", {"from": "RC"}, {"rule": "index_slope", "index": "cpeu"}, "p.index: .*mean 'cpue'"),
        ("wreckfish", "RC", {"from": "RC"}, REFIT | {"estimator": {"name": "shortcut", "sgima": 1}}, "mean 'sigma'"),
        ("wreckfish", "RC", {"from": "RC"}, REFIT | {"min_catch": 9, "max_catch": 5}, "above 'max_catch'"),
        ("wreckfish", "RC", {"from": "RC"}, REFIT | {"multiplier": []}, "one or more numbers"),
        ("wreckfish", "RC", {"from": "RC"}, REFIT | {"multiplier": [1, 1.0]}, "two procedures named"),
        ("wreckfish", "RC", {"from": "RC"}, REFIT | {"lag": 0}, "lag: found 0"),
    ],
)
def test_a_procedure_that_cannot_run(stock, truth, model, procedure, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(
            {"extends": stock, "models": {"m": model}, "reference_set": {truth: 1}, "procedures": {"p": procedure}}
        )


@pytest.mark.parametrize(
    ("stock", "base", "future", "message"),
    [
        ("wreckfish", "Schaefer", {"regime_shift": {"multiplier": 0.5}}, "m.future.regime_shift: .*no recruits"),
        ("wreckfish", "RC", {"regime_shift": {"multiplier": 0.5, "year": 5}}, "calendar years"),
        ("wreckfish", "RC", {"recruitment": {"resample": True}}, "no fitted residuals"),
        ("wreckfish", "RC", {"unreported_catch": {"multiplier": 0.2}}, "1.2 for 20% more"),
        ("wreckfish", "RC", {"observation_error": {"cpue": {"sample_size": 9}}}, "does not apply to 'cpue'"),
        ("wreckfish", "RC", {"observation_error": {"lengths.commercial": {}}}, "mean 'length.commercial'"),
        ("wreckfish", "RC", {"years": 3}, "unknown key 'years'"),
        ("rock-lobster", "RC", {"recruitment": {"resample": [1990, 2000]}}, "1974-1995"),
        ("menhaden", "BCII", {"fleet_shares": {"north_bait": 1}}, "a share to each"),
    ],
)
def test_a_future_that_cannot_be(stock, base, future, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check({"extends": stock, "models": {"m": {"from": base, "future": future}}, "reference_set": {"m": 1}})
