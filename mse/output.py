"""The output folder: nothing in it is replaced until its successor is whole, and no results are lost unasked."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from mse.errors import InputError


def default_folder(scenario: object) -> Path:
    """mse-results/<the scenario's bundled, file or folder name>."""
    path = Path(scenario if isinstance(scenario, str | os.PathLike) else "scenario").absolute()
    if path.is_file():
        return Path("mse-results", path.parent.name if path.stem == "scenario" else path.stem)
    return Path("mse-results", path.resolve().name)


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be used as the output folder ({error.strerror}). Choose another with --out."
        ) from None
    return folder


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A name that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.replace(r"^(?=[=+\-@\t\r])", "'", regex=True)
    write_text(safe.to_csv(index=False, lineterminator="\n"), path)


def write_text(text: str, path: Path) -> None:
    partial = path.with_name(path.name + ".partial")
    try:
        partial.write_text(text, encoding="utf-8", newline="")
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it in any other program, and check the folder."
        ) from None


@contextmanager
def replacing_store(path: Path, attributes: dict[str, Any], overwrite: bool) -> Iterator[Path]:
    """A place to build a store, which takes the place of `path` if all goes well."""
    partial, lock = path.with_name(f".{path.name}.partial"), FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{path.parent}: another run is writing here. Wait for it, or choose another folder with --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot be written to ({error.strerror}). Choose another folder with --out."
        ) from None
    try:
        if path.exists() or path.is_symlink():
            _check_replaceable(path, attributes, overwrite)
        shutil.rmtree(partial, ignore_errors=True)  # left by a run that was killed
        yield partial
        if path.exists():
            shutil.rmtree(path)
        partial.rename(path)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        lock.release()


def _check_replaceable(path: Path, new: dict[str, Any], overwrite: bool) -> None:
    try:
        old = json.loads((path / "zarr.json").read_text(encoding="utf-8"))["attributes"]
        ours = "format_version" in old and "scenario" in old and not path.is_symlink()
    except (OSError, ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise InputError(
            f"{path}: this is not a store that 'mse run' wrote here. Move it, or choose another folder with --out."
        )
    if not overwrite and (lost := _lost(old, new)):
        raise InputError(
            f"{path} holds results that this run would not repeat: {lost}. Choose another folder with --out, or "
            "add --overwrite."
        )


def _lost(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    """The first way in which the new run fails to contain the old one."""
    if old["format_version"] != new["format_version"]:
        return "it has another format version"
    was, now = json.loads(old["scenario"]), json.loads(new["scenario"])
    if was["future"].pop("replicates") > now["future"].pop("replicates"):
        return "it has more replicates"
    for key in was["future"] | now["future"]:
        if was["future"].get(key) != now["future"].get(key):
            return f"future.{key} differs"
    if now["future"]["parameter_uncertainty"] == "posterior" and was["posterior"] != now["posterior"]:
        return "the posterior's settings differ"
    for name, procedure in was["procedures"].items():
        if now["procedures"].get(name) != procedure:
            return f"the procedure '{name}' differs or is gone"
    for name in (*was["reference_set"], *was["robustness_set"]):
        if name not in (*now["reference_set"], *now["robustness_set"]):
            return f"the operating model '{name}' is gone"
    for name, digest in old["model_digests"].items():
        if new["model_digests"].get(name) != digest:
            return f"the data or settings of the model '{name}' differ"
    return None
