"""Tables by age or length, wide or long: compositions, schedules and ageing error."""

import re
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, raise_all
from mse.scenario.data_files import Floats, Years
from mse.scenario.gear_schema import CompositionSpec
from mse.scenario.grids import Row
from mse.scenario.nodes import Node
from mse.scenario.table import Table, plain

_YEAR_COLUMNS = ("year", "first_year", "last_year")
_CLASS_COLUMNS = ("age", "length", "len", "size", "class", "bin")
KEY_COLUMNS = (*_YEAR_COLUMNS, *_CLASS_COLUMNS)
_CLASS = re.compile(r"(?:x|a|(?:age|len|length)[ _.]?)?(\d+(?:[.,]\d+)?) ?[+.]?", re.ASCII)  # R writes 9+ as X9.
_MOST_CLASSES = 1000


@dataclass(frozen=True)
class Samples:
    """A table of ages or lengths as it was read: the classes' labels, and the fish in each sample."""

    labels: Floats
    counts: Floats  # sample by class
    sizes: Floats
    pooling: Floats  # sample by year: 1 where the year belongs to the sample


def classes_of(table: Table, *others: str, least: int = 2) -> dict[float, str]:
    """The columns headed by a number, in rising order."""
    classes: dict[float, str] = {}
    for position, name in enumerate(table.columns):
        found = _CLASS.fullmatch(name)
        if table.is_row_names(position) or name in others or not (found or table.holds_numbers(position)):  # remarks
            continue
        if not found or (size := float(found[1].replace(",", "."))) in classes:
            cure = "Head each class with its size, such as 32, and name a column of sample sizes under 'sample_size'."
            raise table.error(table.header, f"the column '{name}' is not a class of its own. {cure}")
        classes[size] = name
    if len(classes) < least:
        needed = "at least two classes are" if least > 1 else "a class is"
        raise table.error(table.header, f"{needed} needed. Head each with its size, such as 32.")
    return dict(sorted(classes.items()))


def is_long(table: Table, one_year: bool = False) -> bool:
    """Whether it has a row for each year and class. One year alone counts only if that is allowed."""
    by, keys = _class_column(table), [name for name in _YEAR_COLUMNS if name in table.columns]
    if not (by and keys and len(set(table.cells(keys[0]))) < len(table.rows)):
        return False
    wide = sum(bool(_CLASS.fullmatch(name)) for name in table.columns) > 1
    return not wide and (one_year or len(set(table.cells(by))) < len(table.rows))


def _class_column(table: Table) -> str:
    return next((name for name in _CLASS_COLUMNS if name in table.columns), "")


def widened(table: Table, column: str | None = None, sizes: str = "", counts: bool = False) -> Table:
    """A long table with a column for each class. Among `counts`, a class that a year does not list had no fish."""
    by, keys = _class_column(table), [name for name in _YEAR_COLUMNS if name in table.columns]
    if column is None:
        others = [
            name
            for i, name in enumerate(table.columns)
            if name not in (*keys, by, plain(sizes)) and table.holds_numbers(i) and not table.is_row_names(i)
        ]
        if len(others) != 1:
            cure = f"Name one under 'column': {', '.join(others)}." if others else "Add a column of them."
            raise table.error(table.header, f"the values for each {by} must be in one column. {cure}")
        column = others[0]
    spans = list(zip(*map(table.keys, keys), strict=True))
    totals = table.numbers(sizes) if sizes else [0.0] * len(spans)
    firsts: dict[tuple[int, ...], tuple[Row, float]] = {}
    cells: dict[tuple[tuple[int, ...], float], tuple[Row, float]] = {}
    errors = []
    for row, span, label, value, total in zip(
        table.rows, spans, table.labels(by), table.numbers(column), totals, strict=True
    ):
        first, size = firsts.setdefault(span, (row, total))
        if (earlier := cells.setdefault((span, label), (row, value))[0]) is not row:
            message = f"{by} {label:g} in {span[0]} is also on {table.place(earlier)}. Keep one row for each."
            errors.append(table.error(row, message))
        elif value < 0:
            errors.append(table.error(row, "the value is negative. Enter a number, with 0 for none.", column))
        elif total != size and not np.isnan(total):
            message = f"the sample size differs from that on {table.place(first)}. Give one for the whole year."
            errors.append(table.error(row, message, sizes))
    raise_all(errors)
    labels = sorted({label for _, label in cells})
    if len(labels) > _MOST_CLASSES:
        raise table.error(table.header, f"there are over {_MOST_CLASSES} classes. Group the fish into classes.", by)
    if counts and len(cells) < len(labels) * len(firsts):
        labels = _without_gaps(labels)

    def written(span: tuple[int, ...]) -> list[str]:
        listed = [cells[span, label][1] for label in labels if (span, label) in cells]
        absent = 0.0 if counts and not np.isnan(listed).all() else np.nan
        return [repr(cells[span, label][1] if (span, label) in cells else absent) for label in labels]

    header = Row(table.header.line, [*keys, *([sizes] if sizes else []), *(f"{label:.10g}" for label in labels)])
    rows = [
        Row(row.line, [*map(str, span), *([repr(size)] if sizes else []), *written(span)])
        for span, (row, size) in firsts.items()
    ]
    return Table(table.source, header, rows, table.delimiter and ",")


