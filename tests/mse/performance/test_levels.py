"""Levels of biomass and of F, in rules and in the risk table, against arithmetic done here."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import mse
from tests import small_stock as small
from tests.small_stock import NOW, SELECTIVITY, advised, catch, looped, per_recruit, spawning
from tests.support import QUIET, constant, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")
HERE = {"workers": 0, "progress": False}
MEAN = SELECTIVITY[1:4].mean()  # over ages 2-4
RISK = {
    "limit": {"fraction": 0.4, "of": "dynamic_K"},
    "target": {"fraction": 1, "of": "B_spr40"},
    "overfishing": "F_0.1",
}


def stick(of):
    return {"rule": "hockey_stick", "f": 0.1, "trigger": {"fraction": 1, "of": of}, "limit": {"mass": 0}}


def f_01():
    def slope(f):
        return (catch(per_recruit(f + 1e-6), f + 1e-6) - catch(per_recruit(f - 1e-6), f - 1e-6)) / 2e-6

    return brentq(lambda f: slope(f) - 0.1 * slope(0), 0.01, 2)


def b_spr40():
    each = spawning(per_recruit(f := small.f_spr(0.4)), f)
    return brentq(lambda biomass: small.curve(biomass) * each - biomass, 1, small.K)


def dynamic_k():
    """To 2011. The first year's own spawning, before any catch, stands in for that of the year before."""
    parents = [spawning(small.NUMBERS[0], 0), *(spawning(each, small.PAST_F) for each in small.NUMBERS)]
    departures = np.r_[small.RECRUITS, NOW[0]] / small.curve(np.array(parents))
    numbers, found = small.curve(small.K) * per_recruit(0), []
    for departure in departures:
        numbers = small.following(numbers, 0) * np.r_[departure, np.ones(5)]
        found.append(spawning(numbers, 0))
    return np.array(found)


@pytest.mark.slow
def test_each_level_in_a_rule_and_with_f_as_a_mean_over_ages():
    biomasses = {"K_mean": small.RECRUITS.mean() * spawning(per_recruit(0), 0), "B_spr40": b_spr40()}
    biomasses["dynamic_K"] = dynamic_k()[-1]
    rates = {"F_0.1": f_01(), "F_spr35": small.f_spr(0.35), 0.2: 0.2 / MEAN}
    procedures = {name: stick(name) for name in biomasses}
    procedures |= {str(f): {"rule": "constant_f", "fishing_mortality": f} for f in [*rates, "F_msy"]}
    found = advised(procedures, f_ages=[2, 4])
    assert {name: found[name, "trigger"] for name in biomasses} == pytest.approx(biomasses, rel=1e-9)
    for name, f in rates.items():
        assert found[str(name), "advice"] == pytest.approx(catch(NOW, f), rel=1e-7)
        assert found[str(name), "fishing_mortality"] == pytest.approx(MEAN * f, rel=1e-7)
    peak = advised({"p": {"rule": "f_msy"}})["p"]
    assert found["F_msy"][["advice", "B_msy", "msy"]].tolist() == pytest.approx(
        peak[["advice", "B_msy", "msy"]].tolist()
    )
    assert found["F_msy", "F_msy"] == pytest.approx(MEAN * peak["F_msy"])


@pytest.mark.parametrize("place", ["future", "model"])
def test_a_cap_on_f_is_on_the_mean_too(place):
    cap = {"max_fishing_mortality": 0.15}
    found = looped(
        {"p": constant(5000)},
        QUIET | cap if place == "future" else QUIET,
        cap if place == "model" else {},
        f_ages=[2, 4],
    )
    assert_allclose(found[1]["p"].fishing_mortality, 0.15)
    assert found[1]["p"].catch[0, 0] == pytest.approx(catch(NOW, 0.15 / MEAN))


