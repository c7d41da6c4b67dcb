"""Read one file in the Lowestoft VPA format that ICES uses."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.scenario.data_files import MOST_YEARS, Floats
from mse.scenario.text import read_text
from mse.scenario.typed_numbers import is_number

_BY_YEAR_AND_AGE, _BY_AGE, _ONE_VALUE, _BY_YEAR = 1, 2, 3, 5
_MOST_SURVEYS = 100


class Lines:
    """A file that is read a line at a time.

    The first line is a title, even if it is blank. Later blank lines are passed over.
    """

    def __init__(self, path: Path) -> None:
        self.path, (self.title, *rest) = path, read_text(path).split("\n")
        self.rest = [(n, line.strip(" \t,;")) for n, line in enumerate(rest, 2) if line.strip(" \t,;")][::-1]
        self.line = 1

    def error(self, message: str) -> InputError:
        """An error at the line last read."""
        return InputError(f"{self.path}, line {self.line}: {message}")

    def text(self, what: str) -> str:
        """The next line. `what` says what it should hold, for the error if there is none."""
        if not self.rest:
            raise self.error(f"the file ends before {what}. Give the whole file, or correct the years in its header.")
        self.line, text = self.rest.pop()
        return text

    def numbers(self, what: str, count: int, exactly: bool = False) -> Floats:
        """The first `count` on the next line. NA and negative values are NaN."""
        text = self.text(what).partition("#")[0]
        words = text.split() if re.search(r"\d\s+[-.\dN]", text) else text.replace(",", " ").split()
        if len(words) < count or (exactly and len(words) > count):
            cure = "Give one for each age in the header, with -1 for a missing one."
            raise self.error(f"there are {len(words)} values for {what}, and {count} are needed. {cure}")
        return np.array([self._number(word.rstrip(","), what) for word in words[:count]])

    def _number(self, word: str, what: str) -> float:
        with suppress(ValueError):
            if word.upper() == "NA" or abs(float(word)) < 1e100:
                return np.nan if word.upper() == "NA" else float(word)
        raise self.error(f"'{word[:30]}' in {what} is not a number. Write one with a decimal point, or -1 if missing.")

    def span(self, what: str, least: int, most: int, longest: int) -> np.ndarray:
        """Every whole number from the first to the second on the next line."""
        first, last = self.numbers(what, 2)
        if not (least <= first <= last <= most and last - first < longest) or first % 1 or last % 1:
            raise self.error(f"{first:g} to {last:g} cannot be {what}. Give the first and the last.")
        return np.arange(int(first), int(last) + 1)


@dataclass(frozen=True)
class Matrix:
    """The content of a Lowestoft file of values by year and age."""

    path: Path
    years: np.ndarray
    ages: np.ndarray
    values: Floats  # by year and age, NaN where missing
    surplus: int  # rows beyond the header's years

    def covers(self, years: np.ndarray, ages: np.ndarray) -> bool:
        """Whether it has all these years and ages."""
        return bool(np.isin(years, self.years).all() and np.isin(ages, self.ages).all())

    def at(self, years: np.ndarray, ages: np.ndarray) -> Floats:
        """The values in these years and at these ages. It is an error if any is lacking."""
        if not self.covers(years, ages):
            raise InputError(
                f"{self.path}, line 3: this has {self.years[0]}-{self.years[-1]} and ages {self.ages[0]}-"
                f"{self.ages[-1]}, but the catch has {years[0]}-{years[-1]} and {ages[0]}-{ages[-1]}. Extend it."
            )
        return self.values[np.ix_(years - self.years[0], ages - self.ages[0])]


@dataclass(frozen=True)
class Survey:
    """One series in a Lowestoft survey file. `timing` is a share of the year."""

    name: str
    years: np.ndarray
    ages: np.ndarray  # negative for an index of biomass
    timing: float
    values: Floats  # for each unit of effort, by year and age; NaN where missing


def read_matrix(path: Path) -> Matrix:
    """The file's values, spread over all its years and ages whichever layout it has."""
    lines = Lines(path)
    lines.text("the sex and type codes")
    years, ages = lines.span("the years", 0, 9999, MOST_YEARS), lines.span("the ages", 0, 200, 201)
    layout = lines.numbers("the format identifier", 1)[0]
    if layout not in (_BY_YEAR_AND_AGE, _BY_AGE, _ONE_VALUE, _BY_YEAR):
        raise lines.error(f"{layout:g} is not a format identifier. Use 1, 2, 3 or 5.")
    count = ages.size if layout in (_BY_YEAR_AND_AGE, _BY_AGE) else 1
    if all(text.upper() == "NA" for _, text in lines.rest) and lines.rest:  # a placeholder, of any length
        return Matrix(path, years, ages, np.full((years.size, ages.size), np.nan), 0)
    labels = [f"the row for {year}" for year in years] if layout in (_BY_YEAR_AND_AGE, _BY_YEAR) else ["the values"]
    rows, surplus = np.array([lines.numbers(label, count, exactly=True) for label in labels]), len(lines.rest)
    while len(rows) == 1 < years.size and lines.rest:
        if not np.array_equal(lines.numbers("a further row", count, exactly=True), rows[0], equal_nan=True):
            raise lines.error("the header says that all years are alike, but this row differs. Correct the identifier.")
        surplus = 0
    return Matrix(
        path, years, ages, np.broadcast_to(np.where(rows < 0, np.nan, rows), (years.size, ages.size)), surplus
    )


