"""Procedures applied to real data, against the loop and against values worked out here."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from typer.testing import CliRunner

import mse
from mse.cli import app
from mse.scenario.inheritance import bundled, published, variants
from tests import sources
from tests.support import SCHAEFER, write_table

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")
HERE = {"workers": 0, "progress": False}
YEARS = np.arange(2010, 2022)
INDEX = 2 * np.exp(-0.1 * (YEARS - 2010))
SLOPE = {"rule": "index_slope", "index": "survey", "gain": 3}  # which gives 0.7 of the previous advice


def working(scenario, name=None, **options):
    """One procedure's quantities in its first year, and its advice by year."""
    table = mse.advise(scenario, procedures=name, **HERE, **options)
    first = table[table.year == table.year.min()].set_index("quantity").value.to_dict()
    return first, table[table.quantity == "advice"].set_index("year").value.to_dict()


@pytest.fixture
def data(tmp_path):
    file = write_table(tmp_path / "series.csv", year=YEARS, catch=np.full(12, 80.0), survey=INDEX)
    (tmp_path / "lengths.csv").write_text("year,20,30,40\n2019,1,1,2\n2021,2,1,1\n")
    return {
        "catch": {"file": file, "column": "catch"},
        "indices": {"survey": {"file": file, "column": "survey"}},
        "lengths": {"fishery": {"file": str(tmp_path / "lengths.csv")}},
    }


@pytest.mark.parametrize(
    "stock",
    [
        name if name == "wreckfish" else pytest.param(name, marks=pytest.mark.slow)
        for name in [*published(), *variants()]
    ],
)
def test_the_advice_is_the_loops_first_for_every_bundled_procedure(stock, tmp_path):
    lead = next(iter(mse.check(stock).query("weight > 0").model))
    scenario = {"extends": stock, "reference_set": {lead: 1}, "robustness_set": [], "future.agreed_catch": {}}
    scenario |= {"future.years": 30, "future.replicates": 2, "future.parameter_uncertainty": "none"}
    table = mse.advise(scenario, **HERE).query("quantity == 'advice'").groupby("procedure").first()
    results = mse.run(scenario, out=tmp_path, batch_size=16, report=False, **HERE)
    looped, written = results.advice.isel(year=0, replicate=0), json.loads(results.attrs["scenario"])["procedures"]
    estimators = {name: str(each.get("estimator")) for name, each in written.items()}
    assert set(table.index) == {
        name for name, kind in estimators.items() if "perfect" not in kind and "shortcut" not in kind
    }
    assert (table.year == looped.year.item()).all()
    assert_allclose(table.value, looped.sel(procedure=list(table.index))[0], rtol=1e-6)


def test_a_fitted_model_is_carried_through_the_agreed_catches():
    fit = mse.fit("wreckfish", models="Schaefer", **HERE).set_index("quantity").value
    biomass, last_catch = fit.B_last, pd.read_csv(bundled()["wreckfish"].parent / "catch.csv").iloc[-1, 1]
    for catch in (last_catch, 100, 200):
        biomass += fit.r * biomass * (1 - biomass / fit.K) - catch
    procedure = SCHAEFER | {"multiplier": 0.5, "interval": 2}
    scenario = {"extends": "wreckfish", "future.agreed_catch": {2011: 100, 2012: 200}, "procedures": {"p": procedure}}
    found, advice = working(scenario)
    assert advice == pytest.approx(dict.fromkeys([2013, 2014], fit.r / 4 * biomass), rel=1e-4)
    expected = {"spawning_biomass": biomass, "B_msy": fit.K / 2, "F_msy": fit.r / 2, "previous_advice": 200}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_an_imported_model_gives_advice_from_its_own_last_estimate(tmp_path):
    mse.init(tmp_path / "stock", sources.asap_results(tmp_path))
    s, scenario = sources.stock(), {"extends": str(tmp_path / "stock"), "future.agreed_catch": {2015: 300}}
    scenario |= {"models.base.K": s.unfished.item(), "models.base.recruitment.steepness": sources.STEEPNESS}
    mass = s.mass[-3:].mean(axis=0)
    scenario["procedures"] = {"p": {"rule": "constant_f", "fishing_mortality": 0.3, "estimator": "base"}}

    def year(numbers, f, mass):
        fishing = f * s.selectivity / s.selectivity.max()
        total = fishing + 0.3
        spawners = (numbers * np.exp(-total / 4) * s.maturity[0] * mass).sum()
        left, recruits = numbers * np.exp(-total), s.alpha * spawners / (s.beta + spawners)
        return ((numbers - left) * fishing / total * mass).sum(), spawners, np.r_[recruits, left[:-2], left[-2:].sum()]

    numbers = year(s.numbers[-1], s.fishing[-1].max(), s.mass[-1])[2]
    numbers = year(numbers, brentq(lambda f: year(numbers, f, mass)[0] - 300, 0, 3), mass)[2]
    found, advice = working(scenario)
    assert [advice[2016], found["spawning_biomass"]] == pytest.approx(year(numbers, 0.3, mass)[:2], rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {"advice": 70}),
        ({"max_decrease": 0.2}, {"after_change_limit": 80, "advice": 80}),
        ({"max_decrease": 0.2, "max_catch": 75}, {"after_change_limit": 80, "after_size_limit": 75, "advice": 75}),
        ({"exceptional": {"index": "survey", "below": 1, "multiplier": 0.5}}, {"after_exceptional": 35, "advice": 35}),
        (
            {"exceptional": {"index": "survey", "above": 0.1, "multiplier": 2}, "max_catch": 90},
            {"after_exceptional": 140, "after_max_catch": 90, "advice": 90},
        ),
    ],
)
def test_the_working_has_each_limit_that_acted_and_no_other(data, settings, expected):
    found, _ = working({"data": data, "future": {"previous_advice": 100}, "procedures": {"p": SLOPE | settings}})
    assert list(found) == ["previous_advice", "slope", "before_limits", *expected]
    assert found == pytest.approx({"previous_advice": 100, "slope": -0.1, "before_limits": 70} | expected)


