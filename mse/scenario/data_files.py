"""Catches and indices from the tables that a scenario names."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, Problems, raise_all, suggest
from mse.scenario.grids import Row, from_frame
from mse.scenario.nodes import Node
from mse.scenario.table import Table
from mse.scenario.table_reader import BY_DRAW, BY_MOVE, BY_YEAR_OR_AGE, Keys, read_table, table_of

Floats = NDArray[np.float64]

MOST_YEARS = 1000
LEAST_INDEX_YEARS = 3
_KEYS: dict[tuple, Keys] = {
    ("draws", "numbers"): BY_DRAW,
    ("draws", "curves"): BY_DRAW,
    ("structure", "movement"): BY_MOVE,
}


@dataclass(frozen=True)
class Years:
    """A model's years. If the scenario `chose` them, data outside are dropped; otherwise such data are a mistake."""

    first: int
    last: int
    chosen: bool

    def __len__(self) -> int:
        return self.last - self.first + 1

    def within(self, span: tuple[int, int]) -> NDArray[np.bool_]:
        """Whether each of the years is in the span, ends included."""
        return (self.all >= span[0]) & (self.all <= span[1])

    @property
    def all(self) -> NDArray[np.int64]:
        """Every year, from the first to the last."""
        return np.arange(self.first, self.last + 1)

    def admit(self, table: Table, row: Row, first: int, last: int) -> bool:
        """Whether a row's years are within these. If not, and these were not chosen, it is an error."""
        inside = self.first <= first and last <= self.last
        if not inside and not self.chosen:
            raise table.error(
                row,
                f"{first if first < self.first else last} is outside the catch years, {self.first}-{self.last}. "
                "Add the catches, "
                f"or give the model 'years: [{self.first}, {self.last}]' to leave out the data beyond them.",
            )
        return inside


def year_entries(table: Table, column: str) -> list[tuple[int, float, Row]]:
    """Each row's year, its value in the column or NaN, and the row itself, in order of year."""
    problems = Problems()
    with problems.noted():
        years = table.distinct_keys()
    with problems.noted():
        values = table.numbers(column)
    problems.raise_any()
    return sorted(zip(years, values, table.rows, strict=True), key=lambda entry: entry[0])


def read_catch(table: Table, column: str, years: Years) -> Floats:
    """The catch in each of the years. A gap or a negative value is an error."""
    entries, errors = year_entries(table, column), []
    by_year = {year: (value, row) for year, value, row in entries}
    for year in range(years.first, years.last + 1):
        if year not in by_year:
            near = next((row for later, _, row in entries if later > year), entries[-1][2])
            cure = "Add one, with 0 if nothing was caught."
            errors.append(table.error(near, f"the catch years have a gap: there is no row for {year}. {cure}"))
        elif not (value := by_year[year][0]) >= 0:
            problem = f"negative ({value:g}). Enter a catch of 0 or more."
            problem = "missing. Enter it, with 0 if nothing was caught." if math.isnan(value) else problem
            errors.append(table.error(by_year[year][1], f"the catch for {year} is {problem}", column))
    raise_all(errors)
    return np.array([by_year[year][0] for year in range(years.first, years.last + 1)])


def read_index(table: Table, column: str, years: Years) -> Floats:
    """An index over the years, with NaN where it was not observed. A value that is not above zero is an error."""
    values, errors = np.full(len(years), np.nan), []
    for year, value, row in year_entries(table, column):
        try:
            if not math.isnan(value) and years.admit(table, row, year, year):
                if value <= 0:
                    cure = "Enter a positive value, or NA if there is none."
                    raise table.error(row, f"the index for {year} is {value:g}. {cure}", column)
                values[year - years.first] = value
        except InputError as error:
            errors.append(error)
    raise_all(errors)
    return values


