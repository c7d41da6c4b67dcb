"""Production models from a table of year, catch and indices."""

from collections.abc import Sequence

import numpy as np

from mse.common.documents import Document
from mse.errors import Problems
from mse.importing.columns import (
    RATE,
    Series,
    catch_columns,
    marked_indices,
    mass_unit,
    numeric_columns,
    possible_indices,
    read_indices,
    words,
)
from mse.importing.draft import Draft, Remarked
from mse.importing.starter import study
from mse.scenario.data_files import LEAST_INDEX_YEARS, MOST_YEARS, Floats, Years, read_catch, read_index
from mse.scenario.table import Table, plain


def from_catch_table(table: Table, title: str, origin: str, catch: str | None, chosen: Sequence[str]) -> Draft:
    """A draft of production models. `catch` and `chosen` name the columns, where their headings are not to decide."""
    draft, names, problems = Draft(title, origin), numeric_columns(table), Problems()
    years = _catch_years(table, catch := _catch_column(table, catch), draft)
    with problems.noted():
        catches = read_catch(table, catch, years)
    others = [name for name in names if plain(name) != plain(catch)]
    effort = [name for name in names if "effort" in words(name) and not RATE & set(words(name))]
    marked = marked_indices(others)
    series, used = read_indices(table, others, chosen, years, draft, problems, marked)
    if not (series or chosen or effort or problems):
        series, used = _unmarked(table, others, marked, years, draft, problems)
    problems.raise_any()
    if not series and len(effort) == 1 and not chosen:
        series = {"cpue": (np.where(catches > 0, catches / read_index(table, effort[0], years), np.nan), None)}
        draft.assumed.append(f"The index is the catch divided by '{effort[0]}'.")
        used = effort
    if not series:
        raise table.error(
            table.header,
            f"there is no index with {LEAST_INDEX_YEARS} or more values, and a production model needs one. Add a "
            "column of survey or catch-rate values, or name one with --index. Without one, give the stock's life "
            "history with --life.",
        )
    known = {"year", plain(catch), *map(plain, used)}
    draft.left_out += [
        f"The column '{cell}'."
        + " If it is an index, name each index with --index." * (cell in possible_indices(names))
        for i, cell in enumerate(table.header.cells)
        if table.columns[i] not in known and cell and not table.is_row_names(i)
    ]
    draft.assumed += [
        f"'{catch}' is all that was removed from the stock, and it was unfished before {years.first} (or at 70% of "
        "that, in one sensitivity).",
        "Each index is in proportion to biomass at the start of the year, and they count alike for their spread.",
        "The stock's future production varies by about 40% from year to year, with no runs of good or bad years.",
    ]
    indices = write_indices(draft, series, years)
    file = draft.table("catch", {"year": years.all, "catch": catches})
    base = {"type": "production", "shape": 1, "catch": file | {"column": "catch"}, "indices": indices}
    creep = {f"indices.{name}.q_trend": 0.01 for name in indices}
    models = {
        "Schaefer": base,
        "Fox": {"from": "Schaefer", "shape": 0},
        "fished_before": {"from": "Schaefer", "initial_depletion": 0.7},
        "effort_creep": Remarked({"from": "Schaefer", **creep}, "catchability rises by 1% a year, unknown to managers"),
    }
    draft.broad_indices, draft.stated = list(indices), {"first_catch": catches[0], "last_catch": catches[-1]}
    return study(draft, models, {"recruitment": {"sigma": 0.4}}, mass=mass_unit(catch))


def catch_series(table: Table, catch: str | None, draft: Draft) -> tuple[str, Years, Floats]:
    """The name of a table's column of catches, the years that it spans, and its values."""
    years = _catch_years(table, column := _catch_column(table, catch), draft)
    return column, years, read_catch(table, column, years)


def _catch_column(table: Table, given: str | None) -> str:
    if given is not None:
        return given
    if len(found := catch_columns(names := numeric_columns(table))) != 1:
        problem = "several columns could be the catch" if found else "no column is called 'catch'"
        raise table.error(table.header, f"{problem}. Name one with --catch: {', '.join(found or names)}.")
    return found[0]


def _unmarked(
    table: Table, names: list[str], marked: list[str], years: Years, draft: Draft, problems: Problems
) -> tuple[Series, list[str]]:
    """Where no name marks an index, a column is taken for one only if there is no other that it could be."""
    unknown = [name for name in possible_indices(names) if name not in marked]
    if len(unknown) > 1:
        raise table.error(
            table.header, f"no column's name marks it as an index. Name each one with --index: {', '.join(unknown)}."
        )
    series, used = read_indices(table, names, (), years, draft, problems, unknown)
    if series:
        draft.warn(f"'{unknown[0]}' is taken for the index only because no other column can be. Check that it is one.")
    return series, used


def _catch_years(table: Table, column: str, draft: Draft) -> Years:
    listed = table.distinct_keys()
    try:
        values = table.numbers(column)
    except ValueError:
        table.cells(column)
        values = [1.0] * len(listed)  # the cells that are wrong are reported with those of the other columns
    known = [year for year, value in zip(listed, values, strict=True) if not np.isnan(value)]
    if not np.nansum(values) or max(known) - min(known) >= MOST_YEARS:
        raise table.error(
            table.header, f"there are no catches, or they span over {MOST_YEARS} years. Check them.", column
        )
    if outside := sorted(year for year in listed if not min(known) <= year <= max(known)):
        draft.left_out.append(f"The rows for {', '.join(map(str, outside))}, which have no catch.")
    return Years(min(known), max(known), chosen=True)


def write_indices(draft: Draft, series: Series, years: Years) -> dict[str, Document]:
    """Add a table of the indices to the draft, and return the scenario's keys for each."""
    columns: Document = {"year": years.all}
    keys: dict[str, Document] = {}
    for name, (values, cvs) in series.items():
        columns[name], keys[name] = values, {"column": name}
        if cvs is not None:
            columns[f"{name}.cv"] = cvs
            keys[name] |= {"cv": f"{name}.cv", "additional_variance": {}}
    file = draft.table("indices", columns) if series else {}
    return {name: file | each for name, each in keys.items()}
