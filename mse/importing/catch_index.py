"""Production models from a table of year, catch and indices."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.errors import Problems
from mse.importing.draft import Draft, Remarked, distinct, safe_name
from mse.importing.starter import leading_index, study
from mse.scenario.data import LEAST_INDEX_YEARS, MOST_YEARS, Floats, Years, read_catch, read_errors, read_index
from mse.scenario.tables import Table, plain

_CATCH = {"catch", "catches", "landings", "yield", "removals", "harvest"}
_RATE = {"rate", "per", "cpue", "lpue", "index", "survey"}
_SPREAD = {"cv", "se", "sd", "std", "stdev", "error", "var", "variance", "lci", "uci", "ci"}
_LIMITS = {"lower", "upper", "low", "high", "lo", "hi", "min", "max"}
_OTHER = {"effort", "tac", "quota", "discards", "discard", "bycatch", "n", "id", "month", "season", "area", "price"}
_OTHER |= {"note", "notes", "remark", "remarks", "comment", "comments", "source"}
_UNITS = {"t": "t", "mt": "t", "tonnes": "t", "tons": "tons", "kt": "kt", "kg": "kg", "lb": "lb", "lbs": "lb"}


def _words(name: str) -> list[str]:
    """Without any units in brackets. A slash is 'per', and SurveyCV is two words."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z]{2})", " ", re.sub(r"(?<=.)[(\[](?!CV|cv|SE|se|SD|sd).*?[)\]]", " ", name))
    return re.findall(r"[^\W_]+", plain(name.replace("/", " per ")))


def _mass_unit(name: str) -> str:
    unit = next((_UNITS[word] for word in re.findall(r"[a-z]+", plain(name)) if word in _UNITS), "t")
    if times := next((word for word in ("million", "thousand", "000") if word in plain(name)), None):
        return "kt" if unit == "t" and times != "million" else f"{times.replace('000', 'thousand')} {unit}"
    return unit


def _may_be_index(name: str) -> bool:
    words = _words(name)
    if not words or _SPREAD & set(words) or words[-1] in _LIMITS:
        return False
    return bool(_RATE & set(words)) or not (_CATCH | _OTHER | _LIMITS) & set(words)


def numeric_columns(table: Table) -> list[str]:
    return [
        cell
        for i, cell in enumerate(table.header.cells)
        if cell and table.columns[i] != "year" and table.holds_numbers(i) and not table.is_row_names(i)
    ]


def catch_columns(names: list[str]) -> list[str]:
    """The exact name wins over those that only hold the word."""
    found = [
        name for name in names if _CATCH & set(_words(name)) and not (_RATE | _SPREAD | _OTHER) & set(_words(name))
    ]
    return [name for name in found if _words(name) == ["catch"]] or found


def from_catch_table(table: Table, title: str, origin: str, catch: str | None, chosen: Sequence[str]) -> Draft:
    draft, names, problems = Draft(title, origin), numeric_columns(table), Problems()
    if catch is None:
        if len(found := catch_columns(names)) != 1:
            problem = "several columns could be the catch" if found else "no column is called 'catch'"
            raise table.error(table.header, f"{problem}. Name one with --catch: {', '.join(found or names)}.")
        catch = found[0]
    years = _catch_years(table, catch, draft)
    with problems.noted():
        catches = read_catch(table, catch, years)
    series, used = read_indices(
        table, [name for name in names if plain(name) != plain(catch)], chosen, years, draft, problems
    )
    problems.raise_any()
    effort = [name for name in names if "effort" in _words(name) and not _RATE & set(_words(name))]
    if not series and len(effort) == 1 and not chosen:
        series = {"cpue": (np.where(catches > 0, catches / read_index(table, effort[0], years), np.nan), None)}
        draft.assumed.append(f"The index is the catch divided by '{effort[0]}'.")
        used = effort
    if not series:
        raise table.error(
            table.header,
            f"there is no index with {LEAST_INDEX_YEARS} or more values, and a production model needs one. Add a "
            "column of survey or catch-rate values, or name one with --index.",
        )
    known = {"year", plain(catch), *map(plain, used)}
    draft.left_out += [
        f"The column '{cell}'."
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
    refitted = {"estimator": "Schaefer", "interval": 3, "max_increase": 0.25}
    procedures = {
        "fmsy": Remarked({"rule": "f_msy", "multiplier": 0.75, **refitted}, "refits the model"),
        "hockey_stick": {"rule": "hockey_stick", "multiplier": 0.9, **refitted},
        "replacement": {"rule": "replacement_yield", **refitted},
    }
    index = leading_index({name: values for name, (values, _) in series.items()})
    return study(draft, models, {"recruitment": {"sigma": 0.4}}, procedures, catches, index, mass=_mass_unit(catch))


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


Series = dict[str, tuple[Floats, Floats | None]]  # values and CVs


def read_indices(
    table: Table, names: list[str], chosen: Sequence[str], years: Years, draft: Draft, problems: Problems
) -> tuple[Series, list[str]]:
    """The `chosen` columns, or else those of `names` that can be indices; and the columns that were used."""
    likely = list(filter(_may_be_index, names))
    columns, series = list(dict.fromkeys(chosen or likely)), {}
    used: list[str] = []
    for column, name in zip(columns, distinct(safe_name(each, "index") for each in columns), strict=True):
        with problems.noted():
            values = read_index(table, column, years)
            if (observed := np.isfinite(values)).sum() < LEAST_INDEX_YEARS or (not chosen and np.nanstd(values) == 0):
                continue
            own = [each for each in names if sorted(_words(each)) == sorted([*_words(column), "cv"])]
            own = own or [each for each in names if _words(each) == ["cv"] and len(columns) == 1]
            cvs = np.where(observed, read_errors(table, own[0], "CV", years, observed), np.nan) if own else None
            series[name], used = (values, cvs), [*used, column, *own[:1]]
            draft.assumed.append(
                f"'{column}' is an index of abundance"
                + (f", with CVs in '{own[0]}' and more error besides." if own else ".")
            )
    return series, used


def write_indices(draft: Draft, series: Series, years: Years) -> dict[str, dict[str, Any]]:
    columns: dict[str, Any] = {"year": years.all}
    keys: dict[str, dict[str, Any]] = {}
    for name, (values, cvs) in series.items():
        columns[name], keys[name] = values, {"column": name}
        if cvs is not None:
            columns[f"{name}.cv"] = cvs
            keys[name] |= {"cv": f"{name}.cv", "additional_variance": {}}
    file = draft.table("indices", columns) if series else {}
    return {name: file | each for name, each in keys.items()}
