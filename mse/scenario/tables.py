"""The one reader of users' tables: it finds the header and the data in a grid of cells, and reads their numbers."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from mse.errors import InputError, raise_all, suggest
from mse.scenario.grids import Grid, Row, from_text, from_workbook
from mse.scenario.text import ZIP, decoded, read_bytes

Value = TypeVar("Value")

_KEY_COLUMNS = ("year", "first_year", "age")
_YEAR_NAMES = ("year", "yr", "years", "fishing year", "fishing_year", "season")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "."}
_MISSING_CODES = (-999, -9999)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 could be either convention
_SEASON = re.compile(r"(\d{4}) ?[/\N{EN DASH}-] ?(\d{2}|\d{4})", re.ASCII)
_YEAR = re.compile(r"(1[5-9]|2[01])\d\d(\.0+| ?[/\N{EN DASH}-] ?\d+)?", re.ASCII)
_AMBIGUOUS = "is ambiguous. Use a decimal point, commas between columns and no thousands separator."
_MOST_TITLES = 200  # rows above a header


def plain(name: str) -> str:
    """Column names are compared without regard to case or stray spaces."""
    return " ".join(name.replace("\ufeff", "").replace("\u200b", "").split()).casefold()


def _bare(name: str) -> str:
    """Without a remark in brackets."""
    return plain(name).partition("(")[0].strip()


@dataclass(frozen=True)
class Table:
    source: str  # the file, with the sheet of a workbook
    header: Row
    rows: list[Row]
    delimiter: str
    _parsed: dict[str, list[float]] = field(default_factory=dict, init=False)

    @cached_property
    def columns(self) -> list[str]:
        names = [plain(cell) for cell in self.header.cells]
        for candidates in (names, [_bare(name) for name in names]):
            if year := next((name for name in _YEAR_NAMES if name in candidates), None):
                names[candidates.index(year)] = "year"
                break
        return names

    def error(self, row: Row, message: str, column: str | None = None) -> InputError:
        place = [self.source, row.line and self.place(row), column and f"column {column!r}"]
        return InputError(f"{', '.join(part for part in place if part)}: {message}")

    def place(self, row: Row) -> str:
        return f"{'line' if self.delimiter else 'row'} {row.line}"

    def cells(self, column: str) -> list[str]:
        name = plain(column)
        if name not in self.columns:
            raise self.error(
                self.header, f"there is no column '{column}'. {suggest(column, filter(None, self.header.cells))}"
            )
        if self.columns.count(name) > 1:
            raise self.error(self.header, f"two columns are called '{column}'. Rename or remove one.")
        return [row.cells[self.columns.index(name)] for row in self.rows]

    def numbers(self, column: str) -> list[float]:
        """A column's values, NaN where missing."""
        if column not in self._parsed:  # sensitivities read the same columns many times
            self._refuse_grouping_dots(column)
            self._parsed[column] = self._each(column, self._number)
        return self._parsed[column]

    def _refuse_grouping_dots(self, column: str) -> None:
        """1.050 among 850 and 920 is a thousand and fifty, or a slip."""
        cells = self.cells(column)
        dotted = [(row, cell) for row, cell in zip(self.rows, cells, strict=True) if "." in cell and _is_number(cell)]
        whole = [int(cell) for cell in cells if re.fullmatch(r"\d{1,3}", cell, re.ASCII)]
        if self.delimiter not in ("", ",") and dotted and all(_GROUPED.fullmatch(cell) for _, cell in dotted):
            row, cell = max(dotted, key=lambda each: float(each[1]))
            if max(whole, default=0) > max(100, 10 * float(cell)):
                raise self.error(row, f"'{cell}' {_AMBIGUOUS}", column)

    def holds_numbers(self, position: int) -> bool:
        return any(_is_number(cell) for row in self.rows for cell in row.cells[position : position + 1])

    def is_row_names(self, position: int) -> bool:
        """As R and pandas write them, or write them again after reading them in."""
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
        cells = [cell for row in self.rows for cell in row.cells if _is_number(cell)]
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
        if cell.casefold() in _MISSING:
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


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))


def read_table(path: Path, sheet: str | None = None, names_matter: bool = False) -> Table:
    """A delimited file, or a sheet of a workbook. A workbook with one table needs no `sheet`."""
    raw = read_bytes(path)
    if not raw.startswith(ZIP):
        if sheet is not None:
            raise InputError(f"{path}: this is not a workbook, so it has no sheet '{sheet}'. Remove the sheet's name.")
        return table_of(from_text(decoded(raw, path, names_matter), path), str(path))
    sheets = from_workbook(raw, path)
    if sheet is not None:
        chosen = [name for name in sheets if plain(name) == plain(sheet)]
        if not chosen:
            raise InputError(f"{path}: there is no sheet '{sheet}'. {suggest(sheet, sheets)}")
    elif len(chosen := [name for name, grid in sheets.items() if _found([grid])]) > 1:
        raise InputError(
            f"{path}: several sheets hold tables. Name one with 'sheet', or --sheet for 'mse init': "
            f"{', '.join(chosen)}."
        )
    return table_of([sheets[name] for name in chosen[:1]], sheets[chosen[0]].source if chosen else str(path))


