"""Rows of cells, as text, from a delimited file, a workbook or a data frame."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

from mse.errors import InputError
from mse.scenario.text import MOST_BYTES

if TYPE_CHECKING:
    import pandas as pd
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_CELLS = 2_000_000
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # and not a spreadsheet's error, such as #DIV/0!


@dataclass(frozen=True)
class Row:
    """A row's cells as text, and its line in the file."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """The rows of a file or a sheet.

    Blank rows and # comments are left out. `delimiter` is empty where the cells came ready parted.
    """

    source: str
    rows: list[Row]
    delimiter: str = ""


def _kept(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if any(row.cells) and not _COMMENT.match(row.cells[0])]


def from_text(text: str, path: Path) -> Iterator[Grid]:
    """The text as each delimiter would part it."""
    for delimiter in ",;\t| ":
        if delimiter == " ":
            text = text.replace("\t", " ")
        if delimiter in text:
            yield Grid(str(path), _kept(_records(text.split("\n"), delimiter, path)), delimiter)


def _records(lines: list[str], delimiter: str, path: Path) -> Iterator[Row]:
    first = 0
    while first < len(lines):
        # A quoted cell may run over a few lines, as a wrapped heading does. A stray quote must not swallow data.
        last, record = first, lines[first]
        if record.count('"') % 2 and (record.startswith('"') or f'{delimiter}"' in record):
            ends = (i for i in range(first + 1, min(first + 6, len(lines))) if '"' in lines[i])
            end = next(ends, first)
            if not any(line[:4].isdigit() and line[4:5] == delimiter for line in lines[first + 1 : end + 1]):
                last, record = end, " ".join(lines[first : end + 1])
        try:
            record = record.strip() if delimiter == " " else record
            cells = next(csv.reader([record], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"{path}, line {first + 1}: cannot be read ({error}). Save it again as CSV.") from None
        yield Row(first + 1, [cell.strip() for cell in cells])
        first = last + 1


def from_workbook(raw: bytes, path: Path) -> dict[str, Grid]:
    """Each sheet, by name. A formula gives the value saved with it, or its own text if it has none."""
    import openpyxl

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > 10 * MOST_BYTES:
            raise ValueError("it is too large")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            values, written = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (True, False)
            )
            return {
                sheet.title: Grid(f"{path}, sheet '{sheet.title}'", _kept(_sheet_rows(sheet, written[sheet.title])))
                for sheet in values.worksheets
            }
    except Exception as error:  # a damaged archive fails in openpyxl, zipfile, zlib or the XML parser, each in its way
        reason = " ".join(str(error).split())[:80] or type(error).__name__
        raise InputError(f"{path}: this workbook cannot be read ({reason}). Save it again as .xlsx or CSV.") from None


def _sheet_rows(values: "Worksheet", written: "Worksheet") -> Iterator[Row]:
    count = 0
    for sheet in (values, written):
        sheet.reset_dimensions()  # some programs record too few rows
    for line, (row, formulas) in enumerate(zip(values.iter_rows(), written.values, strict=True), 1):
        if (count := count + len(row) + 1) > _MOST_CELLS:
            raise ValueError("it is too large")
        # A formula whose saved value is empty text has the type "str".
        pairs = zip(row, formulas, strict=True)
        cells = [formula if cell.value is None and cell.data_type == "n" else cell.value for cell, formula in pairs]
        yield Row(line, ["" if cell is None else str(cell).strip() for cell in cells])


def is_frame(value: object) -> "TypeGuard[pd.DataFrame]":
    """Whether the value is a pandas data frame or series."""
    return any(kind.__name__ == "NDFrame" for kind in type(value).__mro__)  # without importing pandas


def from_frame(frame: "pd.DataFrame", source: str) -> Grid:
    """A data frame as rows of text. Its rows count from 1. The index is a column like any other."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    names = ["" if name is None else str(name).strip() for name in (*frame.index.names, *frame.columns)]
    kept = [i for i, name in enumerate(names) if i >= frame.index.nlevels or name not in names[i + 1 :]]
    rows = [Row(0, [names[i] for i in kept])]
    for line, (index, *cells) in enumerate(frame.astype(object).where(frame.notna(), "").itertuples(name=None), 1):
        cells = [*(index if frame.index.nlevels > 1 else [index]), *cells]
        if any(cell != "" for cell in cells[frame.index.nlevels :]) or any(names[: frame.index.nlevels]):
            rows.append(Row(line, [str(cells[i]).strip() for i in kept]))
    return Grid(source, rows)