@pytest.mark.parametrize(
    ("years", "settings", "future", "expected"),
    [
        (None, {}, {}, {2022: 56}),
        (None, {"lag": 3, "interval": 2}, {}, {2024: 56, 2025: 56}),
        ([2012, 2019], {"lag": 2}, {}, {2021: 56}),
        ([1900, 2100], {"lag": 2}, {"agreed_catch": {2021: 5, 2022: 50}}, {2023: 35}),
        (None, {}, {"agreed_catch": {2022: 50, 2023: 40}}, {2024: 28}),
    ],
)
def test_advice_from_data_is_for_the_last_year_plus_the_lag(data, years, settings, future, expected):
    scenario = {"data": data | {"years": years}, "future": future, "procedures": {"p": SLOPE | settings}}
    assert working(scenario)[1] == pytest.approx(expected)


def test_series_may_end_in_different_years_and_have_gaps(data, tmp_path):
    (tmp_path / "catch.csv").write_text("year,catch\n2005,10\n2018,NA\n2019,30\n2020,60\n2023,\n")
    scenario = {
        "data": data | {"catch": {"file": str(tmp_path / "catch.csv"), "column": "catch"}},
        "procedures": {"p": SLOPE},
    }
    assert working(scenario)[1] == pytest.approx({2022: 42})
    assert working(scenario | {"future": {"agreed_catch": {2021: 200}}})[1] == pytest.approx({2022: 140})


@pytest.mark.parametrize(("label", "mean"), [("lower", 35), ("middle", 30), ("upper", 25)])
def test_a_mean_length_is_of_the_middles_of_the_classes(data, label, mean):
    data["lengths"]["fishery"]["label"] = label
    rule = {"rule": "mean_length", "lengths": "fishery", "target": 40, "years": 2}
    assert working({"data": data, "procedures": {"p": rule}})[0]["advice"] == pytest.approx(80 * mean / 40)


class Share(mse.Rule):
    def advise(self, assessment):
        return assessment.data.catch.mean(3) * self.working(assessment)["share"]

    def working(self, assessment):
        return {
            "share": assessment.data.mean_length("fishery").mean(1) / assessment.data.constants["l_inf"],
            "advice": 1,
        }


class Plain(mse.Rule):
    def advise(self, assessment):
        index = assessment.data.index("survey")
        return assessment.catch_at(assessment.f_msy) if np.nanmax(index.values) > 1 else 0


class Swept(mse.Estimator):
    def assess(self, data):
        return 1000 * data.index("survey").mean(1), 900, 0.2


class Lost(mse.Rule):
    def advise(self, assessment):
        return np.nan


def test_users_own_rules_and_estimators_give_advice_and_show_their_working(data):
    procedures = {"share": {"rule": Share}, "plain": {"rule": Plain, "estimator": Swept}}
    scenario = {"data": data | {"constants": {"l_inf": 65}}, "procedures": procedures}
    expected = {"previous_advice": 80, "share": 0.5, "rule.advice": 1, "before_limits": 40, "advice": 40}
    assert working(scenario, "share")[0] == pytest.approx(expected)
    assert working(scenario, "plain")[0]["advice"] == pytest.approx(200 * INDEX[-1])


