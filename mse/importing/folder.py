"""Write a draft into a folder, all of it or none, and never over a file."""

import json
import textwrap
from contextlib import suppress
from pathlib import Path

import pandas as pd

from mse.checking import checked
from mse.errors import InputError
from mse.importing.draft import NOTES, SCENARIO, SCHEMA, Draft
from mse.reference.json_schema import json_schema

HEADINGS = {"assumed": "Assumed", "left_out": "Left out"}


def write_folder(draft: Draft, folder: Path) -> pd.DataFrame:
    notes = {"assumed": list(dict.fromkeys(draft.assumed)), "left_out": list(dict.fromkeys(draft.left_out))}
    text = f"This scenario was made from {draft.origin}.\n"
    for kind, heading in HEADINGS.items():
        items = (
            textwrap.fill(each, 110, initial_indent="- ", subsequent_indent="  ")
            for each in notes[kind] or ["Nothing."]
        )
        text += "\n".join(["", heading, *items, ""])
    files = draft.files | {NOTES: text.encode(errors="replace"), SCHEMA: json.dumps(json_schema()).encode()}
    _write_new(files, folder)
    try:
        checked(folder / SCENARIO)
    except InputError as error:
        raise InputError(*(f"{each} (The scenario is written: mend it there.)" for each in error.problems)) from None
    rows = [(kind, each) for kind, texts in ({"wrote": sorted(files)} | notes).items() for each in texts]
    return pd.DataFrame(rows, columns=["kind", "text"])


def _write_new(files: dict[str, bytes], folder: Path) -> None:
    written: list[Path] = []
    try:
        present = {path.name.casefold() for path in folder.iterdir()} if folder.exists() else set()
        if taken := [name for name in files if name.casefold() in present]:
            raise InputError(
                f"{folder}: {', '.join(taken)} would be overwritten. Nothing was written: choose another folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(content)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise InputError(f"{folder}: cannot be written to ({error.strerror}). Choose another folder.") from None
