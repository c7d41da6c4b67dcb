"""Each format gives back the stock that was written in it."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import mse
from estimators.fitting.quantities import summary
from mse import cli
from mse.building.loading import load
from tests import sources
from tests.support import fitted

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")


def imported(tmp_path, write, **settings):
    notes = mse.init(tmp_path / "new", write(tmp_path, **settings))
    return load(tmp_path / "new").models["base"], " ".join(notes["text"])


def test_an_asap_input_with_discards_fits_back_to_its_stock(tmp_path):
    model, notes = imported(tmp_path, sources.asap_input, released=0.6)
    assert model.fleets == ("Trawl_fleet", "Trawl_fleet_discards")
    assert list(model.indices) == ["autumn"]
    assert np.isnan(model.indices["autumn"][2])
    assert "'unused', which is switched off" in notes
    assert model.catch == pytest.approx(sources.stock().catch)
    # The data are exact, but the weak penalty on recruitment is not centred on the truth.
    history = fitted(model).history
    assert history.spawning_biomass == pytest.approx(sources.stock().biomass, rel=0.02)
    on_curve = [history.stock.recruitment(each) for each in history.spawning_biomass[:-1]]
    assert np.mean(history.series["recruits"][1:] / np.array(on_curve)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("write", "settings"),
    [(sources.asap_results, {}), (sources.age_tables, {}), (sources.lowestoft, {"results": True})],
)
def test_an_assessment_is_taken_as_it_stands(tmp_path, write, settings):
    model, _ = imported(tmp_path, write, **settings)
    truth, history = sources.stock(), fitted(model).history
    assert history.spawning_biomass == pytest.approx(truth.biomass)
    assert history.catch == pytest.approx(truth.catch)
    left = truth.numbers[-1] * np.exp(-truth.fishing[-1] - 0.3)
    assert history.survivors.numbers[1:] == pytest.approx([*left[:3], left[3:].sum()], rel=1e-4)
    assert history.survivors.unrecruited == pytest.approx(truth.biomass[-1:], rel=1e-4)
    expected = [float(history.stock.recruitment(each)) for each in truth.biomass[:-1]]
    if write is sources.asap_results:
        median = truth.alpha * truth.biomass[:-1] / (truth.beta + truth.biomass[:-1])
        variance = np.mean(np.log(truth.numbers[1:, 0] / median) ** 2)
        assert expected == pytest.approx(median * np.exp(variance / 2), rel=1e-5)
        assert np.exp(history.indices["index1"].log_q) == pytest.approx(sources.Q)
    else:  # the curve gives the mean, where the outside fit gives the median
        outside = mse.fit_stock_recruit(truth.biomass[:-1], truth.numbers[1:, 0]).iloc[0]
        median = outside.alpha * truth.biomass[:-1] / (outside.beta + truth.biomass[:-1])
        assert expected == pytest.approx(median * np.exp(outside.sigma**2 / 2), rel=1e-3)


@pytest.mark.slow
def test_two_sexes_are_kept_and_the_import_runs_to_a_risk_table(tmp_path):
    model, _ = imported(tmp_path, sources.ss3_report)
    (females, males), fit = sources.sexes(), fitted(model)
    assert model.groups == ("female", "male")
    assert fit.history.spawning_biomass == pytest.approx(females.biomass)
    assert fit.history.catch == pytest.approx(females.catch + males.catch)
    assert summary(fit)[0]["survivors"][0] == pytest.approx(1)
    parents = females.biomass[-1]
    assert fit.history.stock.recruitment(parents) == pytest.approx(
        2 * females.alpha * parents / (females.beta + parents), rel=1e-5
    )

    study = {"extends": tmp_path / "new", "procedures": {"none": {"rule": "constant_catch", "catch": 0}}}
    results = mse.run(study, out=tmp_path / "out", replicates=64, batch_size=64, workers=0, report=False)
    first = results["spawning_biomass"].sel(operating_model="base").values[0, :, 0]
    assert np.log(first).std() == pytest.approx(0.1, rel=0.3)
    assert np.isfinite(mse.risk(results)["value"]).all()
    with pytest.raises(mse.InputError, match="cannot be refitted"):
        mse.check(study | {"procedures": {"own": {"rule": "f_msy", "estimator": "base"}}})


def test_late_spawning_starts_the_model_at_age_1(tmp_path):
    model, notes = imported(tmp_path, sources.ss3_report, spawning_time=0.5)
    assert model.template.first_age == 1
    assert model.catch == pytest.approx(sum((s.caught * s.mass)[:, 1:].sum(axis=1) for s in sources.sexes(0.5)))
    assert "Age 0" in notes
    assert pytest.approx(sources.sexes(0.5)[0].unfished, rel=0.01) == load(tmp_path / "new").spec.models["base"].K


def test_seasons_that_are_not_one_year_are_refused(tmp_path):
    with pytest.raises(mse.InputError, match=r"Report\.sso: the model's 4 seasons do not make up one year"):
        imported(tmp_path, sources.ss3_report, seasons=4)
    assert not (tmp_path / "new").exists()


def test_a_history_that_does_not_replay_is_refused(tmp_path):
    path = sources.ss3_report(tmp_path)
    path.write_text(path.read_text().replace("0.3 0.3 0.3", "0.3 0.3 0.5"))
    with pytest.raises(mse.InputError, match="does not replay"):
        mse.init(tmp_path / "new", path)


def test_lowestoft_surveys_are_divided_by_effort_and_split_at_gaps(tmp_path):
    model, notes = imported(tmp_path, sources.lowestoft)
    truth = sources.stock()
    assert model.catch == pytest.approx(truth.catch)
    assert model.template.spawning_time == 0.25
    assert model.indices["Autumn_trawl"] == pytest.approx(truth.surveyed[:, 1:].sum(axis=1))
    assert model.indices["Autumn_trawl_age_1"][2:] == pytest.approx(truth.surveyed[2:, 0])
    assert "sum of numbers times weights" in notes


def test_a_table_gives_the_same_scenario_from_text_a_workbook_or_a_frame(tmp_path):
    frame = sources.catch_frame()
    made = []
    for number, source in enumerate(
        [sources.catch_table(tmp_path), sources.workbook(tmp_path), frame.set_index("Year")]
    ):
        mse.init(tmp_path / str(number), source)
        made.append(load(tmp_path / str(number)))
    assert len({each.models["Fox"].digest() for each in made}) == 1
    assert made[0].models["Fox"].catch.tolist() == frame["Catch (kt)"].tolist()
    assert made[0].spec.units.mass == "kt"


def test_columns_are_told_apart_and_the_rest_are_listed(tmp_path):
    frame = sources.catch_frame().assign(**{"Survey CV": 0.2, "TAC": 5.0, "=cmd|x": np.arange(1.0, 15)})
    frame.loc[len(frame)] = [2015, np.nan, 3, 0.2, 5, 2]
    notes = (
        mse.init(tmp_path / "new", frame.rename(columns={"=cmd|x": "=cmd|cpue"})).groupby("kind")["text"].agg(" ".join)
    )
    assert "'TAC'" in notes["left_out"]
    assert "2015" in notes["left_out"]
    assert "CVs in 'Survey CV'" in notes["assumed"]
    assert list(pd.read_csv(tmp_path / "new/indices.csv")) == ["year", "Survey", "Survey.cv", "cmd_cpue"]
    with pytest.raises(mse.InputError, match=r"several columns could be the catch. Name one with --catch"):
        mse.init(tmp_path / "other", frame.assign(**{"Catch (lb)": 1.0}))


def test_the_command_copies_a_bundled_stock_and_never_overwrites(tmp_path, monkeypatch, capsys):
    def status():
        monkeypatch.setattr(sys, "argv", ["mse", "init", str(tmp_path), "--from", "rock-lobster"])
        monkeypatch.setattr(cli.warnings, "showwarning", cli.warnings.showwarning)
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return stopped.value.code

    (tmp_path / "CATCH.csv").write_text("mine")
    assert status() == 2
    assert "catch.csv would be overwritten" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    shutil.rmtree(tmp_path)
    assert not status()
    ours, theirs = (load(each).models.values() for each in (tmp_path, "rock-lobster"))
    assert [model.digest() for model in ours] == [model.digest() for model in theirs]
