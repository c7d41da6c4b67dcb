"""Tables with a column for each age or length: compositions, schedules and ageing error."""

import re
from dataclasses import dataclass

import numpy as np

from mse.scenario.data import Floats, Years
from mse.scenario.gear_schema import CompositionSpec
from mse.scenario.source import Node
from mse.scenario.tables import Table


@dataclass(frozen=True)
class Samples:
    labels: Floats
    counts: Floats  # sample by class
    sizes: Floats
    pooling: Floats  # sample by year: 1 where the year belongs to the sample


def _classes(table: Table, *others: str) -> dict[float, str]:
    """The columns headed by a number, in rising order."""
    classes: dict[float, str] = {}
    for position, name in enumerate(table.columns):
        found = re.fullmatch(r"(?:x|age_?|len_?|length_?)?(\d+(?:\.\d+)?)\+?", name)
        row_names = position == 0 and not name
        if row_names or name in others or not (found or table.holds_numbers(position)):  # such as remarks
            continue
        if not found or float(found[1]) in classes:
            cure = "Head each class with its size, such as 32, and name a column of sample sizes under 'sample_size'."
            raise table.error(table.header, f"the column '{name}' is not a class of its own. {cure}")
        classes[float(found[1])] = name
    if len(classes) < 2:
        raise table.error(table.header, "at least two classes are needed. Head each with its size, such as 32.")
    return dict(sorted(classes.items()))


def _check_values(table: Table, position: int, values: Floats, names: list[str]) -> None:
    if not (values >= 0).all():
        message = "the value is negative or missing. Enter a number, with 0 for none."
        raise table.error(table.rows[position], message, names[int(np.argmin(values >= 0))])


def read_samples(table: Table, spec: CompositionSpec, years: Years, node: Node) -> Samples:
    """One row for each year, or for each span from `first_year` to `last_year`; one column for each class."""
    if "first_year" in table.columns:
        spans = list(zip(table.keys("first_year"), table.keys("last_year"), strict=True))
    else:
        spans = [(year, year) for year in table.distinct_keys()]
    if absent := sorted(set(spec.omit) - {first for first, _ in spans}):
        raise node.at("omit").error(f"{table.path} has no row for {absent[0]}. Take it out of this list.")
    column = spec.sample_size if isinstance(spec.sample_size, str) else ""
    sizes = np.array(table.numbers(column)) if column else np.full(len(spans), spec.sample_size or 1.0)
    classes = _classes(table, "year", "first_year", "last_year", *([column.casefold()] if column else []))
    counts = np.array([table.numbers(name) for name in classes.values()]).T

    kept: dict[tuple[int, int], int] = {}
    for i, (row, (first, last)) in enumerate(zip(table.rows, spans, strict=True)):
        if last < first:
            raise table.error(row, "last_year is before first_year. Swap them.")
        empty = np.isnan(counts[i]).all() or not counts[i].any()
        if empty or first in spec.omit or not years.admit(table, row, first, last):
            continue
        _check_values(table, i, np.append(counts[i], sizes[i]), [*classes.values(), column])
        if any(first <= other_last and other_first <= last for other_first, other_last in kept):
            raise table.error(row, "these years overlap an earlier row's. Keep each year in one row.")
        if sizes[i] > 0 and sizes[i] >= spec.least_sample_size:
            kept[first, last] = i
    if not kept:
        raise node.error(f"{table.path} has no samples in the model's years. Add data or remove this composition.")
    rows = [kept[span] for span in sorted(kept)]
    pooling = np.array([years.within(span) for span in sorted(kept)], dtype=float)
    return Samples(np.array(list(classes)), counts[rows], sizes[rows], pooling)


def read_by_age(table: Table, key: str, wanted: Floats, ages: Floats | None, column: str | None = None) -> Floats:
    """The rows for the `wanted` years or ages. The columns are the `ages`, or the one named."""
    if column is not None:
        names = [column]
    else:
        assert ages is not None
        classes = _classes(table, key)
        if not set(ages) <= set(classes) or max(classes) != ages[-1]:
            raise table.error(
                table.header,
                f"the model has ages {ages[0]:g} to {ages[-1]:g}, but the columns run from {min(classes):g} to "
                f"{max(classes):g} or have a gap. Give a column for each age, ending with the plus group.",
            )
        names = [classes[age] for age in ages]
    values = np.array([table.numbers(name) for name in names]).T
    positions = {found: i for i, found in enumerate(table.distinct_keys(key))}
    for each in wanted:
        if each not in positions:
            raise table.error(table.rows[-1], f"there is no row for {key} {each:g}. Add one.")
        _check_values(table, positions[int(each)], values[positions[int(each)]], names)
    return values[[positions[int(each)] for each in wanted]]
