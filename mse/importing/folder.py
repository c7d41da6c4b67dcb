"""Write a draft into a folder, all of it or none, and never over a file."""

import json
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from mse.common.output import require_local
from mse.errors import InputError
from mse.importing.completion import complete
from mse.importing.draft import NOTES, SCENARIO, SCHEMA, Draft
from mse.planning.checking import checked
from mse.reference.json_schema import json_schema
from mse.reporting.source_comparison import HEADINGS, Compared

_HEADINGS = {"assumed": "Assumed", "left_out": "Left out"}


def write_folder(draft: Draft, folder: Path) -> pd.DataFrame:
    """The `kind` and `text` of each note. `attrs["source"]` has the comparison with the source, as records."""
    require_local(folder)
    _require_room([*draft.files, SCENARIO, NOTES, SCHEMA], folder)
    rows = complete(draft)
    notes = {"assumed": list(dict.fromkeys(draft.assumed)), "left_out": list(dict.fromkeys(draft.left_out))}
    text = f"This scenario was made from {draft.origin}.\n"
    if rows:
        notes["compared"] = _table(rows)
        notes["gap"] = [row.explanation for row in rows if row.cause]
        text += "\n".join(["", "Against the source", *notes["compared"], *map(_item, notes["gap"]), ""])
    for kind, heading in _HEADINGS.items():
        text += "\n".join(["", heading, *map(_item, notes[kind] or ["Nothing."]), ""])
    files = draft.files | {NOTES: text.encode(errors="replace"), SCHEMA: json.dumps(json_schema()).encode()}
    _write_new(files, folder)
    try:
        checked(folder / SCENARIO)
    except InputError as error:
        raise InputError(*(f"{each} (The scenario is written: mend it there.)" for each in error.problems)) from None
    listed = [(kind, each) for kind, texts in ({"wrote": sorted(files)} | notes).items() for each in texts]
    table = pd.DataFrame(listed, columns=["kind", "text"])
    table.attrs["source"] = [vars(row) for row in rows]
    return table


def _item(text: str) -> str:
    return textwrap.fill(text, 110, initial_indent="- ", subsequent_indent="  ")


def _table(rows: list[Compared]) -> list[str]:
    lines = [HEADINGS, *(row.cells for row in rows)]
    return [f"{label:<26}{source:>14}{ours:>14}{gap:>10}".rstrip() for label, source, ours, gap in lines]


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot be written to ({error.strerror}). Choose another folder.")


def _require_room(names: Iterable[str], folder: Path) -> None:
    try:
        present = {path.name.casefold() for path in folder.iterdir()} if folder.exists() else set()
    except OSError as error:
        raise _unwritable(folder, error) from None
    if taken := [name for name in dict.fromkeys(names) if name.casefold() in present]:
        raise InputError(
            f"{folder}: {', '.join(taken)} would be overwritten. Nothing was written: choose another folder."
        )


def _write_new(files: dict[str, bytes], folder: Path) -> None:
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(content)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise _unwritable(folder, error) from None