@pytest.mark.slow
def test_a_mean_f_with_two_fleets_is_that_of_their_sum():
    first = np.tile(0.2 * SELECTIVITY * (small.AGES < 4), (10, 1))
    parts = {"young": first, "old": small.PAST_F * SELECTIVITY - first}
    fleets = {name: {"fishing_mortality": small.by_age(each)} for name, each in parts.items()}
    scenario = small.scenario(
        {"p": {"rule": "constant_f", "fishing_mortality": 0.2, "estimator": "small"}}, f_ages=[2, 4]
    )
    scenario["models"]["small"] |= {"fleets": fleets, "indices": {}}
    assert mse.fit(scenario, **HERE).set_index("quantity").value["F_last"] == pytest.approx(MEAN * small.PAST_F)
    assert mse.advise(scenario, **HERE).set_index("quantity").value["fishing_mortality"] == pytest.approx(0.2)


def test_ages_that_the_model_lacks_or_that_nothing_fishes_are_refused():
    with pytest.raises(mse.InputError, match="f_ages: the model has ages 1 to 6"):
        mse.check(small.scenario({"p": constant(1)}, f_ages=[4, 8]))
    fleets = {"all": {"fishing_mortality": small.by_age(np.tile(0.3 * (small.AGES > 2), (10, 1)))}}
    with pytest.raises(mse.FitError, match="no fleet selects any of its 'f_ages'"):
        advised({"p": {"rule": "f_msy"}}, {"fleets": fleets}, f_ages=[1, 2])


def test_the_risk_table_and_figures_use_the_levels_and_a_rerun_adds_them(tmp_path):
    scenario = small.scenario({"fixed": constant(600), "none": constant(0)})
    before = mse.run(scenario, out=tmp_path, batch_size=16, report=False, **HERE)
    marks = {file: file.stat().st_ino for file in (tmp_path / "results.zarr/catch/c").rglob("0") if file.is_file()}
    results = mse.run(scenario | {"risk": RISK}, out=tmp_path, batch_size=16, report=False, **HERE)
    assert marks == {file: file.stat().st_ino for file in marks}  # nothing was simulated again
    xr.testing.assert_equal(results.spawning_biomass, before.spawning_biomass)
    assert_allclose(results.history_dynamic_K[0, 0], dynamic_k()[:-1])
    run = results.sel(operating_model="small", procedure="fixed")
    above, over = run.spawning_biomass >= b_spr40(), run.fishing_mortality > f_01()
    wanted = {"prob1": run.spawning_biomass < 0.4 * run.dynamic_K, "p_above_bmsy": above, "p_overfishing": over}
    wanted |= {"p_green": above & ~over, "p_rebuilt": above.any("year"), "catch_over_msy": run.catch / run.msy}
    found = mse.summary(tmp_path).loc["fixed"]
    for name, values in wanted.items():
        assert 0 < found[name] == pytest.approx(float(values.mean())), name
    assert found["rebuild_time"] == np.median(np.where(above.any("year"), above.argmax("year"), 12))
    axes = mse.plot.kobe(tmp_path).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Biomass / B_spr40", "Fishing rate / F_0.1")
    assert "The target is B_spr40, and overfishing is fishing above F_0.1" in (tmp_path / "risk.md").read_text("utf-8")


def test_dynamic_k_is_the_biomass_of_a_stock_that_was_never_fished():
    """With a past of next to no fishing, and none in the future, the two are one under any noise or event."""
    numbers = [small.curve(small.K) * per_recruit(0)]
    for recruits in small.RECRUITS[1:]:
        numbers.append(np.r_[recruits, small.survivors(numbers[-1], 0)[1:]])
    fleets = {"all": {"fishing_mortality": small.by_age(np.tile(1e-10 * SELECTIVITY, (10, 1)))}}
    events = {"mortality_change": {"multiplier": 1.5}, "growth_change": {"multiplier": 0.8, "reached": 2015}}
    conditioned, found = looped(
        {"p": constant(0)}, events, {"numbers": small.by_age(numbers), "fleets": fleets}, risk=RISK
    )
    assert_allclose(conditioned.levels["dynamic_K"], found["p"].spawning_biomass, rtol=1e-8)


