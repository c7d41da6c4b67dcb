"""Real assessment files, which are not in the repository. The expected values are those of their README.

`pytest -m slow` also refits them and runs each to a risk table.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import mse
from estimators.models.imported_model import replay
from estimators.models.parameters import fill
from mse.building.loading import load
from mse.importing.r_list import read_r_list
from mse.importing.ss3_definitions import span
from mse.importing.ss3_parts import Parts
from mse.importing.ss3_report import Report
from mse.importing.ss3_selectivity import from_factors
from tests.shared import OUTSIDE, needs_shared
from tests.support import fitted

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")]

POLLOCK, COD = "asap/pollock/POLLOCK_ASAP", "gom-cod/asap-2017/GOMCOD_ASAP"
YELLOWTAIL, HADDOCK = "asap/snema-yellowtail/SNEMAYT_ASAP", "asap/gb-haddock/BASE_3"
# years, ages, spawning time, indices, and each fleet's catch in the last year and in all
INPUTS = {
    f"{POLLOCK}.dat": (1970, 2016, 9, 0, 2, [2582, 96, 352, 646], [448595, 4404, 18883.1, 18134]),
    f"{YELLOWTAIL}.dat": (1973, 2016, 6, 0.4167, 2, [152], [194765]),
    "asap/snema-yellowtail/ex1_SNEMAYT.dat": (1973, 2016, 6, 0.4167, 2, [151.9999], [194765.0049]),
    f"{HADDOCK}.DAT": (1931, 2018, 9, 0.25, 4, [16643.56624], [2716040.63]),
    "asap/summer-flounder": (1982, 2016, 8, 0.83, 5, [3542, 738, 2804, 671], [257068, 30880, 161016, 24023]),
    "asap/bluefish": (1985, 2022, 7, 0.5, 9, [1034.03, 6401.59], [135752.94, 866930.45]),
    f"{COD}.dat": (1982, 2016, 9, 0.25, 3, [599.3], [293498.5]),
}
# years, ages, spawning time, surveys, and numbers times weights in the first and last years
ICES = {
    "ices/north-sea-cod": (1963, 2016, 6, 0, 2, [128102.1, 50310.4]),
    "ices/north-sea-herring": (1947, 2014, 9, 0.67, 4, [849871.0, 518831.7]),  # HERAS's first age stands alone
    "ices/north-sea-haddock": (1963, 2011, 16, 0, 5, [271849, 48141]),  # the recorded yield
}
# years, ages, fleets, indices, and spawning biomass in the last year
RESULTS = {
    f"{POLLOCK}.RDAT": (1970, 2016, 9, 2, 2, 226371.2),
    f"{YELLOWTAIL}.RDAT": (1973, 2016, 6, 1, 2, 271.7177),
    f"{HADDOCK}.RDAT": (1931, 2018, 9, 1, 4, 575636.9),
    f"{COD}.RDAT": (1982, 2016, 9, 1, 3, 3045.942),
    "ss3/simple-small": (2011, 2022, 21, 1, 2, 9552.99),
    "ss3/vendace": (1991, 2019, 13, 2, 1, 8128.04),
    "ss3/bothnian-herring": (1963, 2018, 21, 1, 2, 779999),
    "ices/irish-herring": (1957, 2011, 7, 1, 0, 34532.3),
    "gom-cod/saw55": (1982, 2011, 9, 1, 0, 9903),
}
# each fleet's catch in the last year and in all, and SSB_Virgin
SS3 = {
    "ss3/simple-small": ([4024.62], [104139.28], 54773.8),
    "ss3/vendace": ([684, 3278], [25426, 62646], 23675.2),
    "ss3/bothnian-herring": ([97366], [2943381], 1279310),
}
TABLES = {
    "production/albacore.csv": (1967, 1989),
    "production/hake.csv": (1965, 1988),
    "production/lobster.csv": (1945, 1990),
}
PACKED = [
    f"ss3/{name}"
    for name in """ai-pacific-cod alaska-skate big-skate-2019 flathead-sole-2018-rerun growth-timevary pacific-hake-2018
    petrale-sole shortfin-mako simple-with-discard sr-env-block tagging-mirrored-sel albacore-indian-ocean
    northern-hake platoons swordfish-indian-ocean three-area-nomove two-morph-seas-areas
    alaska-skate-v323 china-rockfish-north flathead-sole-2018 simple-v324 simple-v33001""".split()  # noqa: SIM905
]
OTHERS = ["ices/plaice", "ices/western-baltic-herring", "ices/flr-cod", "ices/flr-herring"]
OTHERS += ["asap/plaice/ASAP_PLAICE_.dat", "asap/gb-yellowtail/GBYT.dat", "asap/gb-yellowtail/GBYT_000.rdat"]
OTHERS += [
    "asap/plaice/ASAP_PLAICE_.RDAT",
    "ices/north-sea-cod-f-index",
    "bam/red-porgy.rdat.gz",
    "bam/tilefish.rdat.gz",
]
HAKE = "tables/cmsy-mediterranean/O_Stocks_Catch_15_Med_cut.csv"
# any stock to choose, the years, the first and last catches, and how many values each index has
OF_CATCHES = [
    ("tables/pol_albacore.txt", None, 1967, 1989, 15.9, 25.3, [23]),
    ("tables/spict-albacore.csv", None, 1967, 1989, 15.9, 25.3, [23]),
    ("tables/Cobia.csv", None, 1950, 2011, 104.7041, 508.2434, [31]),
    (HAKE, "Merl_mer_AD", 1970, 2013, 4223, 9542, [18]),
    ("tables/cmsy-mediterranean", "Athe_boy_AD", 1970, 2014, 3535, 348, [15]),  # of a simulated survey
]
OTHERS += ["ss3/alaska-skate-retro", "tables/jabba-swordfish", "tables/Cobia.csv", "tables/spict-albacore.csv"]


def base(source, folder):
    mse.init(folder, OUTSIDE / source)
    return next(iter(load(folder).models.values()))


@pytest.mark.parametrize("source", INPUTS)
def test_asap_inputs(source, tmp_path):
    model, (*facts, last, whole) = base(source, tmp_path), INPUTS[source]
    template = model.template
    assert [
        model.years.first,
        model.years.last,
        template.biology.ages.size,
        template.spawning_time,
        len(model.indices),
    ] == facts
    assert template.catch[-1] == pytest.approx(last)
    assert template.catch.sum(axis=0) == pytest.approx(whole)


@pytest.mark.parametrize("source", ICES)
def test_ices_inputs(source, tmp_path):
    model, (first, last, ages, *facts, catches) = base(source, tmp_path), ICES[source]
    assert [model.years.first, model.years.last, model.template.spawning_time, len(model.indices)] == [
        first,
        last,
        *facts,
    ]
    assert model.template.biology.ages.size == ages or "are pooled" in " ".join(
        (tmp_path / "assumptions.txt").read_text().split()
    )
    assert model.catch[[0, -1]] == pytest.approx(catches, rel=1e-5)


@pytest.mark.parametrize("source", TABLES)
def test_production_tables(source, tmp_path):
    model, table = base(source, tmp_path), pd.read_csv(OUTSIDE / source)
    assert (model.years.first, model.years.last) == TABLES[source]
    assert [model.catch.tolist(), model.indices["index"].tolist()] == [table["catch"].tolist(), table["index"].tolist()]


@pytest.mark.parametrize(("source", "stock", "first", "last", "first_catch", "last_catch", "counts"), OF_CATCHES)
def test_other_programs_tables(source, stock, first, last, first_catch, last_catch, counts, tmp_path, trial_fit):
    mse.init(tmp_path, OUTSIDE / source, stock=stock)
    models = load(tmp_path).models
    model = models.get("fitted") or next(iter(models.values()))
    assert (model.years.first, model.years.last, *model.catch[[0, -1]]) == (first, last, first_catch, last_catch)
    assert [np.isfinite(each).sum() for each in model.indices.values()] == counts


@pytest.mark.parametrize("source", ["simple-v324", "alaska-skate-v323", "china-rockfish-north"])
def test_selectivity_from_its_factors_is_what_the_report_gives_for_a_fishery(source):
    first, last = span(report := Report(OUTSIDE / "ss3" / source / "Report.sso.gz"))
    parts = Parts(report, np.arange(first, last + 1))
    rows = [row for row in report.records("AGE_SELEX", "Factor Fleet") if row.fleet == "1"]
    alone, whole, masses = ([row for row in rows if row.cells[0] == kind] for kind in ("Asel", "Asel2", "bodywt"))
    selected, mass = from_factors(parts, "1", alone)
    assert selected == pytest.approx(parts.gathered("", whole), abs=1e-4)
    assert mass[..., 1:] == pytest.approx(parts.gathered("", masses)[..., 1:], rel=1e-4)


@pytest.mark.parametrize(
    ("source", "names"), [("simple-v324", ["SURVEY1", "SURVEY2"]), ("alaska-skate-v323", ["SURV"])]
)
def test_the_oldest_reports_keep_their_surveys(source, names, tmp_path):
    assert list(base(f"ss3/{source}", tmp_path).indices) == names


def test_jabbas_errors_are_not_taken_for_indices(tmp_path):
    model = base("tables/jabba-swordfish", tmp_path)
    counts = [np.isfinite(each).sum() for each in model.indices.values()]
    assert (len(counts), min(counts), max(counts), *model.catch[[0, -1]]) == (8, 8, 27, 100, 10256.95542)


def test_a_placeholder_for_the_count_of_surveys_and_an_index_of_f(tmp_path):
    assert list(base("ices/north-sea-cod-f-index", tmp_path).indices) == ["IBTS_Q1_gam", "IBTS_Q3_gam"]
    assert "'FIDX' has no ages" in (tmp_path / "assumptions.txt").read_text()


@pytest.mark.parametrize(
    ("source", "biomass", "year", "catch"),
    [("bam/tilefish.rdat.gz", 18.44953, 2018, 336.7516), ("asap/plaice/ASAP_PLAICE_.RDAT", 15827.05, 2015, 1333.4)],
)
def test_results_give_their_sources_catch_and_biomass(source, biomass, year, catch, tmp_path):
    model = base(source, tmp_path)
    assert model.catch[year - model.years.first] == pytest.approx(catch, rel=1e-3)
    assert pd.read_csv(tmp_path / "reported.csv")["spawning_biomass"].iloc[-1] == pytest.approx(biomass, rel=1e-6)


@pytest.mark.parametrize("source", RESULTS)
def test_results_replay_their_sources(source, tmp_path):
    named, (*facts, last_biomass) = base(source, tmp_path), RESULTS[source]
    model = fill(named.template, named.parameters.space().fixed)
    assert [
        named.years.first,
        named.years.last,
        model.biology.ages.size,
        len(model.fleets),
        len(named.indices),
    ] == facts

    def by_year(values):
        return np.broadcast_to(values, model.numbers.shape)

    biology, gears = model.biology, [fleet.selectivity for fleet in model.fleets]
    years = replay(
        model.numbers,
        np.stack(
            [
                gear.curves[0].values * (rates > 0)[:, None]
                for gear, rates in zip(gears, model.fitted_catch.rates, strict=True)
            ],
            axis=1,
        ),
        by_year(biology.natural_mortality.level * biology.natural_mortality.pattern),
        by_year(biology.maturity * biology.spawning_mass),
        np.stack([by_year(gear.mass) for gear in gears], axis=1),
        model.spawning_time,
        source.endswith("RDAT") or source in SS3,  # the others' numbers are rounded, or from a VPA
    )
    biomass, catch, reported = (
        np.asarray(years.spawning_biomass),
        np.asarray(years.catch),
        pd.read_csv(tmp_path / "reported.csv"),
    )
    assert biomass[-1] == pytest.approx(last_biomass, rel=0.02)
    for column, found in {"spawning_biomass": biomass, "catch": catch.sum(axis=1)}.items():
        if column in reported:
            assert found == pytest.approx(reported[column].values, rel=0.02)
    if source in SS3:
        assert catch[-1] == pytest.approx(SS3[source][0], rel=1e-3)
        assert catch.sum(axis=0) == pytest.approx(SS3[source][1], rel=1e-3)
        assert model.unfished_biomass == pytest.approx(SS3[source][2], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("stem", [COD, POLLOCK])
def test_a_refit_gives_asaps_spawning_biomass(stem, tmp_path):
    fit = fitted(base(f"{stem}.dat", tmp_path))
    assert not fit.failure
    assert np.median(np.abs(fit.history.spawning_biomass / read_r_list(OUTSIDE / f"{stem}.RDAT")["SSB"] - 1)) < 0.1


@pytest.mark.slow
@pytest.mark.usefixtures("trial_fit")
@pytest.mark.parametrize("source", [*INPUTS, *ICES, *RESULTS, *TABLES, *PACKED, *OTHERS])
def test_each_answers_to_its_source_and_runs_to_a_risk_table(source, tmp_path):
    rows = {row["quantity"]: row for row in mse.init(tmp_path, OUTSIDE / source).attrs["source"]}
    for quantity, row in rows.items():
        if row["source"] is not None:
            close = row["ours"] == pytest.approx(row["source"], rel=0.03 if quantity in ("status", "msy") else 0.02)
            assert close or (row["cause"] and "No cause is known" not in row["cause"])
    if source in PACKED:
        stated = pd.read_csv(OUTSIDE / "reports.csv", index_col=0).loc[source.removeprefix("ss3/")]
        assert rows["last_biomass"]["ours"] == pytest.approx(stated["ssb_last"], rel=0.02)
        assert rows["last_catch"]["ours"] == pytest.approx(stated["catch_last"], rel=0.02)
        assert rows["status"]["ours"] == pytest.approx(stated["ssb_last"] / stated["ssb_unfished"], rel=0.03)
        assert rows["unfished_biomass"]["ours"] == pytest.approx(stated["ssb_unfished"], rel=0.02)
        if "flathead" in source:  # its yield has no peak, so compare the yields at the source's B_MSY
            stock = fitted(load(tmp_path).models["base"]).history.stock
            f = brentq(lambda f: stock.equilibrium(f).spawning_biomass - stated["ssb_msy"], 0.01, 3)
            assert stock.equilibrium(f).catch.sum() == pytest.approx(stated["msy"], rel=0.003)
        elif rows["msy"]["source"] and source != "ss3/sr-env-block":
            assert rows["msy"]["ours"] == pytest.approx(stated["msy"], rel=0.05)

    results = mse.run(tmp_path, out=tmp_path / "out", replicates=8, workers=0, report=False)
    assert np.isfinite(pd.read_csv(tmp_path / "out/risk.csv")[["value", "se"]]).all(axis=None)
    scenario, failed = load(tmp_path), mse.summary(results)["p_fit_failed"]
    first = next(iter(scenario.spec.models.values()))
    if "ages" in dict(first) and first.indices and first.type != "life_history":  # which has no assessment to refit
        assert scenario.spec.procedures["f40"].estimator in ("base", "refitted")
        assert max(failed["f40"], failed["hockey_stick"]) < 0.05
    if mass := load(tmp_path).spec.risk.limit.mass:
        past = fitted(scenario.models["base"]).history.spawning_biomass
        assert past.min() <= mass < past.max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "of_biomass", "of_recruits"),
    [("asap/gb-haddock/BASE_3.RDAT", 43032 / 575640, 11937 / 29747), ("ss3/pacific-hake-2018", 0.2940, 1.4171)],
)
def test_the_last_recruits_have_the_sources_cv(source, of_biomass, of_recruits, tmp_path):
    assert base(source, tmp_path).draws.number_cvs[1] == pytest.approx(
        np.sqrt(of_recruits**2 - of_biomass**2), abs=0.01
    )


@pytest.mark.slow
def test_a_report_with_morphs_areas_and_seasons_keeps_them(tmp_path):
    model = base("ss3/two-morph-seas-areas", tmp_path)
    history, reported = fitted(model).history, pd.read_csv(tmp_path / "reported.csv")
    assert [len(model.groups), len(model.areas), len(model.seasons)] == [4, 2, 2]
    assert history.spawning_biomass[-1] == pytest.approx(11218.6, rel=1e-4)
    assert history.catch == pytest.approx(reported["catch"].values, rel=1e-4)
    assert history.stock.settled_biomass() == pytest.approx(98940, rel=2e-3)
    assert "it is out by at most 0.00%" in " ".join((tmp_path / "assumptions.txt").read_text().split())
