"""A user's metrics, factorial designs and descriptions, from one run."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.building.loading import load
from mse.planning.study import plan
from mse.reporting.objectives import judged
from mse.reporting.results import Results
from mse.store.provenance import attributes
from tests import small_stock as small
from tests.support import constant

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")
HERE = {"workers": 0, "progress": False}
CODE = '''
import mse

class Lean(mse.Metric):
    """The share of years with a {small} catch."""
    label = "Lean <years>"
    kind = "share"
    lower_is_better = True
    level: float = 500

    def score(self, run):
        return (run.catch < self.level).mean("year")

class Margin(mse.Metric):
    lower_is_better = False
    quantile = 0.25

    def score(self, run):
        return (run.spawning_biomass - run.limit).min("year")
'''
GRID = {"from": "small", "description": "A <b>grid", "vary": {"survivors": [0.5, 1], "recruitment.sigma": [0.3, 0.31]}}


def scenario(folder):
    (folder / "mine.py").write_text(CODE)
    stick = {"rule": "hockey_stick", "estimator": "perfect", "f": 0.3, "description": "Ramp, =1+1"}
    written = small.scenario({"fixed": constant(700) | {"description": "Fixed quota"}, "stick": stick})
    written["models"] |= {"grid": GRID}
    metrics = {
        "lean": {"metric": f"{folder}/mine.py:Lean", "level": 750},
        "margin": {"metric": f"{folder}/mine.py:Margin"},
    }
    objectives = [{"metric": "lean", "threshold": 0.9, "period": "by 2015"}]
    objectives += [
        {"metric": "mean_catch", "threshold": 500, "period": "by 2015", "every_model": each} for each in (False, True)
    ]
    periods = {"by 2015": [2011, 2015], "late": [2016, 2022]}
    return written | {
        "reference_set": {"small": 2, "grid": 2},
        "metrics": metrics,
        "objectives": objectives,
        "risk": {"periods": periods},
    }


@pytest.fixture
def folder(once):
    def make(folder):
        mse.run(scenario(folder), out=folder, batch_size=8, **HERE)
        (folder / "mine.py").unlink()  # the store must not need it

    return once("own-metrics", make)


@pytest.fixture
def results(folder):
    return xr.open_zarr(folder / "results.zarr").load()


def test_own_metrics_are_in_the_table_for_each_period_and_for_part_of_a_run(folder, results):
    table = mse.risk(folder).set_index(["operating_model", "procedure", "period", "metric"]).value
    run = results.sel(procedure="stick", year=slice(2011, 2015))
    lean = (run.catch < 750).mean(["year", "replicate"])
    assert 0 < table["reference_set", "stick", "by 2015", "lean"] == pytest.approx(float((lean * run.weight).sum()))
    lowest = (run.spawning_biomass - 0.2 * run.K).min("year").sel(operating_model="small")
    assert table["small", "stick", "by 2015", "margin"] == pytest.approx(
        np.quantile(lowest, 0.25, method="averaged_inverted_cdf")
    )
    few = results.isel(replicate=slice(3), operating_model=[0])
    assert mse.summary(few).lean["stick"] == pytest.approx(float((few.catch.sel(procedure="stick") < 750).mean()))
    with pytest.raises(mse.InputError, match="scored over all the run's years"):
        mse.risk(results.sel(year=slice(2011, 2014)))


def test_an_objective_for_every_model_fails_where_the_weighted_one_is_met(folder):
    _, weighted, every = (each.verdicts["stick"] for each in judged(Results.of(folder)))
    by_model = mse.risk(folder).query("procedure == 'stick' and metric == 'mean_catch' and period == 'by 2015'").value
    assert (weighted.verdict, every.verdict, every.value) == ("met", "missed", by_model.min())


def test_a_design_shares_its_weight_and_its_factors_are_ranked(folder, results):
    names = [f"grid(survivors={a}, recruitment.sigma={b})" for a in (0.5, 1) for b in (0.3, 0.31)]
    assert results.weight.to_series().to_dict() == {"small": 0.5} | dict.fromkeys(names, 0.125)
    effects = pd.read_csv(folder / "factors.csv").query(
        "procedure == 'stick' and metric == 'mean_catch' and period == 'by 2015'"
    )
    cells = results.catch.sel(operating_model=names, procedure="stick", year=slice(2011, 2015)).mean(
        ["year", "replicate"]
    )
    cells = cells.values.reshape(2, 2)
    assert effects.value.tolist() == pytest.approx([*cells.mean(axis=1), *cells.mean(axis=0)])
    assert effects.share.tolist()[::2] == pytest.approx([cells.mean(axis=axis).var() / cells.var() for axis in (1, 0)])
    assert effects.share.iloc[0] > 0.9


def test_tables_and_figures_show_descriptions_as_text(folder):
    page, text = ((folder / name).read_text("utf-8") for name in ("report.html", "risk.md"))
    assert "A &lt;b&gt;grid (survivors=0.5, recruitment.sigma=0.3)" in page
    assert "<b>grid" not in page
    assert all(
        each in page for each in ("Lean &lt;years&gt;", "the share of years with a {small} catch", "What drives")
    )
    assert re.search(r"^\| Fixed quota \|", text, re.MULTILINE)
    assert [axes.get_title() for axes in mse.plot.catch(folder).axes] == ["Fixed quota", "Ramp, =1+1"]
    assert set(mse.risk(folder).procedure) == {"fixed", "stick"}


def test_a_description_changes_no_result_and_is_not_inherited(tmp_path):
    written = scenario(tmp_path)
    renamed = written | {"procedures.fixed.description": "Other", "models.small.description": "Mine"}
    renamed |= {"models.child": {"from": "small"}}
    assert attributes(plan(load(written)), 8)["inputs"] == attributes(plan(load(renamed)), 8)["inputs"]
    assert load(renamed).spec.models["child"].description is None


def test_tuning_to_an_own_metric_in_every_model(tmp_path):
    aim = {"procedure": "fixed", "settings": {"catch": (100, 1500)}, "metric": "margin", "target": -1000}
    table = mse.tune(scenario(tmp_path), **aim, every_model=True, **HERE)
    tuned = scenario(tmp_path) | {"procedures": {"fixed": table.attrs["procedure"]}}
    by_model = mse.risk(mse.run(tuned, out=tmp_path / "out", report=False, **HERE)).query(
        "metric == 'margin' and period == 'all'"
    )
    assert by_model.value.min() == pytest.approx(-1000, abs=15)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('.mean("year")', "", "one number for each replicate"),
        ('.mean("year")', '.mean("replicate")', "one number for each replicate"),
        ('.mean("year")', '.sum("year") + 2', "outside 0 to 1"),
        ("run.catch", "run.landed", "mine.py, in Lean, line 12"),
        ("    lower_is_better = True\n", "", "'lower_is_better' is missing"),
        ('"share"', '"percent"', "'kind' cannot be"),
    ],
)
def test_a_faulty_metric_is_found_by_the_check(tmp_path, old, new, message):
    written = scenario(tmp_path)
    (tmp_path / "mine.py").write_text(CODE.replace(old, new))
    with pytest.raises(mse.InputError, match=message):
        mse.check(written)


def test_a_wait_that_the_period_cannot_show_is_refused():
    objective = {"metric": "rebuild_time", "threshold": 12}
    with pytest.raises(mse.InputError, match="only 12 years"):
        mse.check(small.scenario({"p": constant(1)}, objectives=[objective]))


def test_designs_take_named_levels_and_can_be_derived_from():
    growth = {"slow": {"l_inf": 900, "k": 0.1}, "fast": {"l_inf": 1100, "k": 0.2}}
    models = {"grid": {"from": "RC", "vary": {"growth": growth, "natural_mortality": [0.03, 0.05]}}}
    models |= {
        "poor": {"from": "grid", "future.regime_shift.multiplier": 0.5},
        "one": {"from": "grid", "natural_mortality": 0.04},
    }
    study = plan(
        load(
            {
                "extends": "wreckfish",
                "models": models,
                "reference_set": {"grid": 1, "one": 1},
                "robustness_set": ["poor"],
            }
        )
    )
    assert study.weights["one(growth=fast)"] == 0.25
    assert study.spec.models["one(growth=fast)"].natural_mortality == 0.04
    assert study.spec.models["grid(growth=slow, natural_mortality=0.05)"].growth.k == 0.1
    assert study.draw_keys["poor(growth=slow, natural_mortality=0.05)"] == "grid(growth=slow, natural_mortality=0.05)"


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"natural_mortality": 0.03}, "needs its levels"),
        ({"natural_mortality": [0.03, 0.03]}, "listed twice"),
        ({"natural_mortalty": [0.03, 0.04]}, "Did you mean 'natural_mortality'"),
        ({"f_ages": [[2, 4], [3, 5]]}, "need names"),
        ([0.03], "a list for each key"),
    ],
)
def test_slips_in_a_design_are_refused(vary, message):
    with pytest.raises(mse.InputError, match=message) as raised:
        mse.check(
            {"extends": "wreckfish", "models": {"grid": {"from": "RC", "vary": vary}}, "reference_set": {"grid": 1}}
        )
    assert len(raised.value.problems) == 1
