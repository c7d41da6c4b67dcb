"""Three simulation studies, against the values that their authors published."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from estimators.fitting.bootstrap import Curves, best_curves
from mse.simulation.streams import Streams
from operating_models.biology.recruitment import COEFFICIENT_FORMS
from tests.published.rfb_study import collapsed
from tests.shared import PUBLISHED, needs_shared

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")]
HERE = {"workers": 0, "progress": False}
RFB, SAITHE, HADDOCK = "rfb-mse", "eqsim-saithe", "agepro-haddock"


def scenario(study, **changes):
    return {"extends": Path(__file__).with_name(f"{study}.yaml")} | changes


def table(study, name):
    return pd.read_csv(PUBLISHED / study / f"{name}.csv")


def assert_published(study, found, count, tolerance="tolerance"):
    """`found` is by case, quantity and any year. This many of its values must be among the published ones."""
    expected = table(study, "expected")
    expected["ours"] = [
        found.get(key)
        for key in zip(*(expected[c] for c in ("case", "quantity", "year") if c in expected), strict=True)
    ]
    expected = expected[expected.ours.notna()]
    missed = expected[~((expected.ours - expected.value).abs() <= expected[tolerance])]
    assert missed.empty, missed.drop(columns="source").to_string()
    assert len(expected) == count


def rfb_statistics(run):
    """By case and quantity. The risks are the study's own metrics, and the medians pool every year and replicate."""
    found, risks = {}, mse.risk(run).set_index(["operating_model", "procedure", "period", "metric"]).value
    for case in table(RFB, "cases").itertuples():
        model = f"{case.stock}_{case.history}"
        procedure = case.case.removeprefix(f"{model}_")
        if model in run.operating_model and procedure in run.procedure:
            one = run.sel(operating_model=model, procedure=procedure)
            alive = ~collapsed(one)
            catch = np.c_[one.history_catch[:, -1], one.catch * alive][:, :: case.interval]
            fished = catch[:, :-1] > 0
            figures = {name: risks[model, procedure, "all", name] for name in ("risk_blim", "risk_collapse")}
            ratios = one.spawning_biomass / one.B_msy, one.fishing_mortality / one.F_msy, one.catch / one.msy
            figures |= {
                name: float((each * alive).median())
                for name, each in zip(("ssb_rel", "f_rel", "catch_rel"), ratios, strict=True)
            }
            figures["icv"] = np.median(np.abs(catch[:, 1:][fished] / catch[:, :-1][fished] - 1))
            found |= {(case.case, name): value for name, value in figures.items()}
    return found


def rfb_cases(folder, **changes):
    runs = [
        mse.run(scenario(name, **changes), out=folder / name, report=False, **HERE) for name in (RFB, "rfb-pollack")
    ]
    return runs[0], rfb_statistics(runs[0]) | rfb_statistics(runs[1])


@pytest.fixture
def their_draws(monkeypatch):
    """The study's own random numbers, in place of ours."""
    files = {"past recruitment 0": "recruitment", "process": "recruitment", "index survey": "index"}
    files |= {"index length": "length"}
    history, uniforms = table(RFB, "draws_history"), Streams.uniforms

    def normals(self, source, years, rows=slice(None)):
        errors = table(RFB, f"draws_{files[source]}").reindex(columns=map(str, years), fill_value=0.0)
        if "one-way" in self.operating_model and "1" in errors:
            errors["1"] = 0.0
        return errors.to_numpy()[self.first : self.first + self.count][rows].T / (0.2 if "index" in source else 0.6)

    def knots(self, source, years):
        column = {"parameter history.f.50": "u_middle", "parameter history.f.100": "u_last"}.get(source)
        return (
            history[column].to_numpy()[None, self.first : self.first + self.count]
            if column
            else uniforms(self, source, years)
        )

    monkeypatch.setattr(Streams, "normals", normals)
    monkeypatch.setattr(Streams, "uniforms", knots)


@pytest.mark.usefixtures("their_draws")
@pytest.mark.slow
def test_pollack_under_the_rfb_rule_with_the_studys_own_draws(tmp_path):
    run = mse.run(scenario(RFB, reference_set={"pol_one-way": 1}), out=tmp_path, report=False, **HERE)
    assert_published(RFB, rfb_statistics(run), 18, "tolerance_same_draws")


@pytest.mark.slow
@pytest.mark.usefixtures("their_draws")
def test_every_rfb_case_with_the_studys_own_draws(tmp_path):
    assert_published(RFB, rfb_cases(tmp_path)[1], 245, "tolerance_same_draws")