@pytest.mark.slow
def test_a_refit_finds_dynamic_k_and_mean_recruitment():
    """The model has no residuals, so its dynamic K is its K, wherever new data move that."""
    for of in ("dynamic_K", "K_mean"):
        rule = stick(of) | {"f": 0.05, "interval": 5, "lag": 2}
        procedures = {name: rule | {"estimator": name} for name in ("RC", "perfect", "shortcut")}
        procedures["shortcut"]["estimator"] = {"name": "shortcut", "sigma": 0}
        procedures["K"] = procedures["RC"] | {"trigger": stick("K")["trigger"]}
        found = simulated("RC", procedures, QUIET | {"agreed_catch": {2011: 100}})[1]
        assert_allclose(found["shortcut"].advice, found["perfect"].advice, rtol=1e-9)
        assert_allclose(found["RC"].advice[:, 1], found["perfect"].advice[:, 1], rtol=1e-4)
        assert np.allclose(found["RC"].advice, found["K"].advice, rtol=1e-6) == (of == "dynamic_K")


@pytest.mark.parametrize(
    ("risk", "message"),
    [
        ({"target": {"fraction": 1, "of": "B_spr40"}}, "risk table uses B_spr40.*'Schaefer'"),
        ({"limit": {"fraction": 0.2, "of": "K_mean"}}, "K_mean.*'Schaefer'"),
        ({"overfishing": "F_spr35"}, "F_spr35.*'Schaefer'"),
        ({"target": {"fraction": 0.4}}, "Give it whole"),
        ({"target": {"of": "B_msy"}}, "Give it whole"),
        ({"limit": {"fraction": 0}}, "mass of 0"),
        ({"limit": {"fraction": 1, "of": "B40"}}, "B_spr40"),
        ({"periods": {"all": [2020, 2030]}}, "another name"),
    ],
)
def test_levels_that_cannot_be_had_are_refused(risk, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check({"extends": "wreckfish", "risk": risk})


def one_year(**changes):
    """The last year alone, with its recruits three years behind their parents."""
    numbers = pd.DataFrame({"year": 2010, "age": small.AGES + 2, "n": small.NUMBERS[-1]})
    fleet = {"fishing_mortality": {"file": numbers.assign(n=SELECTIVITY), "column": "n"}}
    fleet["catch"] = {2010: catch(small.NUMBERS[-1], small.PAST_F)}
    return {
        "ages": {"first": 3, "plus": 8},
        "numbers": {"file": numbers},
        "fleets": {"all": fleet},
        "indices": {},
    } | changes


def test_one_year_of_numbers_is_enough_and_its_own_spawners_are_the_next_recruits_parents():
    found = advised({"p": {"rule": "constant_f", "fishing_mortality": 0.2}}, one_year())
    numbers = np.r_[small.curve(spawning(small.NUMBERS[-1], 0)), NOW[1:]]
    assert found["p", "advice"] == pytest.approx(catch(numbers, 0.2), rel=1e-9)


def test_what_one_year_cannot_give_is_refused():
    with pytest.raises(mse.InputError, match="K_mean, but 'small' has only one year"):
        advised({"p": stick("K_mean")}, one_year())
    past = {"file": pd.DataFrame({"year": small.YEARS, "n": 1000 * small.RECRUITS}), "column": "n"}
    with pytest.raises(mse.InputError, match="fivefold"):
        advised({"p": stick("K_mean")}, one_year(recruitment={"steepness": 0.8, "sigma": 0.5, "past": past}))
    changes = one_year()
    changes["fleets"]["all"]["catch"] = {2010: 1e6}
    with pytest.raises(mse.InputError, match="cannot give this catch"):
        advised({"p": {"rule": "f_msy"}}, changes)
