"""Production models from CMSY's two files: the catches of many stocks, and a row of priors for each."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import InputError, Problems
from mse.importing.catch_index import catch_years
from mse.importing.columns import read_indices
from mse.importing.draft import Draft
from mse.importing.production_study import RESILIENCE, Priors, Range, production_study
from mse.scenario.data_files import Years, read_catch
from mse.scenario.table import MISSING, Table, plain
from mse.scenario.table_reader import read_table
from mse.scenario.text import unpacked

CATCHES, PRIORS = ("ct",), ("stb.low", "endb.low")  # headings by which the two files are known


def is_catch_file(table: Table) -> bool:
    """Whether the table has CMSY's columns of stock, year and catch."""
    return {"stock", "year", "ct"} <= set(table.columns)


def files_beside(path: Path) -> tuple[list[Path], list[Path]]:
    """The files of catches and those of priors, in a folder or in that of a file."""
    folder, heads = path if path.is_dir() else path.parent, {}
    for file in sorted(folder.iterdir()):
        if unpacked(file).suffix.casefold() == ".csv" and file.is_file():
            with suppress(InputError):
                heads[file] = set(read_table(file, keys=CATCHES + PRIORS, ragged=True).columns)
    return tuple(  # type: ignore[return-value]
        [file for file, names in heads.items() if "stock" in names and names & set(keys)] for keys in (CATCHES, PRIORS)
    )


def from_cmsy(table: Table, stock: str, of_priors: list[Path], their_years: bool) -> Draft:
    """A draft from one stock's rows of the catch file, and its row in the first of the files of priors that has one.

    With `their_years`, only the years that CMSY uses are kept, and otherwise all that have a catch.
    """
    draft, problems = Draft(stock, f"the stock {stock} in {Path(table.source).name}"), Problems()
    years, priors, indexed = catch_years(table, "ct", draft), Priors(), "bt" in table.columns
    tables = (read_table(path, keys=PRIORS, ragged=True) for path in of_priors)
    own = next((each.where("stock", stock) for each in tables if plain(stock) in map(plain, each.cells("stock"))), None)
    if own is not None:
        if len(own.rows) > 1:
            raise own.error(own.rows[1], f"'{stock}' is also on {own.place(own.rows[0])}. Keep one row for each stock.")
        draft.title, priors = _word(own, "name") or stock, _priors(own, draft)
        years = _chosen_years(own, years, their_years, draft)
        if indexed and plain(_word(own, "btype")) == "none" and np.isfinite(table.numbers("bt")).any():
            draft.left_out.append("The column 'bt', since this stock's 'btype' is None.")
            indexed = False
    else:
        draft.warn(f"No readable file of CMSY's priors beside the catches has a row for '{stock}', so none are used.")
    series = read_indices(table, [], (), years, draft, problems, ["bt"] * indexed)[0]
    problems.raise_any()
    return production_study(draft, table.source, ("ct", years, read_catch(table, "ct", years)), series, priors)


def _word(own: Table, column: str) -> str:
    text = own.cells(column)[0] if column in own.columns else ""
    return "" if text.casefold() in MISSING else text


def _range(own: Table, low: str, high: str, most: float) -> Range | None:
    ends = [own.numbers(column)[0] if column in own.columns else np.nan for column in (low, high)]
    if np.isnan(ends).any():
        return None
    if not 0 < ends[0] < ends[1] <= most:
        raise own.error(
            own.rows[0], f"{ends[0]:g} to {ends[1]:g} is no range above 0 and up to {most:g}. Correct it.", low
        )
    return ends[0], ends[1]


def _priors(own: Table, draft: Draft) -> Priors:
    r, resilience = _range(own, "r.low", "r.hi", 2), plain(_word(own, "resilience"))
    if r is None and resilience and resilience not in RESILIENCE:
        raise own.error(own.rows[0], f"'{resilience}' is not known. Write {', '.join(RESILIENCE)} or NA.", "Resilience")
    if _range(own, "intb.low", "intb.hi", 2):
        draft.left_out.append("CMSY's range for biomass in an intermediate year.")
    return Priors(
        r or RESILIENCE.get(resilience),
        _range(own, "stb.low", "stb.hi", 1.5),
        _range(own, "endb.low", "endb.hi", 1),
        Path(own.source).name,
    )


def _chosen_years(own: Table, years: Years, their_years: bool, draft: Draft) -> Years:
    first, last = (own.numbers(key)[0] if key in own.columns else np.nan for key in ("startyear", "endyear"))
    chosen = replace(years, first=int(np.fmax(first, years.first)), last=int(np.fmin(last, years.last)))
    if chosen.first >= chosen.last:
        raise own.error(own.rows[0], f"the catches run from {years.first} to {years.last}. Give years within those.")
    if chosen != years and their_years:
        draft.left_out.append(f"The catches outside {chosen.first}-{chosen.last}, which are the years that CMSY uses.")
    elif chosen != years:
        draft.warn(
            f"All the catches are used, and the priors on depletion apply to {years.first} and {years.last}. CMSY uses "
            f"only {chosen.first}-{chosen.last}. For those years, import {Path(own.source).name} in place of this file."
        )
    return chosen if their_years else years
