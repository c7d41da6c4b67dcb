"""Likely slips are queried, and ordinary input is not."""

import warnings
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

import mse
from mse.cli import app
from mse.scenario.inheritance import bundled
from tests.support import PERFECT


def notes(scenario):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always", mse.ScenarioWarning)
        mse.check(scenario)
    return [str(each.message) for each in found if each.category is mse.ScenarioWarning]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"procedures.p.multiplier": 75}, "If 75% is meant, write 0.75"),
        ({"procedures.p.fallback": {"multiplier": 80}}, "If 80% is meant, write 0.8"),
        ({"procedures.p.max_increase": 1.25}, "For a rise of 25%, write 0.25"),
        ({"procedures.p.estimator": {"name": "shortcut", "bias": 1.1}}, "overstates the stock by 110%"),
        ({"future.implementation_error.bias": 1.1}, "takes 110% more than the advice"),
        ({"future.implementation_error.sigma": 5}, "very high for a log scale"),
        ({"future.previous_advice": 120_000}, "times the largest catch on record"),
        ({"procedures.p.multiplier": 0.75, "procedures.p.max_increase": 0.25, "future.replicates": 1e3}, None),
    ],
)
def test_a_percentage_or_a_ratio_in_place_of_a_proportion(changes, expected):
    found = notes({"extends": "wreckfish", "procedures.p": PERFECT} | changes)
    assert [expected in each for each in found] == [True] * bool(expected)


@pytest.mark.parametrize("stock", bundled())
def test_a_copy_of_a_bundled_stock_has_no_more_notes_than_it(stock, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        mse.init(tmp_path, stock)
    assert len(notes(tmp_path)) == len(notes(stock))


def test_thousands_among_decimal_commas_are_refused(tmp_path):
    rows = ["year;catch;cpue", "2001;850;1,92", "2002;1,234;1,75", "2003;1,480;1,61", "2004;990;1,5"]
    (table := tmp_path / "table.csv").write_text("\n".join(rows))
    with pytest.raises(mse.InputError, match="line 4, column 'catch': '1,480' is ambiguous"):
        mse.init(tmp_path / "new", table)
    with pytest.raises(mse.InputError, match=r"not a scenario\. Make a scenario from it with: mse init DIR --from"):
        mse.check(table)


def test_the_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"fisheries-mse {version('fisheries-mse')}\n"
