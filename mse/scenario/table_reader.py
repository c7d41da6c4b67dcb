"""The one reader of users' tables: it finds the header and the data in a grid of cells."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from mse.errors import InputError, raise_all, suggest
from mse.scenario.grids import Grid, Row, from_text, from_workbook
from mse.scenario.table import MISSING, YEAR_NAMES, Table, bare, plain
from mse.scenario.text import ZIP, decoded, read_bytes
from mse.scenario.typed_numbers import is_number

Keys = tuple[str, ...]  # a header is known by having one of these columns, with numbers under it
BY_YEAR_OR_AGE: Keys = ("year", "first_year", "age")
DRAW_LABELS: Keys = ("draw", "replicate", "iter", "iteration", "sim")
BY_DRAW: Keys = ("age", "a", *DRAW_LABELS)  # "a" is a stock-recruit curve's slope
BY_MOVE: Keys = ("share",)
_SHOWN = {BY_DRAW: ("'draw'", "draw,age,numbers"), BY_MOVE: ("'share'", "from,to,share")}  # with an example
_YEAR = re.compile(r"(1[5-9]|2[01])\d\d(\.0+| ?[/\N{EN DASH}-] ?\d+)?", re.ASCII)
_SUMMARY = re.compile(r"\W*(grand )?(totals?|sum|mean|average|all years)\b", re.IGNORECASE)
_MOST_TITLES = 200  # rows above a header


def read_table(
    path: Path, sheet: str | None = None, names_matter: bool = False, keys: Keys = BY_YEAR_OR_AGE, ragged: bool = False
) -> Table:
    """A delimited file, or a sheet of a workbook. A workbook with one table needs no `sheet`.

    If it may be `ragged`, a short row ends in missing values.
    """
    raw = read_bytes(path)
    if not raw.startswith(ZIP):
        if sheet is not None:
            raise InputError(f"{path}: this is not a workbook, so it has no sheet '{sheet}'. Remove the sheet's name.")
        return table_of(from_text(decoded(raw, path, names_matter), path), str(path), keys, ragged)
    sheets = from_workbook(raw, path)
    if sheet is not None:
        chosen = [name for name in sheets if plain(name) == plain(sheet)]
        if not chosen:
            raise InputError(f"{path}: there is no sheet '{sheet}'. {suggest(sheet, sheets)}")
    elif len(chosen := [name for name, grid in sheets.items() if _found([grid], keys)]) > 1:
        raise InputError(
            f"{path}: several sheets hold tables. Name one with 'sheet', or --sheet for 'mse init': "
            f"{', '.join(chosen)}."
        )
    return table_of(
        [sheets[name] for name in chosen[:1]], sheets[chosen[0]].source if chosen else str(path), keys, ragged
    )


def table_of(grids: Iterable[Grid], source: str, keys: Keys = BY_YEAR_OR_AGE, ragged: bool = False) -> Table:
    """The table in the first of the `grids` that has a header.

    Titles above it, and notes and totals below the data, are passed over. Its years may run down or across.
    """
    key, example = _SHOWN.get(keys, ("'year' or 'age'", "year,catch"))
    if (table := _found(grids, keys)) is None:
        raise InputError(
            f"{source}: no header row has a {key} column. Start the table with a row of names, such as: {example}"
        )
    rows = list(table.rows)
    while rows and (_is_note(rows[-1]) or (len(rows) > 1 and _SUMMARY.match(_key_cell(table, rows[-1], keys)))):
        rows.pop()
    if rows and _is_units(table, rows[0], keys):
        del rows[0]
    if not rows:
        each = "move" if keys == BY_MOVE else example.partition(",")[0]
        raise table.error(table.header, f"there are no data below the header. Add a row for each {each}.")
    width = max(i + 1 for i, name in enumerate(table.columns) if name)
    if ragged or not table.delimiter:  # a sheet's row ends at its last value, and may have a remark beside it
        rows = [
            Row(row.line, [*(row.cells + [""] * width)[:width], *filter(is_number, row.cells[width:])]) for row in rows
        ]
    for position, name in enumerate(table.columns[:width]):
        if (
            position
            and not table.columns[position - 1]
            and bare(name) in YEAR_NAMES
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


def _found(grids: Iterable[Grid], keys: Keys) -> Table | None:
    """A header with data under it is preferred, because a title may hold the word 'year' too."""
    fallback = None
    for grid in grids:
        for position, header in enumerate(grid.rows[:_MOST_TITLES]):
            if "year" in keys and _has_years_across(header, grid.rows[position + 1 : position + 3]):
                return turned(replace(grid, rows=grid.rows[position:]))
            table = _with_row_names(Table(grid.source, header, grid.rows[position + 1 :], grid.delimiter))
            if len(table.columns) > 1 and set(keys) & set(table.columns):
                below = next((row for row in table.rows[:2] if not _is_units(table, row, keys)), None)
                if below and not _has_key(table.rows[0]) and re.match(r"\d", _key_cell(table, below, keys)):
                    return table
                fallback = fallback or table
    return fallback


def _has_years_across(header: Row, below: list[Row]) -> bool:
    """Years one after another along a row, over rows that start with a name and not a number."""
    years = [cell for cell in header.cells[1:] if cell]
    if len(years) < 3 or not all(map(_YEAR.fullmatch, years)) or bare(header.cells[0]) == "age":
        return False
    in_order = all(int(later[:4]) - int(earlier[:4]) == 1 for earlier, later in pairwise(years))
    return in_order and bool(below) and all(re.match(r"[^\W\d]", row.cells[0]) for row in below)


def turned(grid: Grid) -> Table:
    """The table of a grid whose first row has the years, and whose other rows each start with a name."""
    first, *others = grid.rows
    others = [row for row in others if any(row.cells[1:])]
    width = max(
        place + 1
        for row in (first, *others)
        for place, cell in enumerate(row.cells)
        if cell.casefold() not in MISSING or not place
    )
    columns = zip(*((row.cells + [""] * width)[1:width] for row in (first, *others)), strict=True)
    rows = [Row(number, list(cells)) for number, cells in enumerate(columns, 2)]
    return Table(grid.source, Row(1, ["year", *(row.cells[0] for row in others)]), rows, grid.delimiter, across=True)


def _has_key(row: Row) -> bool:
    return len(row.cells) > 1 and any(bare(cell) in (*BY_YEAR_OR_AGE, *YEAR_NAMES) for cell in row.cells)


def _is_units(table: Table, row: Row, keys: Keys) -> bool:
    return not (any(map(is_number, row.cells)) or re.search(r"[\d=]", _key_cell(table, row, keys)))


def _key_cell(table: Table, row: Row, keys: Keys) -> str:
    position = table.columns.index(next(name for name in keys if name in table.columns))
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
        return not any(cell.casefold() in MISSING for cell in others)
    worded = not re.match(r"\W*\d", first) or bool(re.match(r"\W*\d{1,2}\W* [^\W\d]|\d{4}: \w", first) and not others)
    return worded and not any(is_number(cell) or _YEAR.fullmatch(cell) or cell.startswith("=") for cell in row.cells)