def read_errors(table: Table, column: str, kind: str, years: Years, observed: NDArray[np.bool_]) -> Floats:
    """The CVs or variances of an index; 1 where it was not observed."""
    values, errors = np.ones(len(years)), []
    for year, value, row in year_entries(table, column):
        if years.first <= year <= years.last and observed[year - years.first]:
            if not value > 0:
                errors.append(table.error(row, f"the value for {year} has no {kind} above zero. Enter one.", column))
            values[year - years.first] = value
    raise_all(errors)
    return values


class DataFiles:
    """Reads each table once. Every method takes the scenario's node that holds a `file` key."""

    def __init__(self) -> None:
        self._tables: dict[Hashable, Table] = {}

    def table(self, node: Node) -> Table:
        """The table that the node names, or those of its rows that the node's `where` chooses."""
        file, sheet = node.at("file"), node.value.get("sheet")
        sheet = None if sheet is None or sheet.value is None else str(sheet.value)
        keys = _KEYS.get(tuple(node.keys[-2:]), BY_YEAR_OR_AGE)
        key = (file.path(), sheet, keys) if file.frame is None else (id(file.frame), keys)
        if key not in self._tables:
            if file.frame is not None:
                source = f"the data frame at {'.'.join(file.keys)}"
                self._tables[key] = table_of([from_frame(file.frame, source)], source, keys)
            else:
                self._tables[key] = read_table(_existing(file), sheet, keys=keys)
        where = node.value.get("where")
        if where is None or not isinstance(where.value, dict):
            return self._tables[key]
        wanted = tuple((str(column), str(each.value)) for column, each in where.value.items())
        if (key, wanted) not in self._tables:
            self._tables[key, wanted] = reduce(lambda table, pair: table.where(*pair), wanted, self._tables[key])
        return self._tables[key, wanted]

    def years(self, nodes: list[Node], chosen: tuple[int, int] | None) -> Years:
        """The years that are `chosen`, or else all that the tables span."""
        listed = chosen or [year for node in nodes for year in self.table(node).distinct_keys()]
        years = Years(min(listed), max(listed), chosen=chosen is not None)
        if years.last - years.first >= MOST_YEARS:
            raise nodes[0].error(
                f"the years run from {years.first} to {years.last}, and a model can have {MOST_YEARS}. Correct the "
                "year that is wrong, or set the model's 'years'."
            )
        return years

    def catch(self, node: Node, years: Years) -> Floats:
        """The catch in each of the years, which must not all be zero."""
        table = self.table(node)
        if not (catch := read_catch(table, str(node.at("column").value), years)).any():
            raise node.error(f"every catch in {table.source} is zero. Name the column that holds the catches.")
        return catch

    def catches(self, nodes: list[Node], chosen: tuple[int, int] | None) -> tuple[Years, Floats]:
        """The model's years, and the catch by year and fleet."""
        years = self.years(nodes, chosen)
        return years, np.column_stack([self.catch(node, years) for node in nodes])

    def index(self, node: Node, years: Years) -> Floats:
        """An index over the years, with NaN where it was not observed. It must have a few values."""
        table, column = self.table(node), str(node.at("column").value)
        if np.isfinite(values := read_index(table, column, years)).sum() < LEAST_INDEX_YEARS:
            raise node.error(
                f"'{column}' in {table.source} has fewer than {LEAST_INDEX_YEARS} values in the model's years. Add "
                "data or remove the index."
            )
        return values

    def errors(self, node: Node, key: str, years: Years, observed: NDArray[np.bool_]) -> Floats:
        """An index's CVs or variances, from the column that the node's `key` names."""
        return read_errors(self.table(node), str(node.at(key).value), key, years, observed)


def _existing(file: Node) -> Path:
    path = file.path()
    try:
        if path.is_file():
            return path
        beside = [
            each.name for each in path.parent.glob("*") if each.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx")
        ]
    except (OSError, ValueError):
        beside = []
    hint = f" {suggest(path.name, sorted(beside)[:20])}" if beside else ""
    raise file.error(f"there is no file {path}. Give its path relative to the scenario file.{hint}")
