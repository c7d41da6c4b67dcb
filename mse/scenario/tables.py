"""The one reader of users' tables."""

import csv
import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from mse.errors import InputError, suggest
from mse.scenario.text import read_text

_KEY_COLUMNS = {"year", "first_year", "age"}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "-", "."}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 could be either convention


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Column names are compared without regard to case or surrounding spaces."""

    path: Path
    header: Row
    rows: list[Row]
    delimiter: str
    _parsed: dict[str, list[float]] = field(default_factory=dict)

    @cached_property
    def columns(self) -> list[str]:
        return [cell.casefold() for cell in self.header.cells]

    def error(self, row: Row, message: str, column: str | None = None) -> InputError:
        return InputError(f"{self.path}, line {row.line}{f', column {column!r}' if column else ''}: {message}")

    def numbers(self, column: str) -> list[float]:
        """A column's values, NaN where missing."""
        if column not in self._parsed:  # sensitivities read the same columns many times
            self._parsed[column] = self._parse(column)
        return self._parsed[column]

    def _parse(self, column: str) -> list[float]:
        name = column.strip().casefold()
        if name not in self.columns:
            raise self.error(
                self.header, f"there is no column '{column}'. {suggest(column, filter(None, self.header.cells))}"
            )
        if self.columns.count(name) > 1:
            raise self.error(self.header, f"two columns are called '{column}'. Rename or remove one.")
        position = self.columns.index(name)
        return [self._number(row, row.cells[position], column) for row in self.rows]

    def holds_numbers(self, position: int) -> bool:
        return any(_is_number(cell) for row in self.rows for cell in row.cells[position : position + 1])

    def keys(self, column: str) -> list[int]:
        """A column of years or ages."""
        keys = self.numbers(column)
        for row, key in zip(self.rows, keys, strict=True):
            if not (key.is_integer() and 0 <= key <= 9999):
                raise self.error(row, f"the {column} is missing or cannot be right. Write a whole number.", column)
        return [int(key) for key in keys]

    def distinct_keys(self, column: str = "year") -> list[int]:
        lines: dict[int, int] = {}
        for row, key in zip(self.rows, self.keys(column), strict=True):
            if lines.setdefault(key, row.line) != row.line:
                raise self.error(row, f"{key} is also on line {lines[key]}. Keep one row for each {column}.")
        return list(lines)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """None if the file does not show which mark it uses."""
        if self.delimiter == ",":
            return "."
        cells = [cell for row in self.rows for cell in row.cells if _is_number(cell)]
        certain = {mark for cell in cells for mark in ".," if mark in cell and not _GROUPED.fullmatch(cell)}
        if len(certain) == 1:
            return certain.pop()
        return "." if certain or (self.delimiter != ";" and not any("," in cell for cell in cells)) else None

    def _number(self, row: Row, cell: str, column: str) -> float:
        if cell.casefold() in _MISSING:
            return math.nan
        marks = set(cell) & set(".,")
        text = cell.replace(",", ".")
        if _NUMBER.fullmatch(text) and marks - {self._decimal_mark}:
            raise self.error(
                row,
                f"'{cell}' is ambiguous. Use a decimal point, commas between columns and no thousands separator.",
                column,
            )
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            cure = "Write a plain number such as 1234.5, or NA if it is missing."
            if column.endswith("year"):
                cure = "Write a year such as 1990, or remove the row."
            raise self.error(row, f"'{cell}' is not a number. {cure}", column)
        return float(text)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))


def read_table(path: Path) -> Table:
    """A delimited table. Lines above the header, blank lines, # comments and notes below the data are passed over."""
    lines = [
        (n, line)
        for n, line in enumerate(read_text(path, "cp1252").split("\n"), 1)
        if not line.lstrip().startswith("#")
    ]
    for delimiter in ",;\t| ":
        rows = [row for n, line in lines if any((row := _split(path, n, line, delimiter)).cells)]
        for position, header in enumerate(rows):
            if len(header.cells) > 1 and _KEY_COLUMNS & {cell.casefold() for cell in header.cells}:
                return _checked(Table(path, header, rows[position + 1 :], delimiter))
    raise InputError(
        f"{path}: no header row has a 'year' or 'age' column. Start the table with a row of names, such as: year,catch"
    )


def _split(path: Path, number: int, line: str, delimiter: str) -> Row:
    try:
        cells = next(
            csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True), []
        )
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: cannot be read ({error}). Save the table again as CSV.") from None
    return Row(number, [cell.strip() for cell in cells])


def _checked(table: Table) -> Table:
    rows = list(table.rows)
    while rows and _is_note(rows[-1]):
        rows.pop()
    if not rows:
        raise table.error(table.header, "there are no data below the header. Add a row for each year.")
    width = max(i + 1 for i, name in enumerate(table.columns) if name)
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            cure = "Give one value for each column, with NA for a missing one and no thousands separators."
            raise table.error(row, f"the row has {len(row.cells)} cell(s) but the header has {width}. {cure}")
    return Table(table.path, table.header, rows, table.delimiter)


def _is_note(row: Row) -> bool:
    """Words in the first cell, and no number in a cell of its own."""
    return not re.match(r"\W*\d", row.cells[0]) and not any(map(_is_number, row.cells))