def read_surveys(path: Path) -> list[Survey]:
    """Every series in a survey file, divided by its effort.

    Line 2 is 100 plus their number, or else a placeholder, which SAM does not read. Fewer than it states is an error.
    """
    lines, surveys = Lines(path), list[Survey]()
    stated = lines.numbers("the number of surveys", 1)[0] - 100
    while lines.rest or len(surveys) < stated < _MOST_SURVEYS:
        name = lines.text(f"survey {len(surveys) + 1}")
        if surveys and len(words := name.split()) > 1 and all(map(is_number, words)):
            raise lines.error(f"'{surveys[-1].name}' has more rows than years. Correct its years.")
        years = lines.span(f"the years of '{name}'", 0, 9999, MOST_YEARS)
        start, end = lines.numbers(f"the timing of '{name}'", 4)[2:]
        if not 0 <= start <= end <= 1:
            raise lines.error(f"the timing of '{name}' cannot be right. Give its start and end as shares of the year.")
        ages = lines.span(f"the ages of '{name}'", -9, 200, 201)
        ages = ages[:1] if ages[0] < 0 else ages
        rows = np.array([lines.numbers(f"'{name}' in {year}", 1 + ages.size) for year in years])
        values = np.where(rows[:, 1:] < 0, np.nan, rows[:, 1:]) / np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
        surveys.append(Survey(name, years, ages, round((start + end) / 2, 6), values))
    return surveys


def kind_of(path: Path) -> str | int | None:
    """ "index", "surveys", a matrix's type code, or None for another kind of file."""
    with suppress(InputError):
        lines = Lines(path)
        head = [text.replace(",", " ").split() for _, text in lines.rest[:-5:-1]]
        whole = [[word.isdigit() for word in words[:2]] for words in head]
        if len(head) == 4 and whole[:3] == [[True, True]] * 3 and head[3][0] in "1235" and len(head[1][0]) == 4:
            return int(head[0][1][:9])
        if len(head) == 4 and whole[0] == [True] and len(head[0][0]) == 3 and whole[2] == [True, True]:
            return "surveys"
        if (
            len(head) == 4
            and whole[0] == [True]
            and all(re.fullmatch(r"\*+|.*\.[A-Za-z]+", each[0]) for each in head[1:])
        ):
            return "index"
    return None
