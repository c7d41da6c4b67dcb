"""Read each of a model's tables on its own, so that a fault in one hides none in another."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mse.building.slips import note_jumps
from mse.errors import InputError, Problems
from mse.scenario.data_files import DataFiles, Years, read_errors, read_index
from mse.scenario.gear_schema import CompositionSpec, LengthsSpec
from mse.scenario.matrices import is_long, read_by_age, read_samples, read_schedule
from mse.scenario.model_schema import Ages
from mse.scenario.nodes import Node
from mse.scenario.validation import S, validated

_ANY_YEARS = Years(0, 9999, chosen=True)
_SCHEDULES = (
    "natural_mortality",
    "maturity",
    "fecundity",
    "mean_length",
    "numbers",
    "fishing_mortality",
    "mass",
    "retention",
)


def tables_are_sound(model: Node, files: DataFiles, problems: Problems) -> bool:
    """The model's settings may be wrong too, so this takes from them only what it can use."""
    own, tables = Problems(), list(table_nodes(model))
    readable = []
    for keys, node in tables:
        with own.noted():
            files.table(node)
            readable.append((keys, node))
    years = _ANY_YEARS
    catches = [
        node for keys, node in tables if keys[-1] == "catch" and keys[0] != "indices" and _is_text(node, "column")
    ]
    chosen = model.at("years").plain()
    if not (isinstance(chosen, list) and len(chosen) == 2 and all(type(year) is int for year in chosen)):
        chosen = None
    if catches and (chosen is None or chosen[0] <= chosen[1]):
        with own.noted():
            years = files.years(catches, chosen)
    for keys, node in readable:
        with own.noted():
            _read(keys, node, model, files, years)
    with problems.noted():
        own.raise_any()
    return not own


def table_nodes(node: Node, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Node]]:
    """Each mapping within a model that names a table, after the keys that lead to it."""
    if isinstance(node.value, dict):
        if keys and _is_text(node, "file"):
            yield keys, node
        for key, inner in node.value.items():
            yield from table_nodes(inner, (*keys, key))


def _is_text(node: Node, key: str) -> bool:
    return key in node.value and type(node.value[key].value) in (str, int)


def _read(keys: tuple[str, ...], node: Node, model: Node, files: DataFiles, years: Years) -> None:
    table, kind, known = files.table(node), keys[-1], years is not _ANY_YEARS
    column = str(node.at("column").value) if _is_text(node, "column") else None
    if keys[0] in ("draws", "structure"):  # which have no years, or several rows for each
        return
    if keys[:-1] == ("indices",):
        observed = np.isfinite(read_index(table, column, years)) if column else None
        for key in ("cv", "variance"):
            if observed is not None and _is_text(node, key):
                read_errors(table, str(node.at(key).value), key, years, observed)
    elif kind == "catch" and column:
        if known:
            note_jumps(table.source, f"'{column}'", years, files.catch(node, years))
        else:
            table.numbers(column)
    elif kind in ("ages", "lengths"):
        if spec := _valid(LengthsSpec if kind == "lengths" else CompositionSpec, node):
            read_samples(table, spec, years, node)
    elif kind.endswith(_SCHEDULES) and (span := _valid(Ages, model.at("ages"))):
        ages = np.arange(span.first, span.plus + 1, dtype=float)
        if known:
            read_schedule(table, column, years, ages)
        elif column is None and not is_long(table, one_year=True):
            read_by_age(table, "year", np.zeros(0), ages)


def _valid(schema: type[S], node: Node) -> S | None:
    with suppress(InputError):
        return validated(schema, node)
    return None
