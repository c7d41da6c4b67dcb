"""Tables whose rows are labelled by the parts of a structured stock: its fleets, seasons, groups and areas."""

from dataclasses import replace

import numpy as np

from mse.errors import raise_all, suggest
from mse.scenario.data_files import Floats, Years
from mse.scenario.matrices import classes_of, matrix
from mse.scenario.table import Table, plain

Axes = dict[str, tuple[str, ...]]  # the names along each, by the column that holds them
LABELS = ("fleet", "index", "season", "group", "area", "from", "to")


def _places(table: Table, axes: Axes) -> tuple[list[np.ndarray], list[int]]:
    """Each row's place along each axis, and the axes' lengths. One without a column has a length of 1."""
    if unread := [name for name in LABELS if name in table.columns and name not in axes]:
        raise table.error(table.header, f"this table does not go by '{unread[0]}'. Remove that column.")
    places, sizes, errors = [], [], []
    for column, names in axes.items():
        known = {plain(name): place for place, name in enumerate(names)}
        cells = table.cells(column) if column in table.columns else [names[0]] * len(table.rows)
        unknown = {
            cell: row for row, cell in zip(table.rows[::-1], cells[::-1], strict=True) if plain(cell) not in known
        }
        kind = "area" if column in ("from", "to") else column
        errors += [
            table.error(row, f"the model has no {kind} '{cell}'. {suggest(cell, names)}", column)
            for cell, row in unknown.items()
        ]
        places.append(np.array([known.get(plain(cell), 0) for cell in cells]))
        sizes.append(len(names) if column in table.columns else 1)
    raise_all(errors)
    return places, sizes


def _filled(table: Table, places: list[np.ndarray], sizes: list[int], names: list[str]) -> Floats:
    """The named columns' values, set out by each row's places. What has no row is NaN."""
    values, flat = matrix(table, names), np.ravel_multi_index(places, sizes)
    repeated = np.setdiff1d(np.arange(flat.size), np.unique(flat, return_index=True)[1])
    errors = [table.error(table.rows[i], "an earlier row is for the same fish. Keep one.") for i in repeated]
    errors += [
        table.error(table.rows[i], "the value is negative or missing. Enter a number, with 0 for none.", names[j])
        for i, j in np.argwhere(~(values >= 0))
    ]
    raise_all(errors)
    found = np.full((*sizes, len(names)), np.nan)
    found[tuple(places)] = values
    return found


def read_parts(table: Table, axes: Axes, years: Years, ages: Floats) -> Floats:
    """A table with a column for each age, by year, each axis and age. The year axis has length 1 if nothing changes.

    A year's rows hold until the next year that has any, and the first year's hold before it too. A part that they leave
    out is 0. Each fleet or index has years of its own, and is NaN if it has no rows.
    """
    classes = classes_of(table, "year", *axes)
    if list(classes) != ages.tolist():
        raise table.error(
            table.header,
            f"the model has ages {ages[0]:g} to {ages[-1]:g}. Give a column for each of those, and no other.",
        )
    (places, sizes), (listed, rows) = _places(table, axes), np.unique(table.keys("year"), return_inverse=True)
    values = _filled(table, [rows, *places], [listed.size, *sizes], list(classes.values()))

    def held(own: Floats) -> Floats:
        given = np.flatnonzero(np.isfinite(own).reshape(len(own), -1).any(axis=1))
        if not given.size:
            return np.full((len(years), *own.shape[1:]), np.nan)
        return np.nan_to_num(own[given[np.maximum(np.searchsorted(listed[given], years.all, side="right") - 1, 0)]])

    by_gear = next(iter(axes)) in ("fleet", "index")
    found = np.stack([held(each) for each in values.swapaxes(0, 1)], axis=1) if by_gear else held(values)
    return found[:1] if np.array_equal(found, np.broadcast_to(found[:1], found.shape), equal_nan=True) else found


def read_movement(table: Table, axes: Axes, ages: Floats) -> Floats:
    """The `share` that moves, by each of the axes "season", "group", "from" and "to", and by age. NaN has no row.

    An axis without a column has a length of 1.
    """
    if "year" in (written := [plain(cell) for cell in table.header.cells]):
        raise table.error(table.header, "movement is the same in every year. Remove the column of years.")
    vars(table := replace(table))["columns"] = written  # in other tables a column of seasons stands for the years
    for column in ("from", "to"):
        table.cells(column)
    places, sizes = _places(table, axes)
    if "age" not in table.columns:
        return _filled(table, places, sizes, ["share"])
    listed = np.array(table.keys("age")) - int(ages[0])
    for row in np.flatnonzero((listed < 0) | (listed >= ages.size))[:1]:
        raise table.error(table.rows[row], f"the model has ages {ages[0]:g} to {ages[-1]:g}. Give only those.", "age")
    return _filled(table, [*places, listed], [*sizes, ages.size], ["share"])[..., 0]
