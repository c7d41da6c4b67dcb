"""Files that could be read as something that they are not. The stock is that of `tests.sources`."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from mse.building.loading import load
from tests import sources
from tests.support import fitted

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")
TRUTH = sources.stock()


@pytest.fixture
def files(tmp_path):
    (folder := tmp_path / "files").mkdir()
    return folder


def made(source, **settings):
    """The base model, and all the notes."""
    folder = source.parent / "new"
    shutil.rmtree(folder, ignore_errors=True)
    notes = mse.init(folder, source, **settings)
    return next(iter(load(folder).models.values())), " ".join(notes["text"])


def matrix(path, values, code, first_age=1):
    values = np.asarray(values, float)
    rows = "\n".join(" ".join(f"{x:.10g}" for x in row) for row in values.reshape(len(values), -1))
    path.write_text(f"Title\n1 {code}\n2001 2014\n{first_age} 5\n{5 if values.ndim == 1 else 1}\n{rows}\n")


@pytest.mark.parametrize("pattern", ["STOCK_{}.dat", "had{}.dat", "{}_2024.txt", "cn-{}.DAT"])
def test_sams_names_are_known_within_longer_ones_and_the_landed_fraction_is_no_catch(files, pattern):
    bare = made(sources.lowestoft(files))[0]
    matrix(files / "lf.dat", np.ones_like(TRUTH.mass), code=1)
    matrix(files / "lw.dat", 2 * TRUTH.mass, code=3)
    for path in list(files.iterdir()):
        path.rename(files / pattern.format(path.stem))
    model = made(files)[0]
    assert model.catch == pytest.approx(TRUTH.catch)
    assert model.digest() == bare.digest()


def test_two_stocks_in_one_folder_are_refused(files):
    for path in list(sources.lowestoft(files).iterdir()):
        shutil.copy(path, files / f"cod_{path.name}")
        path.rename(files / f"had_{path.name}")
    with pytest.raises(mse.InputError, match=r"several sets of files \(cod_\*, had_\*\)"):
        made(files)


@pytest.mark.parametrize("results", [False, True])
@pytest.mark.parametrize(
    ("name", "catch"),
    [
        ("landed_share.dat", np.ones(14)),
        ("caton.txt", 1000 * TRUTH.catch),
        ("caton.txt", TRUTH.catch / 2.2),
        ("caton.txt", TRUTH.catch * np.where(sources.YEARS == 2005, 1000, 1)),
    ],
)
def test_a_total_catch_far_from_numbers_times_weights_stops_the_import(files, results, name, catch):
    matrix(sources.lowestoft(files, results) / name, catch, code=1)
    with pytest.raises(mse.InputError, match=f"{name}: read as the total catch"):
        made(files)
    assert not (files.parent / "new").exists()


def test_a_catch_that_is_spoilt_after_the_import_fails_the_check(files):
    made(sources.lowestoft(files))
    table = files.parent / "new/catch.csv"
    pd.read_csv(table).assign(catch=1).to_csv(table, index=False)
    with pytest.raises(mse.InputError, match=r"the catch is typically 0\.00\d+ times the numbers in"):
        mse.check(table.parent)


@pytest.mark.parametrize(("name", "values"), [("ssb", TRUTH.biomass / 1000), ("catch", 3 * TRUTH.catch)])
def test_totals_that_contradict_tables_at_age_stop_the_import(files, name, values):
    pd.DataFrame({"year": sources.YEARS, name: values}).to_csv(sources.age_tables(files) / f"{name}.csv", index=False)
    with pytest.raises(mse.InputError, match=rf"{name}\.csv: the .* is typically"):
        made(files)


def flr_export(folder):
    kept = np.where(sources.AGES < 3, 0.3, 1)
    parts = {}
    for names, share in (("LATON LANUM WELAND", kept), ("DISTON DISNUM WEDIS", 1 - kept), ("CATON CANUM WECA", 1)):
        numbers = TRUTH.caught * share
        parts |= zip(names.split(), [(numbers * TRUTH.mass).sum(axis=1), numbers, TRUTH.mass], strict=True)
    quarter = np.full_like(TRUTH.mass, 0.25)
    parts |= {"WEST": TRUTH.mass, "NATMOR": TRUTH.mortality, "MATPROP": TRUTH.maturity, "FPROP": quarter}
    parts |= {"MPROP": quarter, "F": TRUTH.fishing, "N": TRUTH.numbers}
    codes = dict(zip(parts, [1, 2, 3, 21, 22, 23, 24, 25, 26, 4, 5, 6, 7, 8, 12, 13], strict=True))
    for name, values in parts.items():
        matrix(folder / f"s-{name}.txt", values, codes[name])
    (folder / "s-INDEX.txt").write_text("\n".join(["s", "1", *(f"s-{n}.txt" for n in sorted(codes, key=codes.get))]))
    return folder


@pytest.mark.parametrize("change", ["none", "no index", "other names"])
def test_an_flr_export_keeps_its_discards(files, change):
    flr_export(files)
    if change != "none":
        (files / "s-INDEX.txt").unlink()
    for number, path in enumerate(list(files.iterdir()) * (change == "other names")):
        path.rename(files / f"part{number}.txt")
    model, notes = made(files)
    assert model.catch == pytest.approx(TRUTH.catch)
    assert "without refitting" in notes


def test_landings_alone_are_refused_where_there_are_discards(files):
    for name in ("CATON", "CANUM", "WECA", "INDEX"):
        (flr_export(files) if name == "CATON" else files).joinpath(f"s-{name}.txt").unlink()
    with pytest.raises(mse.InputError, match=r"s-LANUM\.txt: this holds only the landings"):
        made(files)


@pytest.mark.parametrize("age", [1, 5])
def test_a_spell_of_zeros_in_a_survey_is_read_as_unsampled(files, age):
    def with_cells(value):
        lines = (sources.lowestoft(files) / "survey.dat").read_text().split("\n")
        for line in range(8, 13):
            cells = lines[line].split()
            lines[line] = " ".join([*cells[:age], value, *cells[age + 1 :]])
        (files / "survey.dat").write_text("\n".join(lines))
        return made(files)

    (zeros, notes), (missing, _) = with_cells("0"), with_cells("-1")
    assert zeros.digest() == missing.digest()
    assert f"The zeros of 'Autumn trawl' at age {age} in 2003" in notes


def test_a_spring_spawner_with_age_0_keeps_the_f_before_spawning_and_its_mature_young(files):
    s = sources.stock(first_age=0)
    before = np.linspace(0.05, 0.15, 14)[:, None] * np.ones(6)
    maturity = np.maximum(s.maturity, 0.5)
    tables = {"cn": s.caught, "cw": s.mass, "sw": s.mass, "nm": s.mortality, "mo": maturity, "n": s.numbers}
    for name, values in (tables | {"f": s.fishing, "pf": before, "pm": 0.25 + 0 * before}).items():
        matrix(files / f"{name}.dat", values, 2, first_age=0)
    expected = (s.numbers * np.exp(-before * s.fishing - 0.25 * s.mortality) * maturity * s.mass).sum(axis=1)
    model = made(files)[0]
    assert (model.template.first_age, model.template.spawning_time) == (0, 0.15)
    assert fitted(model).history.spawning_biomass == pytest.approx(expected)


def test_an_index_of_spawners_has_the_stock_weights(files):
    matrix(sources.lowestoft(files) / "sw.dat", TRUTH.mass / 2, 4)
    matrix(files / "pm.dat", np.full_like(TRUTH.mass, 0.5), 8)
    rows = "\n".join(f"1 {each}" for each in TRUTH.biomass)
    (files / "survey.dat").write_text(f"Surveys\n101\nSSB\n2001 2014\n1 1 0.25 0.25\n-1 -1\n{rows}\n")
    assert made(files)[0].template.surveys[0].sampler.selectivity.mass == pytest.approx(TRUTH.mass / 2)
    by_hand = load({"extends": files.parent / "new", "models.base.indices.SSB.mass": None}).models["base"].template
    assert by_hand.surveys[0].sampler.selectivity.mass == pytest.approx(by_hand.biology.spawning_mass)


def test_only_columns_that_are_named_as_indices_are_taken_for_them(files):
    others = dict.fromkeys(
        ["vessels", "days_at_sea", "SST", "hooks", "USD per kg", "harvest rate", "survey month"], sources.YEARS / 100
    )
    sources.catch_frame().assign(**others).to_csv(table := files / "table.csv", index=False)
    model, notes = made(table)
    assert list(model.indices) == ["Survey"]
    assert "The column 'SST'. If it is an index, name each index with --index." in notes

    pd.read_csv(table).rename(columns={"Survey": "IBTS"}).to_csv(table, index=False)
    with pytest.raises(mse.InputError, match="Name each one with --index: IBTS, vessels"):
        made(table)
    assert list(made(table, indices="IBTS")[0].indices) == ["IBTS"]
    pd.read_csv(table).iloc[:, :3].to_csv(table, index=False)
    with pytest.warns(mse.ScenarioWarning, match="'IBTS' is taken for the index only because"):
        assert list(made(table)[0].indices) == ["IBTS"]


@pytest.mark.parametrize(
    "write",
    [
        sources.ss3_report,
        sources.asap_results,
        sources.asap_input,
        sources.lowestoft,
        sources.age_tables,
        sources.catch_table,
    ],
)
def test_compressed_files_are_read_as_they_are(files, write):
    source = write(files)
    mse.init(files.parent / "plain", source)
    for path in list(files.iterdir()):
        path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    source = source if source.is_dir() else source.with_name(f"{source.name}.gz")
    mse.init(files.parent / "packed", source)
    plain, packed = (next(iter(load(files.parent / name).models.values())) for name in ("plain", "packed"))
    assert packed.digest() == plain.digest()


def test_a_compressed_file_that_is_cut_short_is_refused(files):
    (path := files / "Report.sso.gz").write_bytes(gzip.compress(sources.ss3_report(files).read_bytes())[:-50])
    with pytest.raises(mse.InputError, match=r"Report\.sso\.gz: this compressed file is damaged"):
        made(path)


@pytest.mark.usefixtures("trial_fit")
def test_the_source_is_set_beside_the_model_and_gives_the_yardstick(files):
    report, (females, males) = sources.ss3_report(files), sources.sexes()
    notes = mse.init(folder := files.parent / "new", report)
    catch, expected = females.catch + males.catch, [females.biomass[-1], females.unfished]
    expected = [catch[0], catch[-1], *expected, expected[0] / expected[1]]
    for side in ("source", "ours"):
        assert [row[side] for row in notes.attrs["source"][:5]] == pytest.approx(expected)
    assert "Status (last biomass / K)" in (folder / "assumptions.txt").read_text()
    spec = load(folder).spec
    assert (spec.risk.limit.fraction, spec.risk.limit.of) == (0.2, "K")
    for name in ("f40", "hockey_stick"):
        assert (spec.procedures[name].trigger, spec.procedures[name].lag) == ({"fraction": 0.4, "of": "K"}, 2)


@pytest.mark.usefixtures("trial_fit")
def test_without_a_yardstick_the_limit_lies_in_the_stocks_history(files):
    made(sources.age_tables(files))
    spec = load(files.parent / "new").spec
    assert TRUTH.biomass.min() <= spec.risk.limit.mass < TRUTH.biomass.max()
    assert spec.procedures["hockey_stick"].trigger["mass"] > 1.3 * spec.risk.limit.mass


def test_a_starters_future_has_the_surveys_that_the_stock_has(files):
    frame = sources.catch_frame()
    old, every_other = frame["Survey"].where(frame["Year"] < 2010), frame["Survey"].where(frame["Year"] % 2 == 0)
    frame.assign(Survey=every_other, old_survey=old).to_csv(files / "table.csv", index=False)
    made(files / "table.csv")
    spec = load(files / "new").spec
    assert spec.future.series_error("index.Survey").interval == 2
    assert spec.future.series_error("index.old_survey").ended
    assert spec.procedures["follow_index"].index == "Survey"