def _without_gaps(labels: list[float]) -> list[float]:
    """With the classes that no year lists, if the classes are of one width."""
    step = np.diff(labels).min(initial=np.inf)
    places = (np.array(labels) - labels[0]) / step
    if len(labels) < 2 or places[-1] > _MOST_CLASSES or not np.allclose(places, np.round(places)):
        return labels
    listed = dict(zip(np.round(places).astype(int), labels, strict=True))
    return [listed.get(place, labels[0] + place * step) for place in range(max(listed) + 1)]


def _bad_values(table: Table, position: int, values: Floats, names: list[str]) -> list[InputError]:
    message = "the value is negative or missing. Enter a number, with 0 for none."
    return [table.error(table.rows[position], message, names[i]) for i in np.flatnonzero(~(values >= 0))[:1]]


def matrix(table: Table, names: list[str]) -> Floats:
    """The named columns, by row."""
    columns, errors = [], []
    for name in names:
        try:
            columns.append(table.numbers(name))
        except InputError as error:
            errors.append(error)
    raise_all(errors)
    return np.array(columns).T


def read_samples(table: Table, spec: CompositionSpec, years: Years, node: Node) -> Samples:
    """A sample for each year, or for each span from `first_year` to `last_year`."""
    column = spec.sample_size if isinstance(spec.sample_size, str) else ""
    if is_long(table, one_year=True) or (spec.column and _class_column(table)):
        table = widened(table, spec.column, column, counts=True)
    elif spec.column:
        raise node.at("column").error(f"{table.source} has no 'age' or 'length' column, so it is wide. Remove this.")
    if "first_year" in table.columns:
        spans = list(zip(table.keys("first_year"), table.keys("last_year"), strict=True))
    else:
        spans = [(year, year) for year in table.distinct_keys()]
    if absent := sorted(set(spec.omit) - {first for first, _ in spans}):
        raise node.at("omit").error(f"{table.source} has no row for {absent[0]}. Take it out of this list.")
    sizes = np.array(table.numbers(column)) if column else np.full(len(spans), spec.sample_size or 1.0)
    classes = classes_of(table, *_YEAR_COLUMNS, *([plain(column)] if column else []))
    counts = matrix(table, list(classes.values()))

    kept: dict[tuple[int, int], int] = {}
    errors: list[InputError] = []
    for i, (row, (first, last)) in enumerate(zip(table.rows, spans, strict=True)):
        try:
            if last < first:
                raise table.error(row, "last_year is before first_year. Swap them.")
            empty = np.isnan(counts[i]).all() or not counts[i].any()
            if empty or first in spec.omit or not years.admit(table, row, first, last):
                continue
            raise_all(_bad_values(table, i, np.append(counts[i], sizes[i]), [*classes.values(), column]))
            if any(first <= other_last and other_first <= last for other_first, other_last in kept):
                raise table.error(row, "these years overlap an earlier row's. Keep each year in one row.")
            if sizes[i] > 0 and sizes[i] >= spec.least_sample_size:
                kept[first, last] = i
        except InputError as error:
            errors.append(error)
    raise_all(errors)
    if not kept:
        raise node.error(f"{table.source} has no samples in the model's years. Add data or remove this composition.")
    rows = [kept[span] for span in sorted(kept)]
    pooling = np.array([years.within(span) for span in sorted(kept)], dtype=float)
    return Samples(np.array(list(classes)), counts[rows], sizes[rows], pooling)


def read_schedule(table: Table, column: str | None, years: Years, ages: Floats) -> Floats:
    """A table's values by year and age, with one row if the table is by age alone."""
    if is_long(table, one_year=column is None):
        return read_by_age(widened(table, column), "year", years.all, ages)
    if column is not None:
        return read_by_age(table, "age", ages, None, column).T
    return read_by_age(table, "year", years.all, ages)


def read_by_age(table: Table, key: str, wanted: np.ndarray, ages: Floats | None, column: str | None = None) -> Floats:
    """The rows for the `wanted` years or ages. The columns are the `ages`, or the one named."""
    if column is not None:
        names = [column]
    else:
        assert ages is not None
        classes = classes_of(table, key)
        if not set(ages) <= set(classes) or max(classes) != ages[-1]:
            raise table.error(
                table.header,
                f"the model has ages {ages[0]:g} to {ages[-1]:g}, but the columns run from {min(classes):g} to "
                f"{max(classes):g} or have a gap. Give a column for each age, ending with the plus group.",
            )
        names = [classes[age] for age in ages]
    values, errors = matrix(table, names), []
    positions = {found: i for i, found in enumerate(table.distinct_keys(key))}
    for each in map(int, wanted):
        if each in positions:
            errors += _bad_values(table, positions[each], values[positions[each]], names)
        else:
            errors.append(table.error(table.rows[-1], f"there is no row for {key} {each}. Add one."))
    raise_all(errors)
    return values[[positions[int(each)] for each in wanted]]
