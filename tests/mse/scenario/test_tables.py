import numpy as np
import pytest

from mse.errors import InputError
from mse.scenario.matrices import read_by_age
from mse.scenario.tables import read_table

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
        ("year,catch\n1990,1,234", "line 2: the row has 3 cell"),
        ("year,catch\n1990,1\n1991", "line 3: the row has 1 cell"),
        ("year,catch\n1990,1\n1990,2", "line 3: 1990 is also on line 2"),
        ("year,catch\n1990,1\nTotal,1", "line 3, column 'year'"),
        ("year,catch\n1990.5,1", "line 2, column 'year'"),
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