def test_a_rule_reads_the_growth_that_a_model_is_given():
    class Largest(mse.Rule):
        def advise(self, assessment):
            return assessment.data.constants["l_inf"]

    given = pytest.approx((1.0451 * 1017 - 1.1221) / 25.4, rel=1e-6)  # in the inches of the length samples
    assert working({"extends": "wreckfish", "procedures": {"p": {"rule": Largest}}})[0]["advice"] == given


def test_a_rule_that_gives_no_number_takes_its_fallback_and_says_so(data):
    with pytest.warns(mse.ScenarioWarning, match="The advice is the procedure's fallback"):
        found, _ = working({"data": data, "procedures": {"p": {"rule": Lost, "fallback": {"multiplier": 0.5}}}})
    assert (found["fallback"], found["advice"]) == (1, 40)


@pytest.mark.parametrize("estimator", ["perfect", "shortcut", {"name": "shortcut", "sigma": 0.1}])
def test_a_procedure_that_needs_the_truth_is_refused(estimator):
    procedures = {"p": SCHAEFER | {"estimator": estimator}}
    with pytest.raises(mse.InputError, match=r"procedures.p.estimator.*true stock.*Name a model"):
        mse.advise({"extends": "wreckfish", "procedures": procedures})
    procedures["q"] = {"rule": "constant_catch", "catch": [1, 2]}
    with pytest.raises(mse.InputError, match="true stock"):
        mse.advise({"extends": "wreckfish", "procedures": procedures}, procedures=["q", "p"])
    with pytest.warns(mse.ScenarioWarning, match="No advice is given for p"):
        table = mse.advise({"extends": "wreckfish", "procedures": procedures})
    assert table.procedure.unique().tolist() == ["q(catch=1)", "q(catch=2)"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"procedures.p.index": "survy"}, r"procedures.p.index.*'data' does not have. Did you mean 'survey'"),
        ({"data.catch.column": "cach"}, r"series.csv.*Did you mean 'catch'"),
        ({"data.years": [1990, 1999]}, "has no values in these years"),
        ({"data.catch": None}, "Give 'future.previous_advice', or add 'catch'"),
        ({"future.agreed_catch": {2024: 5}}, "Add one for 2022"),
        ({"procedures.p.lag": 2024}, "Give the lag in years"),
        ({"procedures.p": {"rule": "f_msy", "estimator": "RC"}}, "there is no model 'RC'"),
        ({"data": {}}, "there are no data here"),
    ],
)
def test_faults_in_a_scenario_of_data_are_found_by_check_too(data, change, message):
    for function in (mse.advise, mse.check):
        with pytest.raises(mse.InputError, match=message):
            function({"data": data, "procedures": {"p": SLOPE}} | change)


@pytest.mark.parametrize("function", [mse.run, mse.fit, mse.project, mse.diagnose])
def test_what_needs_a_model_says_so(data, function):
    with pytest.raises(mse.InputError, match=r"(?i)add (a model|one)"):
        function({"data": data, "procedures": {"p": SLOPE}})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"procedures.p.years": 20}, "there are only 12"),
        ({"future.previous_advice": 80_000}, "Check its units"),
        ({"procedures.p": {"rule": "mean_length", "lengths": "fishery", "target": 40}}, "there are only 2"),
        ({"extends": "wreckfish", "procedures.p": SCHAEFER}, "go on to 2021"),
    ],
)
def test_likely_slips_are_queried_on_the_sheet_too(data, change, message, tmp_path):
    with pytest.warns(mse.ScenarioWarning, match=message):
        working({"data": data, "procedures": {"p": SLOPE}} | change, out=tmp_path)
    assert message in (tmp_path / "advice.html").read_text()


def test_the_command_writes_the_table_and_a_sheet_in_which_names_stay_text(data, tmp_path):
    scenario = {"name": "<i>Cod", "data": data, "procedures": {"=<b>$a$": SLOPE, "other": SLOPE}}
    (file := tmp_path / "scenario.yaml").write_text(json.dumps(scenario))
    outcome = CliRunner().invoke(app, ["advise", str(file), "--procedure", "=<b>$a$", "--out", str(tmp_path / "out")])
    assert "A catch of 56 t in 2022, 30.0% less than before." in outcome.output
    table, page = pd.read_csv(tmp_path / "out/advice.csv"), (tmp_path / "out/advice.html").read_text()
    assert list(table.columns) == ["procedure", "year", "quantity", "value"]
    assert table.iloc[-1].tolist() == ["'=<b>$a$", 2022, "advice", pytest.approx(56)]
    assert "=&lt;b&gt;$a$" in page and "&lt;i&gt;Cod" in page and page.count("<img") == 1
