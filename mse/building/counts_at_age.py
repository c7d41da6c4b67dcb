"""Read numbers at age with gaps, as a state-space model takes its catch and surveys."""

import numpy as np

from mse.errors import InputError, raise_all
from mse.scenario.data_files import Floats, Years
from mse.scenario.matrices import classes_of, is_long, matrix, widened
from mse.scenario.table import Table


def as_wide(table: Table, column: str | None) -> Table:
    """The table with a row for each year and a column for each age."""
    if is_long(table, one_year=True) or (column and "age" in table.columns):
        return widened(table, column)
    if column:
        raise table.error(
            table.header,
            f"there is no 'age' column for '{column}' to go by. Add one, or say what 'biomass' it follows.",
        )
    return table


def read_counts(table: Table, years: Years, ages: Floats) -> tuple[int, Floats]:
    """The place of a wide table's first age among the `ages`, and its numbers by year and age.

    They are NaN where missing, as a negative value is too. Zeros are kept.
    """
    classes = classes_of(table, "year", least=1)
    own = np.array(list(classes))
    if not np.isin(own, ages).all() or (np.diff(own) != 1).any():
        raise table.error(
            table.header,
            f"the model has ages {ages[0]:g} to {ages[-1]:g}, and the columns are for "
            f"{', '.join(f'{x:g}' for x in own)}. Give a run of the model's ages, with NA for any that is missing.",
        )
    read, errors = matrix(table, list(classes.values())), list[InputError]()
    values = np.full((len(years), own.size), np.nan)
    for row, year, numbers in zip(table.rows, table.distinct_keys(), read, strict=True):
        try:
            if (numbers > 0).any() and years.admit(table, row, year, year):
                values[year - years.first] = np.where(numbers < 0, np.nan, numbers)
        except InputError as error:
            errors.append(error)
    raise_all(errors)
    return int(own[0] - ages[0]), values
