"""A table's columns, and the numbers, years and labels in them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from mse.errors import InputError, raise_all, suggest
from mse.scenario.grids import Row

Value = TypeVar("Value")

YEAR_NAMES = ("year", "yr", "years", "fishing year", "fishing_year", "season")
MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "."}
_MISSING_CODES = (-999, -9999)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 could be either convention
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
    _parsed: dict[str, list[float]] = field(default_factory=dict, init=False)

    @cached_property
    def columns(self) -> list[str]:
        """The headings as they are compared. That of the years is "year", whatever it was called."""
        names = [plain(cell) for cell in self.header.cells]
        for candidates in (names, [bare(name) for name in names]):
            if year := next((name for name in YEAR_NAMES if name in candidates), None):
                names[candidates.index(year)] = "year"
                break
        return names

    def error(self, row: Row, message: str, column: str | None = None) -> InputError:
        """An error at this row, and at any column."""
        place = [self.source, row.line and self.place(row), column and f"column {column!r}"]
        return InputError(f"{', '.join(part for part in place if part)}: {message}")

    def place(self, row: Row) -> str:
        """A row's place for a message: a line of a file, or a row of a sheet."""
        return f"{'line' if self.delimiter else 'row'} {row.line}"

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
                return float(cell.replace(",", ".")) == float(value.replace(",", "."))
            return plain(cell) == plain(value)

        if not (kept := [row for row, cell in zip(self.rows, cells, strict=True) if matches(cell)]):
            raise self.error(self.header, f"no row has '{value}'. {suggest(value, dict.fromkeys(cells))}", column)
        header, *rows = (
            Row(row.line, row.cells[:position] + row.cells[position + 1 :]) for row in (self.header, *kept)
        )
        vars(chosen := Table(self.source, header, rows, self.delimiter))["_decimal_mark"] = self._decimal_mark
        return chosen

    def numbers(self, column: str) -> list[float]:
        """A column's values, NaN where missing."""
        if column not in self._parsed:  # sensitivities read the same columns many times
            self._refuse_grouping_marks(column)
            self._parsed[column] = self._each(column, self._number)
        return self._parsed[column]

    def _refuse_grouping_marks(self, column: str) -> None:
        """1.050 or 1,050 among 850 and 920 is a thousand and fifty, or a slip."""
        cells = self.cells(column)
        dotted = [(row, cell) for row, cell in zip(self.rows, cells, strict=True) if _is_marked(cell)]
        whole = [int(cell) for cell in cells if re.fullmatch(r"\d{1,3}", cell, re.ASCII)]
        if self.delimiter not in ("", ",") and dotted and all(_GROUPED.fullmatch(cell) for _, cell in dotted):
            row, cell = max(dotted, key=lambda each: float(each[1].replace(",", ".")))
            if max(whole, default=0) > max(100, 10 * float(cell.replace(",", "."))):
                raise self.error(row, f"'{cell}' {_AMBIGUOUS}", column)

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

        def label(row: Row, cell: str, column: str) -> float:
            if not (value := self._number(row, cell.removesuffix("+"), column)) >= 0:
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
    def _decimal_mark(self) -> str | None:
        """None if the file does not show which mark it uses."""
        if self.delimiter in ("", ","):
            return "."
        cells = [cell for row in self.rows for cell in row.cells if is_number(cell)]
        certain = {mark for cell in cells for mark in ".," if mark in cell and not _GROUPED.fullmatch(cell)}
        if len(certain) == 1:
            return certain.pop()
        return "." if certain or (self.delimiter != ";" and not any("," in cell for cell in cells)) else None

    def _key(self, row: Row, cell: str, column: str) -> int:
        if season := _SEASON.fullmatch(cell):
            if not str(int(season[1]) + 1).endswith(season[2]):
                raise self.error(row, f"'{cell}' is not one season. Write it as 2000/01, or as a year.", column)
            return int(season[1])
        key = self._number(row, cell.removesuffix("+") if column == "age" else cell, column)
        if not (key.is_integer() and 0 <= key <= 9999):
            raise self.error(row, f"the {column} is missing or cannot be right. Write a whole number.", column)
        return int(key)

    def _number(self, row: Row, cell: str, column: str) -> float:
        if cell.casefold() in MISSING:
            return math.nan
        marks = set(cell) & set(".,")
        text = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
        is_number = _NUMBER.fullmatch(text) and math.isfinite(float(text))
        if is_number and float(text) in _MISSING_CODES:
            return math.nan
        if is_number and not marks - {self._decimal_mark}:
            return float(text)
        if is_number:
            problem = _AMBIGUOUS
        elif cell.startswith("=") and not self.delimiter:
            problem = "is a formula with no saved value. Open the workbook in a spreadsheet program, and save it."
        elif column.endswith("year"):
            problem = "is not a number. Write a year such as 1990, or remove the row."
        else:
            problem = "is not a number. Write a plain number such as 1234.5, or NA if it is missing."
        raise self.error(row, f"'{cell[:40]}' {problem}", column)


def _is_marked(cell: str) -> bool:
    return is_number(cell) and bool(set(cell) & set(".,"))


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))
