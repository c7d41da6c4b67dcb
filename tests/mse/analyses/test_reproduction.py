"""The bundled stocks against their papers, on the terms of each one's reproduction.yaml."""

import pytest

import mse
from mse.analyses.reproduction.formulas import evaluate
from mse.analyses.reproduction.published import read_published
from mse.analyses.reproduction.verdicts import UNEXPLAINED, compare
from mse.building.loading import load
from mse.execution.pool import Workers
from mse.scenario.inheritance import bundled, published
from tests.support import fitted

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")


def compared(stock, wanted):
    published = [each for each in read_published(bundled()[stock].parent) if wanted(each.run)]
    table = compare(load(stock), published, Workers(progress=False))
    assert UNEXPLAINED not in table.attrs["reasons"]
    return table


def assert_reproduced(table, quantities, but=()):
    rows = table[table["quantity"].str.fullmatch(quantities) & ~table["run"].isin(but)]
    assert len(rows)
    assert rows[~rows["verdict"].str.startswith("reproduced")].values.tolist() == []


@pytest.mark.slow
def test_wreckfish_with_its_projections_and_posterior():
    table = compared("wreckfish", lambda run: True)
    assert table["run"].nunique() == 32 + 4 + 2 + 3
    tails = ["RC_post_p05", "RC_post_p95"]
    assert_reproduced(table, "K_sp|B_msy|msy|M|F_msy|sustainable_yield", but=tails)
    assert_reproduced(table, "B_sp_2010", but=[*tails, "RC_post_median"])  # see reproduction.yaml
    assert_reproduced(table, "nll_total", but=["S17"])
    assert_reproduced(table, "[BC].*@.*", but=[*tails, "S6a1"])
    assert_reproduced(table, "F.*@.*", but=[*tails, "S6a1", "RC_post_median"])


@pytest.mark.slow
def test_redfish(tmp_path):
    table = mse.reproduce("redfish", out=tmp_path, workers=0, progress=False)
    assert (tmp_path / "reproduction.csv").read_text().startswith("run,quantity,published,computed,tolerance,verdict\n")
    assert UNEXPLAINED not in table.attrs["reasons"]
    assert_reproduced(table, "K_sp|B_sp_2009|B_msy|msy|ry|nll_total|nll_index", but=["5", "6", "7", "8", "10", "11"])
    assert set(table[table["run"] == "11"]["verdict"]) == {"not computed"}


@pytest.mark.slow
def test_rock_lobster():
    table = compared("rock-lobster", lambda run: "post" not in run)
    assert_reproduced(table, "K_sp|M|h|a50|a95|B2014_over_K@.*", but=["Model5"])
    assert_reproduced(table, "msy|nll_index|nll_sr|B2004_over_K|B2014_over_B2004@.*", but=["Model2", "Model5"])


@pytest.mark.slow
def test_menhaden_in_both_modes_with_the_factor_of_two_reported():
    table = compared("menhaden", lambda run: run in ("BCII", "Bridge_II", "BCIII"))
    assert_reproduced(table, "nll_caa|nll_cal|nll_index|B_sp_2013_over_av_1990_2005")
    assert_reproduced(table, "B_sp_2013|q_jai|nll_rec|sigma_r_out", but=["BCIII"])
    assert table.set_index(["run", "quantity"])["verdict"]["BCII", "B_sp_2013"] == "reproduced (ours x 2)"
    bridge = fitted(load("menhaden").models["Bridge_II"])
    assert bridge.rivals[0].last_biomass > 10 * bridge.history.spawning_biomass[-1]


@pytest.mark.parametrize("stock", published())
def test_every_published_run_is_bundled_unless_its_inputs_are_lost(stock):
    names = set(mse.check(stock)["model"])
    assert {each.model for each in read_published(bundled()[stock].parent)} - names <= {"run11", "Model5"}


def test_a_reason_covers_only_the_miss_that_it_was_given_for():
    published = {(each.run, each.quantity): each for each in read_published(bundled()["redfish"].parent)}
    known, reproduced = published["10", "K_sp"], published["10", "nll_total"]
    assert known.explains(known.pinned)
    assert not known.explains(known.value + 1.2 * (known.pinned - known.value))
    assert not known.explains(float("nan"))
    assert reproduced.reason and not reproduced.explains(reproduced.value + 2 * reproduced.tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("stock", ["menhaden", "rock-lobster"])
def test_every_run_misses_only_where_it_is_known_to(stock):
    assert len(compared(stock, lambda run: run != "IIe"))  # which has two optima, and rounding chooses


def test_formulas_run_no_code():
    with pytest.raises(ValueError, match="cannot evaluate"):
        evaluate("print(1)", {}.__getitem__, 0)
