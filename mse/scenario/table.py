"""A table's columns, and the numbers, years and labels in them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

from mse.errors import InputError, raise_all, suggest
from mse.scenario.grids import Row
from mse.scenario.typed_numbers import is_ambiguous, is_number, marks_shown, readings

Value = TypeVar("Value")

YEAR_NAMES = ("year", "yr", "years", "fishing year", "fishing_year", "season")
MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "."}
_MISSING_CODES = (-999, -9999)
_TIMES_APART = 10
_SEASON = re.compile(r"(\d{4}) ?[/\N{EN DASH}-] ?(\d{2}|\d{4})", re.ASCII)
_AMBIGUOUS = "is ambiguous. Use a decimal point, commas between columns and no thousands separator."


def plain(name: str) -> str:
    """Column names are compared without regard to case or stray spaces."""
    return " ".join(name.replace("\ufeff", "").replace("\u200b", "").split()).casefold()


def bare(name: str) -> str:
    """A column's name as it is compared, without any remark in brackets."""
    return plain(name).partition("(")[0].strip()


@dataclass(frozen=True)
class Table:
    """A header and its rows of text. Its methods give columns as numbers, and refuse any cell that is unclear."""

    source: str  # the file, with the sheet of a workbook
    header: Row
    rows: list[Row]
    delimiter: str
    across: bool = False  # the file has its years across, so that each row here is one of its columns
    marks: set[str] | None = None  # the decimal marks that its whole file shows, if it is only a part of that
    _parsed: dict[str, list[float]] = field(default_factory=dict, init=False)

    @cached_property
    def columns(self) -> list[str]:
        """The headings as they are compared. That of the years is "year", whatever it was called."""
        names = [plain(cell) for cell in self.header.cells]
        for known in (YEAR_NAMES, ("time",)):  # which may also be a time of year, or hours fished
            for candidates in (names, [bare(name) for name in names]):
                if year := next((name for name in known if name in candidates), None):
                    place = candidates.index(year)
                    cells = (cell for row in self.rows[:2] for cell in row.cells[place : place + 1])
                    if year != "time" or any(re.match(r"\d{4}\b", cell) for cell in cells):
                        names[place] = "year"
                    return names
        return names

    def error(self, row: Row, message: str, column: str | None = None) -> InputError:
        """An error at this row, and at any column."""
        place = [
            self.source,
            row.line and self.place(row),
            column and f"{'row' if self.across else 'column'} {column!r}",
        ]
        return InputError(f"{', '.join(part for part in place if part)}: {message}")

    def place(self, row: Row) -> str:
        """A row's place for a message: a line of a file, or a row of a sheet."""
        return f"{'column' if self.across else 'line' if self.delimiter else 'row'} {row.line}"

    def cells(self, column: str) -> list[str]:
        """A column's text. It is an error unless exactly one column has this name."""
        name = plain(column)
        if name not in self.columns:
            raise self.error(
                self.header, f"there is no column '{column}'. {suggest(column, filter(None, self.header.cells))}"
            )
        if self.columns.count(name) > 1:
            raise self.error(self.header, f"two columns are called '{column}'. Rename or remove one.")
        return [row.cells[self.columns.index(name)] for row in self.rows]

    def where(self, column: str, value: str) -> "Table":
        """The rows that have this value in a column, without that column."""
        cells, position = self.cells(column), self.columns.index(plain(column))

        def matches(cell: str) -> bool:
            if is_number(cell) and is_number(value):
                return not set(readings(cell).values()).isdisjoint([min(readings(value).values(), key=abs)])
            return plain(cell) == plain(value)

        if not (kept := [row for row, cell in zip(self.rows, cells, strict=True) if matches(cell)]):
            raise self.error(self.header, f"no row has '{value}'. {suggest(value, dict.fromkeys(cells))}", column)
        header, *rows = (
            Row(row.line, row.cells[:position] + row.cells[position + 1 :]) for row in (self.header, *kept)
        )
        return replace(self, header=header, rows=rows, marks=self._marks)

    def numbers(self, column: str) -> list[float]:
        """A column's values, NaN where missing."""
        if column not in self._parsed:  # sensitivities read the same columns many times
            mark = self._decimal_mark(self.cells(column))
            self._parsed[column] = self._each(column, partial(self._number, mark=mark))
        return self._parsed[column]

    def holds_numbers(self, position: int) -> bool:
        """Whether any cell in the column at this position is a number."""
        return any(is_number(cell) for row in self.rows for cell in row.cells[position : position + 1])

    def is_row_names(self, position: int) -> bool:
        """Whether a column is only row names, as R and pandas write them, or write them again after reading them in."""
        names = self.columns[: position + 1]
        again = all(re.fullmatch(r"|x(\.\d)?|\.\.\.\d|unnamed: [\d.]+", name) for name in names)
        return again and (not names[-1] or all(row.cells[position].isdigit() for row in self.rows))

    def keys(self, column: str) -> list[int]:
        """A column of years or ages. A season such as 2000/01 counts as its first year."""
        return self._each(column, self._key)

    def labels(self, column: str) -> list[float]:
        """A column of ages or sizes, of which the last may be written as 9+."""

        mark = self._decimal_mark(self.cells(column))

        def label(row: Row, cell: str, column: str) -> float:
            if not (value := self._number(row, cell.removesuffix("+"), column, mark)) >= 0:
                raise self.error(row, f"the {column} is missing or negative. Enter it.", column)
            return value

        return self._each(column, label)

    def distinct_keys(self, column: str = "year") -> list[int]:
        """A column of years or ages, in which none may be repeated."""
        firsts: dict[int, Row] = {}
        raise_all(
            [
                self.error(row, f"{key} is also on {self.place(firsts[key])}. Keep one row for each {column}.")
                for row, key in zip(self.rows, self.keys(column), strict=True)
                if firsts.setdefault(key, row) is not row
            ]
        )
        return list(firsts)

    def _each(self, column: str, read: Callable[[Row, str, str], Value]) -> list[Value]:
        values, errors = [], []
        for row, cell in zip(self.rows, self.cells(column), strict=True):
            try:
                values.append(read(row, cell, column))
            except InputError as error:
                errors.append(error)
        raise_all(errors)
        return values

    @cached_property
    def _marks(self) -> set[str]:
        return marks_shown([cell for row in self.rows for cell in row.cells]) if self.marks is None else self.marks

    def _decimal_mark(self, cells: list[str]) -> str | None:
        """The mark with which to read a column's cells such as 1,234 or 1.234, or None if nothing settles it.

        The column's other numbers may show it, or else the file's. And 1.05 among 850 and 920 is surely not meant.
        """
        if not (unclear := [cell for cell in cells if is_ambiguous(cell)]):
            return "."
        if len(kinds := {"." in cell for cell in unclear}) > 1:
            return None  # 391,608 beside 407.948: either mark makes one of them a thousand times the other
        (points,) = kinds
        if points and self.delimiter in ("", ",") and not (self.delimiter and marks_shown(cells) == {","}):
            return "."  # as a program writes it
        shown = marks_shown(cells) or self._marks
        if points and (len(shown) > 1 or (not shown and self.delimiter != ";")):
            shown = {"."}
        if len(shown) != 1:
            return None
        (mark,) = shown
        sizes = [abs(readings(cell)[mark]) for cell in unclear]
        others = [abs(max(readings(cell).values())) for cell in cells if is_number(cell) and not is_ambiguous(cell)]
        if max(sizes) < 1000:
            too_small = not marks_shown(cells) and max(others, default=0) > max(100, _TIMES_APART * max(sizes))
            return None if too_small else mark
        return None if any(others) and min(sizes) > _TIMES_APART**2 * max(others) else mark

    def _key(self, row: Row, cell: str, column: str) -> int:
        if season := _SEASON.fullmatch(cell):
            if not str(int(season[1]) + 1).endswith(season[2]):
                raise self.error(row, f"'{cell}' is not one season. Write it as 2000/01, or as a year.", column)
            return int(season[1])
        key = self._number(
            row, cell.removesuffix("+") if column == "age" else cell, column, "," if re.search(",0+$", cell) else "."
        )
        if not (key.is_integer() and 0 <= key <= 9999):
            raise self.error(row, f"the {column} is missing or cannot be right. Write a whole number.", column)
        return int(key)

    def _number(self, row: Row, cell: str, column: str, mark: str | None = ".") -> float:
        if cell.casefold() in MISSING:
            return math.nan
        found = readings(cell)
        if found and (mark or not is_ambiguous(cell)):
            value = found.get(mark or ".", max(found.values()))
            return math.nan if value in _MISSING_CODES else value
        if found:
            problem = _AMBIGUOUS
        elif cell.startswith("=") and not self.delimiter:
            problem = "is a formula with no saved value. Open the workbook in a spreadsheet program, and save it."
        elif column.endswith("year"):
            problem = "is not a number. Write a year such as 1990, or remove the row."
        else:
            problem = "is not a number. Write a plain number such as 1234.5, or NA if it is missing."
        raise self.error(row, f"'{cell[:40]}' {problem}", column)
