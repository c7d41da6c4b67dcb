import jax
import numpy as np
import openpyxl
import pandas as pd
import pytest

import mse
from mse.building.loading import load
from mse.errors import InputError
from mse.scenario.matrices import matrix, read_by_age, widened
from mse.scenario.nodes import read_yaml
from mse.scenario.table_reader import read_table
from tests import sources

CLEAN = "year,catch\n1990,12.5\n1991,NA\n1992,1680.540\n"


def read(tmp_path, content):
    path = tmp_path / "catch.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path)
    return table.distinct_keys(), table.numbers("catch")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Débarquements, by year\n\n" + CLEAN + ",\nSource: NOAA, Table 3\n").encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("NA", ""),
        CLEAN.replace(",", "   "),
        CLEAN.replace("year,catch", " Year , CATCH ").replace("\n", ",,\n"),
        '"","year","catch"\n"1",1990,12.5\n# a comment\n"2",1991,NA\n"3",1992,1.68054e3',
        '"year" "catch"\n"1" 1990 12.5\n"2" 1991 NA\n"3" 1992 1680.54',
        "Catch by year\nSeason catch\n1990/91 12.5\n1991-1992 -999\n1992/93 1680.54\n1 Preliminary figures",
        '"year" "catch"\n"1990" 1990 12.5\n"1991" 1991 NA\n"1992" 1992 1680.54',
        ",Age,\nYear (Jul-Jun),Catch\n,1000 t\n1990,12.5\n1991,NA\n1992,1680.54\n1992: provisional",
        "Year,Catch\n,(t)\n1990,12.5\n\n1991,-\n1992,1680.54\n* Estimated",
        CLEAN.replace("1680.540", '"1,680.54"') + "Total,1693.04",
        "year;catch\n1990;12,5\n1991;NA\n1992;1.680,54",
        "year;catch\n1990;12,5\n1991;NA\n1992;1\xa0680,54",
        CLEAN.replace("1680.540", "1'680.54").replace("12", "\uff11\uff12"),
        CLEAN.replace("year", "time"),
        "time,Year (AD),catch\n2400,1990,12.5\n3100,1991,\n2900,1992,1680.54",
        "Landings\nFleet,1990,1991,1992\nCatch,12.5,,1680.54\nSource: NOAA",
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    np.testing.assert_equal(read(tmp_path, content), ([1990, 1991, 1992], [12.5, np.nan, 1680.54]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('year,catch\n1990,"1,234"', "line 2, column 'catch': '1,234' is ambiguous"),
        ("year;catch\n1990;1,234\n1991;900", "line 2.*ambiguous"),
        ("year;catch\n1990;1.234\n1991;900", "line 2.*ambiguous"),
        ("year;catch\n1990;391,608\n1991;407.948\n1992;400.5", "line 2.*ambiguous"),
        ("year,catch\n1990,1,234", "line 2: the row has 3 cell"),
        ("year,catch\n1990,1\n1991", "line 3: the row has 1 cell"),
        ("year,catch\n1990,1\n1990,2", "line 3: 1990 is also on line 2"),
        ("year,catch\n1990,1\nTotal,1\n1991,2", "line 3, column 'year'"),
        ("year;catch;cpue\n1990;850;1,92\n1991;1,234;1,75", "line 3, column 'catch'.*ambiguous"),
        ('year,catch,cpue\n1990,1,1.92\n1991,"1,234",1.75', "line 3, column 'catch'.*ambiguous"),
        ('year,catch\n1990,"12,34.5"', "not a number"),
        ("year,catch\n1990,850²", "not a number"),
        ("year,1990,1991,1992\ncatch,1,x,3", "column 3, row 'catch': 'x' is not a number"),
        ("year,catch\n1990.5,1", "line 2, column 'year'"),
        ("year,catch\n1990/92,1", "line 2.*not one season"),
        ("year,catch\n1990,1\n1991 no data", "line 3"),
        ("year\tcatch\n1990\t850\n1991\t1.050", "line 3.*ambiguous"),
        ("catch,year\n1,1990\n#DIV/0!,1991", "line 3.*not a number"),
        ("year,catch,,yr,cpue\n1990,1,,1993,2", "side by side"),
        ("year,catch\n1990,inf", "'inf' is not a number"),
        ("year,cach\n1990,1", "Did you mean 'cach'"),
        ("year,catch,Catch\n1990,1,2", "two columns"),
        ("year,catch\n", "no data"),
        ("", "no header"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=f"catch.csv.*{message}"):
        read(tmp_path, content)


def test_a_table_by_age_may_hold_remarks_but_no_stray_numbers(tmp_path):
    path, ages = tmp_path / "mass.csv", np.array([1.0, 2.0])
    path.write_text("year,Age_2,age_1,remarks\n2001,4,3,new scales\n2000,2,1,\n")
    assert read_by_age(read_table(path), "year", np.array([2000, 2001]), ages).tolist() == [[1, 2], [3, 4]]
    with pytest.raises(InputError, match="no row for year 2002"):
        read_by_age(read_table(path), "year", np.array([2002]), ages)
    path.write_text("year,1,2,total\n2000,1,2,3\n")
    with pytest.raises(InputError, match="'total' is not a class"):
        read_by_age(read_table(path), "year", np.array([2000]), ages)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_sheet_of_a_workbook(tmp_path):
    rows = [["Landings"], [], [None, "Year", "Catch"], [None, 1990, 12.5], [None, "1991/92"], [None, 1992, "1680.54"]]
    table = read_table(workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Catch=rows))
    np.testing.assert_equal(
        (table.distinct_keys(), table.numbers("catch")), ([1990, 1991, 1992], [12.5, np.nan, 1680.54])
    )
    path = workbook(tmp_path / "b.xlsx", One=rows, Two=[["year", "catch"], [1990, "=1+1"]])
    with pytest.raises(InputError, match=r"several sheets.*One, Two"):
        read_table(path)
    with pytest.raises(InputError, match=r"b.xlsx, sheet 'Two', row 2, column 'catch'.*no saved value"):
        read_table(path, " two").numbers("catch")


def test_every_way_of_giving_the_data_builds_the_same_model(tmp_path):
    mse.init(folder := tmp_path / "new", sources.asap_input(tmp_path))
    clean = load(folder).models["base"].template
    ages, mass, catch = (pd.read_csv(folder / f"{name}.csv") for name in ("ages_autumn", "mass_Trawl_fleet", "catch"))
    long = ages.melt(["year", "sample_size"], var_name="Age", value_name="count").sample(frac=1, random_state=1)
    shares = ages.assign(**{age: ages[age] / ages[list("12345")].sum(axis=1) for age in "12345"})
    long.to_csv(tmp_path / "long.csv", sep=";", decimal=",", encoding="utf-16")
    mass.set_index("year").rename_axis(None).to_csv(tmp_path / "matrix.txt", sep=" ", index_label=False)
    seasons = catch.assign(year=[f"{year}/{(year + 1) % 100:02}" for year in catch["year"]])[::-1]
    for key, file in [
        ("indices.autumn.ages", tmp_path / "long.csv"),
        ("indices.autumn.ages", long),
        ("indices.autumn.ages", shares),
        ("fleets.Trawl_fleet.mass", tmp_path / "matrix.txt"),
        ("fleets.Trawl_fleet.mass", mass.melt("year", var_name="age")),
        ("fleets.Trawl_fleet.catch", seasons.set_index("year")),
    ]:
        other = load({"extends": folder, "models": {"other": {"from": "base", f"{key}.file": file}}}).models["other"]
        for ours, theirs in zip(jax.tree.leaves(other.template), jax.tree.leaves(clean), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_a_long_composition_has_no_fish_where_it_has_no_row(tmp_path):
    (path := tmp_path / "a.csv").write_text("year,age,n\n2000,1,5\n2000,4+,1\n2001,1,2\n2001,2,3\n")
    table = widened(read_table(path), counts=True)
    assert matrix(table, ["1", "2", "3", "4"]).tolist() == [[5, 0, 0, 1], [2, 3, 0, 0]]
    path.write_text("year,age,n\n2000,1,5\n2000,2,1\n2000,1,2\n")
    with pytest.raises(InputError, match="line 4: age 1 in 2000 is also on line 2"):
        widened(read_table(path))


@pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_a_scenario_as_people_save_it(tmp_path, encoding, end):
    (tmp_path / "a.yaml").write_bytes(f"# Côte{end}name: Mérou{end}future:{end}  years: 3{end}".encode(encoding))
    node = read_yaml(tmp_path / "a.yaml")
    assert (node.plain(), node.at("future", "years").line) == ({"name": "Mérou", "future": {"years": 3}}, 4)


@pytest.mark.parametrize(
    "content",
    ['year,catch,cpue\n1990,850,1.92\n1991,"1,234",1.75', "year;catch;cpue\n1990;850;1,92\n1991;1.234;1,75"],
)
def test_the_files_other_numbers_settle_a_mark_between_thousands(tmp_path, content):
    assert read(tmp_path, content)[1] == [850, 1234]


def test_decimal_commas_in_a_sheets_text(tmp_path):
    rows = [["year", "catch", "cpue"], [1990, 850.5, "1,35"], [1991, "1,234", "1,250"]]
    table = read_table(workbook(tmp_path / "a.xlsx", Catch=rows))
    assert (table.numbers("catch"), table.numbers("cpue")) == ([850.5, 1234], [1.35, 1.25])


def test_a_scenario_that_is_pasted_from_a_page(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        '```yaml\nextends:\xa0 wreckfish\nname: "2020"\nfuture.replicates: "50"\n'
        'procedures:\n\xa0\xa0p: {rule: f_msy, estimator: perfect, multiplier: "0.5", max_change: "0.15"}\n```\n'
    )
    spec = load(path).spec
    assert (spec.name, spec.future.replicates, spec.procedures["p"].max_change) == ("2020", 50, 0.15)
    assert len(mse.check(path))
