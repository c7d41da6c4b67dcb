"""Catches and indices from the tables that a scenario names."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.errors import suggest
from mse.scenario.source import Node
from mse.scenario.tables import Row, Table, read_table

Floats = NDArray[np.float64]

_MOST_YEARS = 1000


@dataclass(frozen=True)
class Years:
    """A model's years. If the scenario `chose` them, data outside are dropped; otherwise such data are a mistake."""

    first: int
    last: int
    chosen: bool

    def __len__(self) -> int:
        return self.last - self.first + 1

    def within(self, span: tuple[int, int]) -> NDArray[np.bool_]:
        return (self.all >= span[0]) & (self.all <= span[1])

    @property
    def all(self) -> NDArray[np.int64]:
        return np.arange(self.first, self.last + 1)

    def admit(self, table: Table, row: Row, first: int, last: int) -> bool:
        inside = self.first <= first and last <= self.last
        if not inside and not self.chosen:
            raise table.error(
                row,
                f"{first if first < self.first else last} is outside the catch years, {self.first}-{self.last}. "
                "Add the catches, "
                f"or give the model 'years: [{self.first}, {self.last}]' to leave out the data beyond them.",
            )
        return inside


class DataFiles:
    """Reads each file once. Every method takes the scenario's node that holds a `file` key."""

    def __init__(self) -> None:
        self._tables: dict[Path, Table] = {}

    def table(self, node: Node) -> Table:
        path = node.at("file").path()
        if path not in self._tables:
            if not path.is_file():
                beside = [
                    file.name for file in path.parent.glob("*") if file.suffix.lower() in (".csv", ".tsv", ".txt")
                ]
                hint = f" {suggest(path.name, sorted(beside)[:20])}" if beside else ""
                raise node.at("file").error(
                    f"there is no file {path}. Give its path relative to the scenario file.{hint}"
                )
            self._tables[path] = read_table(path)
        return self._tables[path]

    def _entries(self, node: Node, key: str = "column") -> tuple[Table, str, list[tuple[int, float, Row]]]:
        table, column = self.table(node), str(node.at(key).value)
        entries = zip(table.distinct_keys(), table.numbers(column), table.rows, strict=True)
        return table, column, sorted(entries, key=lambda entry: entry[0])

    def catches(self, nodes: list[Node], chosen: tuple[int, int] | None) -> tuple[Years, Floats]:
        """The model's years, and the catch by year and fleet."""
        series = [self._entries(node) for node in nodes]
        listed = [year for _, _, entries in series for year, _, _ in entries]
        years = Years(*(chosen or (min(listed), max(listed))), chosen=chosen is not None)
        if years.last - years.first >= _MOST_YEARS:
            raise nodes[0].error(
                f"the years run from {years.first} to {years.last}, and a model can have {_MOST_YEARS}. Correct the "
                "year that is wrong, or set the model's 'years'."
            )
        catch = np.zeros((len(years), len(nodes)))
        for fleet, (table, column, entries) in enumerate(series):
            by_year = {year: (value, row) for year, value, row in entries}
            for year in range(years.first, years.last + 1):
                if year not in by_year:
                    near = next((row for later, _, row in entries if later > year), entries[-1][2])
                    raise table.error(
                        near,
                        f"the catch years have a gap: there is no row for {year}. Add one, with 0 if nothing was "
                        "caught.",
                    )
                value, row = by_year[year]
                if math.isnan(value):
                    raise table.error(
                        row, f"the catch for {year} is missing. Enter it, with 0 if nothing was caught.", column
                    )
                if value < 0:
                    raise table.error(
                        row, f"the catch for {year} is negative ({value:g}). Enter a catch of 0 or more.", column
                    )
                catch[year - years.first, fleet] = value
            if not catch[:, fleet].any():
                raise nodes[fleet].error(
                    f"every catch in {table.path} is zero. Name the column that holds the catches."
                )
        return years, catch

    def index(self, node: Node, years: Years) -> Floats:
        """An index over the model's years, NaN where it was not observed."""
        table, column, entries = self._entries(node)
        values = np.full(len(years), np.nan)
        for year, value, row in entries:
            if not math.isnan(value) and years.admit(table, row, year, year):
                if value <= 0:
                    raise table.error(
                        row,
                        f"the index for {year} is {value:g}. Enter a positive value, or NA if there is none.",
                        column,
                    )
                values[year - years.first] = value
        if np.isfinite(values).sum() < 3:
            raise node.error(
                f"'{column}' in {table.path} has fewer than 3 values in the model's years. Add data or remove the "
                "index."
            )
        return values

    def errors(self, node: Node, key: str, years: Years, observed: NDArray[np.bool_]) -> Floats:
        """The CVs or variances of an index, from the column named under `key`; 1 where it was not observed."""
        table, column, entries = self._entries(node, key)
        values = np.ones(len(years))
        for year, value, row in entries:
            if years.first <= year <= years.last and observed[year - years.first]:
                if not value > 0:
                    raise table.error(row, f"the index for {year} has no {key} above zero. Enter one.", column)
                values[year - years.first] = value
        return values