def table_of(grids: Iterable[Grid], source: str) -> Table:
    """From the first of the `grids` that has a header. Titles above it and notes below the data are passed over."""
    if (table := _found(grids)) is None:
        raise InputError(
            f"{source}: no header row has a 'year' or 'age' column. Start the table with a row of names, such as: "
            "year,catch"
        )
    rows = list(table.rows)
    while rows and _is_note(rows[-1]):
        rows.pop()
    if rows and _is_units(table, rows[0]):
        del rows[0]
    if not rows:
        raise table.error(table.header, "there are no data below the header. Add a row for each year.")
    width = max(i + 1 for i, name in enumerate(table.columns) if name)
    if not table.delimiter:  # a sheet's row ends at its last value, and may have a remark beside it
        rows = [
            Row(row.line, [*(row.cells + [""] * width)[:width], *filter(_is_number, row.cells[width:])]) for row in rows
        ]
    for position, name in enumerate(table.columns[:width]):
        if (
            position
            and not table.columns[position - 1]
            and _bare(name) in _YEAR_NAMES
            and "year" in table.columns[:position]
        ):
            raise table.error(table.header, "two tables stand side by side. Give each a file or sheet of its own.")
    cure = "Give one value for each column, with NA for a missing one and no thousands separators."
    raise_all(
        [
            table.error(row, f"the row has {len(row.cells)} cell(s) but the header has {width}. {cure}")
            for row in rows
            if len(row.cells) < width or any(row.cells[width:])
        ]
    )
    return replace(table, header=Row(table.header.line, table.header.cells[:width]), rows=rows)


def _found(grids: Iterable[Grid]) -> Table | None:
    """A header with data under it is preferred, because a title may hold the word 'year' too."""
    fallback = None
    for grid in grids:
        for position, header in enumerate(grid.rows[:_MOST_TITLES]):
            table = _with_row_names(Table(grid.source, header, grid.rows[position + 1 :], grid.delimiter))
            if len(table.columns) > 1 and set(_KEY_COLUMNS) & set(table.columns):
                below = next((row for row in table.rows[:2] if not _is_units(table, row)), None)
                if below and not _has_key(table.rows[0]) and re.match(r"\d", _key_cell(table, below)):
                    return table
                fallback = fallback or table
    return fallback


def _has_key(row: Row) -> bool:
    return len(row.cells) > 1 and any(_bare(cell) in (*_KEY_COLUMNS, *_YEAR_NAMES) for cell in row.cells)


def _is_units(table: Table, row: Row) -> bool:
    return not (any(map(_is_number, row.cells)) or re.search(r"[\d=]", _key_cell(table, row)))


def _key_cell(table: Table, row: Row) -> str:
    position = table.columns.index(next(name for name in _KEY_COLUMNS if name in table.columns))
    return "".join(row.cells[position : position + 1])


def _with_row_names(table: Table) -> Table:
    """R may write no heading over its row names, and a matrix has its years there."""
    names, rows = table.header.cells, [row for row in table.rows[:5] if not _is_note(row)]
    short = bool(rows and table.delimiter) and all(len(row.cells) == len(names) + 1 for row in rows)

    def years_at(position: int) -> bool:
        return bool(rows) and all(_YEAR.fullmatch("".join(row.cells[position : position + 1])) for row in rows)

    if "year" in table.columns:
        position = table.columns.index("year")
        repeated = short and all(row.cells[0] == row.cells[position + 1] for row in rows)
        if short and years_at(position + 1) and (repeated or not years_at(position)):
            names = ["", *names]
    elif years_at(0) and (short or not names[0]) and not any(map(_has_key, [table.header, *table.rows[:1]])):
        names = ["year", *names[not short :]]
    return replace(table, header=Row(table.header.line, names))


def _is_note(row: Row) -> bool:
    """Words, perhaps after a footnote's number, and no number in a cell of its own."""
    first, *others = [cell for cell in row.cells if cell] or [""]
    if re.fullmatch(r"\W*\d\W*", first) and others and all(re.match(r"[^\W\d]{2}", cell) for cell in others):
        return not any(cell.casefold() in _MISSING for cell in others)
    worded = not re.match(r"\W*\d", first) or bool(re.match(r"\W*\d{1,2}\W* [^\W\d]|\d{4}: \w", first) and not others)
    return worded and not any(_is_number(cell) or cell.startswith("=") for cell in row.cells)
