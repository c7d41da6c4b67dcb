"""Recognise what kind of source a user has given."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from mse.errors import InputError, suggest
from mse.importing.age_tables import from_age_tables, role_of
from mse.importing.asap import from_asap_input
from mse.importing.asap_input import CHECK_VALUE
from mse.importing.asap_results import from_asap_results
from mse.importing.catch_index import from_catch_table
from mse.importing.draft import SCENARIO, SCHEMA_LINE, Draft
from mse.importing.ices import from_lowestoft
from mse.importing.life_traits import from_life_history
from mse.importing.lowestoft import kind_of
from mse.importing.ss3 import from_ss3
from mse.scenario.grids import from_frame, from_workbook, is_frame
from mse.scenario.inheritance import bundled
from mse.scenario.table_reader import read_table, table_of
from mse.scenario.text import ZIP, decoded, read_bytes, unpacked

_TABLES = (".csv", ".tsv", ".txt", ".tab", ".xlsx")
_MOST_BYTES = 500_000_000
_KINDS = "Give a table of year, catch and indices, an ASAP .dat or .rdat, a Report.sso, or a folder of Lowestoft files."


def draft_from(source: object, sheet: str | None, catch: str | None, indices: Sequence[str]) -> Draft:
    """The draft of a scenario from whatever `mse init` was given. The other arguments are for a plain table."""
    if is_frame(source):
        table = table_of([from_frame(source, "the data frame")], "the data frame")
        return from_catch_table(table, "A new stock", "a data frame", catch, indices)
    if source is None:
        raise InputError("There is nothing to start from. Give a source with --from, or a life history with --life.")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The argument source: found a {type(source).__name__}. Give a path, a name or a data frame.")
    path = Path(source)
    if str(source) in bundled() and not (isinstance(source, Path) and path.exists()):
        if path.exists():
            raise InputError(
                f"'{source}' is both a bundled stock and a path here. Write ./{source} for yours, or rename it."
            )
        make = partial(_from_bundled, str(source))
    elif not path.exists():
        raise InputError(f"{path}: there is no such file, folder or bundled stock. {suggest(str(source), bundled())}")
    elif (other := _in_folder(path) if path.is_dir() else _in_file(path, sheet)) is None:
        table = read_table(path, sheet, names_matter=True)
        return from_catch_table(table, unpacked(path).stem, f"the table {path.name}", catch, indices)
    else:
        make = other
    if sheet or catch or indices:
        raise InputError(
            f"{source}: --sheet, --catch and --index are for a table of catch and indices. Leave them out."
        )
    return make()


def draft_from_life(
    traits: Mapping[str, object], source: object, sheet: str | None, catch: str | None, indices: Sequence[str]
) -> Draft:
    """The draft of a life-history model. Any `source` is a table of catches, which `sheet` and `catch` are for."""
    if not isinstance(traits, Mapping):
        raise InputError("The argument life_history: expected names and numbers. Write it as {'l_inf': 85, 'k': 0.2}.")
    if indices:
        raise InputError("A life-history model is fitted to no index. Leave out --index, or else --life.")
    if source is None and (sheet or catch):
        raise InputError("--sheet and --catch say where to look in a table of catches. Give that with --from.")
    if source is None:
        return from_life_history(traits, None, "A new stock", None)
    if is_frame(source):
        return from_life_history(
            traits, table_of([from_frame(source, "the data frame")], "the data frame"), "A new stock", catch
        )
    if not (isinstance(source, str | os.PathLike) and Path(source).is_file()):
        raise InputError(f"{source}: there is no such file. With a life history, give a table of year and catch.")
    return from_life_history(
        traits, read_table(Path(source), sheet, names_matter=True), unpacked(Path(source)).stem, catch
    )


def _holds_ages(names: Iterable[str]) -> bool:
    return {"numbers", "fishing_mortality"} <= set(map(role_of, names))


def _in_folder(folder: Path) -> partial[Draft]:
    try:
        files = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check its permissions.") from None
    if reports := [path for path in files if unpacked(path).name.casefold() == "report.sso"]:
        return partial(from_ss3, reports[0])
    if any(kind_of(path) is not None for path in files):
        return partial(from_lowestoft, folder)
    tables = [path for path in files if unpacked(path).suffix.casefold() in _TABLES]
    if _holds_ages(unpacked(path).stem for path in tables):
        readers = {path.name: partial(read_table, path) for path in tables}
        return partial(from_age_tables, readers, str(folder), folder.resolve().name)
    if any(path.name.casefold() == "starter.ss" for path in files):
        raise InputError(f"{folder}: there is no Report.sso. Run Stock Synthesis here first.")
    likely = [path for path in files if unpacked(path).suffix.casefold() in (".dat", ".rdat")] or tables
    if len(likely) == 1 and (found := _in_file(likely[0], None)):
        return found
    cure = f"Give one of its files: {', '.join(path.name for path in likely[:12])}." if likely else _KINDS
    raise InputError(f"{folder}: this folder is not one set of assessment files. {cure}")


def _in_file(path: Path, sheet: str | None) -> partial[Draft] | None:
    """What makes the draft, or None for a table of catch and indices."""
    raw, suffix = read_bytes(path, _MOST_BYTES), unpacked(path).suffix.casefold()
    if raw.startswith(ZIP):
        if sheet is not None or not _holds_ages(sheets := from_workbook(raw, path)):
            return None
        readers = {name: partial(table_of, [grid], grid.source) for name, grid in sheets.items()}
        return partial(from_age_tables, readers, str(path), unpacked(path).stem)
    text = decoded(raw, path)
    if suffix == ".rdat" or "structure(list(" in text[:2000]:
        return partial(from_asap_results, path)
    if suffix == ".sso" or re.match(r"#V3\.\d", text):
        if suffix != ".sso" and "DEFINITIONS" not in text:
            raise InputError(f"{path}: this is an input of Stock Synthesis. Give the Report.sso of the fitted model.")
        return partial(from_ss3, path)
    if (kind := kind_of(path)) is not None:
        return partial(from_lowestoft, path.parent, path if kind == "index" else None)
    if re.search(rf"^\s*{CHECK_VALUE}\b", text, re.MULTILINE) or (suffix not in _TABLES and "ASAP" in text[:500]):
        return partial(from_asap_input, path)
    if suffix == ".dat":
        with suppress(InputError):
            read_table(path)
            return None
        return partial(from_asap_input, path)
    if suffix in (".yaml", ".yml", ".ss", ".ctl", ".rep", ".std", ".par", ".rds", ".rdata", ".rda"):
        raise InputError(f"{path}: this kind of file cannot be imported. {_KINDS}")
    return None


def _from_bundled(name: str) -> Draft:
    folder = bundled()[name].parent
    text = bundled()[name].read_text(encoding="utf-8")
    draft = Draft(name, f"the bundled stock {name}", {SCENARIO: f"{SCHEMA_LINE}\n{text}".encode()})
    for path in sorted(folder.glob("*.*")):
        if path.name == "README.md" or (path.suffix == ".csv" and path.name in text):
            draft.files[path.name] = path.read_bytes()
        elif path.name != SCENARIO:
            draft.left_out.append(f"{path.name}, which the scenario does not read.")
    draft.assumed.append(
        "The weights, future and procedures are illustrations. README.md says where the stock's figures are from."
    )
    return draft