@pytest.mark.slow
def test_every_rfb_case_with_our_draws(tmp_path):
    run, found = rfb_cases(tmp_path)
    assert_published(RFB, found, 245)
    for stock in table(RFB, "stocks").itertuples():
        ours = run.sel(operating_model=f"{stock.stock}_random", replicate=0)
        assert [ours.K, ours.B_msy, ours.F_msy, ours.msy] == pytest.approx(
            [1000, stock.b_msy, stock.f_msy, stock.msy], rel=1e-3
        )


def saithe_points(case, **changes):
    result = mse.reference_points(scenario(SAITHE, **changes), **HERE)
    found, curves = result.set_index("quantity").value.to_dict(), pd.DataFrame(result.attrs["curves"])
    places = {name: found[name] for name in ("F_p05", "F_p10", "F_p50")} | {f"F_{f:.4f}": f for f in curves.F}
    for label, column in (("catch", "catch_median"), ("ssb", "spawning_biomass_median")):
        found |= {f"median_{label}_at_{name}": np.interp(f, curves.F, curves[column]) for name, f in places.items()}
    for name, catch in (("F_crash05", curves.catch_p05), ("F_crash50", curves.catch_median)):
        found[name] = curves.F[(catch < 0.05 * catch.max()) & (curves.index > catch.argmax())].iloc[0]
    return {(case, name): value for name, value in found.items()}


@pytest.mark.slow
def test_saithes_reference_points_from_the_published_curves():
    assert_published(SAITHE, saithe_points("published_draws"), 20)


@pytest.mark.slow
def test_saithes_reference_points_from_our_bootstrap():
    draws = {"models.saithe.draws": {"bootstrap": ["ricker", "segmented"]}}
    assert_published(SAITHE, saithe_points("own_bootstrap", **draws), 19)


@pytest.mark.slow
def test_saithes_points_need_no_grid_to_be_given():
    found = saithe_points("published_draws", reference_points={})
    assert_published(SAITHE, {key: value for key, value in found.items() if key[1][:3] in ("F_m", "F_p")}, 8)


@pytest.mark.slow
def test_a_run_at_saithes_f_p05_has_that_risk(tmp_path):
    run = mse.run(scenario(SAITHE), out=tmp_path, report=False, **HERE)
    risk = mse.summary(run, period="long").prob1["f_p05"]
    assert risk == pytest.approx(0.05, abs=0.005 * 0.05 / 0.028)  # F_p05's tolerance, on the slope from there to F_p10


def test_saithes_curves():
    pairs, found = table(SAITHE, "stock_recruit"), {}
    spawning, recruits = pairs.spawning_biomass.to_numpy(), pairs.recruits.to_numpy()
    for form in ("ricker", "segmented"):
        curve = best_curves(spawning, recruits, np.ones((1, 44)), [form])
        found |= {f"{form}_{name}": getattr(curve, name)[0] for name in ("a", "b", "sigma")}
        found[f"{form}_log_likelihood"] = -22 * (np.log(2 * np.pi * curve.sigma[0] ** 2) + 1)
    drawn = table(SAITHE, "recruitment_draws")[:5]
    curves = Curves(drawn.form.map(COEFFICIENT_FORMS.index).to_numpy(), drawn.a.to_numpy(), drawn.b.to_numpy(), 0, 0)
    correlations = curves.with_autocorrelation(spawning, recruits).autocorrelation
    found |= {f"autocorrelation_draw_{number}": each for number, each in enumerate(correlations, 1)}
    assert_published(SAITHE, {("fit", name): value for name, value in found.items()}, 13)
    fitted = mse.fit(scenario(SAITHE), **HERE).set_index("quantity").value
    assert_published(SAITHE, {("fit", "segmented_b"): fitted["recruitment.breakpoint"]}, 1)


@pytest.mark.slow
def test_haddocks_catches_at_each_p_star_its_rebuilding_f_and_its_projections():
    rows, found = mse.project(scenario(HADDOCK), **HERE).set_index(["option", "basis", "year"]), {}
    for label, column in (("ssb", "spawning_biomass"), ("catch", "catch"), ("f", "fishing_mortality")):
        found |= {(option, f"{label}_{basis}", year): value for (option, basis, year), value in rows[column].items()}
    for p_star in (0.1, 0.2, 0.3, 0.4, 0.5):
        solved = rows.loc[f"pstar_{p_star}", "median", 2018]
        found["pstar", f"catch_at_pstar_{p_star}", 2018] = solved.advice
        assert solved.p_overfishing == pytest.approx(p_star, abs=1e-4)
    assert rows.p_above_target["f_rebuild", "median", 2020] == pytest.approx(0.75, abs=1e-4)
    found |= {
        ("rebuild", "f_rebuild", year): rows.fishing_mortality["f_rebuild", "median", 2015]
        for year in range(2014, 2021)
    }
    assert_published(HADDOCK, found, 124)
