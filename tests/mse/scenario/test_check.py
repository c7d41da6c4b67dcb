"""`mse check` tells of every problem at once, and of likely slips."""

import re
import warnings

import pandas as pd
import pytest

import mse
from mse.scenario.inheritance import bundled
from tests import sources

IN_MODELS = [
    ("scenario.yaml", "steepness: 0.75", "steepnes: 0.75", "Did you mean 'steepness'"),
    ("scenario.yaml", "from: RC, recruitment.steepness: 0.6", "from: RCC", "Did you mean 'RC'"),
    ("catch.csv", "1990,957.885", "1990,-957.885", "negative"),
    ("index.csv", "1995,1.009", "1995,0", "positive value"),
    ("index.csv", "2010,1.110", "2010,-1", "positive value"),
    ("length_comp.csv", "1992,1995,0", "1992,1995,O", "not a number"),
]
ELSEWHERE = [
    ("scenario.yaml", "rule: constant_catch, catch: 0", "rul: constant_catch, catch: 0", "Did you mean 'rule'"),
    ("scenario.yaml", "RC: 2,", "RC2: 2,", "Did you mean 'RC'"),
    ("scenario.yaml", "  seed: 1", "  sead: 1", "Did you mean 'seed'"),
    ("scenario.yaml", "catch: 152", "catch: -152", "greater than or equal to 0"),
    ("scenario.yaml", "multiplier: 0.75", "multipler: 0.75", "Did you mean 'multiplier'"),
    ("scenario.yaml", "estimator: perfect", "estimator: perfct", "Did you mean 'perfect'"),
    ("scenario.yaml", "fraction: 0.2", "fraction: 20", "0.2 for 20%"),
]
IN_ONE_MODEL = [
    ("scenario.yaml", "bounds: [0.005, 0.075]", "bounds: [-0.005, 0.075]", "above 0"),
    ("scenario.yaml", "steepness: 0.75", "steepness: 0.1", "above 0.2"),
    ("scenario.yaml", "sd: {start: 3, bounds: [1, 10]}", "sd: {start: 300}", "outside"),
    ("scenario.yaml", "column: cpue}", "column: cpue, fleet: comercial}", "Did you mean 'commercial'"),
]
AGAINST_MODELS = [("scenario.yaml", "2012: 106.6, ", "", "Add one for 2012")]


@pytest.mark.parametrize("faults", [IN_MODELS + ELSEWHERE, ELSEWHERE + AGAINST_MODELS, IN_ONE_MODEL + ELSEWHERE])
def test_each_problem_is_reported_once_and_nothing_else(stock_folder, faults):
    wanted = []
    for file, old, new, message in faults:
        text = (stock_folder / file).read_text()
        (stock_folder / file).write_text(text.replace(old, new, 1))
        line = text[: text.index(old)].count("\n") + 1
        wanted.append(rf"{file}, line {line}\b.*{message}")
    with pytest.raises(mse.InputError) as raised:
        mse.check(stock_folder)
    problems = raised.value.problems
    assert [sum(bool(re.search(each, problem)) for problem in problems) for each in wanted] == [1] * len(wanted)
    assert len(problems) == len(wanted), problems
    assert str(raised.value).startswith(f"{len(wanted)} problems.")


@pytest.mark.parametrize(
    ("file", "columns", "factor", "message"),
    [
        ("catch.csv", ["Trawl_fleet"], 1.6, "catch at age times mass is far from the catch of 'Trawl_fleet' in 2006"),
        ("catch.csv", ["Trawl_fleet"], 1000, "'Trawl_fleet' in 2006 is over 30 times out of line"),
        ("index_autumn.csv", ["index"], 0.001, "'index' in 2007 is over 30 times out of line"),
        ("mass_Trawl_fleet.csv", list("12345"), 1000, "the mean mass in 2006 is over 30 times"),
    ],
)
def test_likely_slips_get_a_warning(tmp_path, file, columns, factor, message):
    with warnings.catch_warnings():
        warnings.simplefilter("error", mse.ScenarioWarning)
        mse.init(tmp_path / "new", sources.asap_input(tmp_path))
    table = pd.read_csv(tmp_path / "new" / file)
    table.loc[5, columns] *= factor
    table.to_csv(tmp_path / "new" / file, index=False)
    with pytest.warns(mse.ScenarioWarning) as notes:
        mse.check(tmp_path / "new")
    assert sum(message in str(each.message) for each in notes) == 1


@pytest.mark.filterwarnings("error::mse.ScenarioWarning")
@pytest.mark.parametrize("name", bundled())
def test_sound_scenarios_get_none(name):
    assert len(mse.check(name))


def test_yaml_tags_run_nothing(tmp_path):
    marker = tmp_path / "made"
    (tmp_path / "scenario.yaml").write_text(f"extends: wreckfish\nname: !!python/object/apply:os.mkdir ['{marker}']\n")
    with pytest.raises(mse.InputError, match="line 2"):
        mse.check(tmp_path)
    assert not marker.exists()
