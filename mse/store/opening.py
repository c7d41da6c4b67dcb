"""Open a finished store, and refuse any other."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.errors import InputError, note
from mse.performance.risk_table import Reader
from mse.store.layout import NAME, aside, check_format, read_attributes, variables_of
from mse.store.progress import Cell, Progress

_MOST_IN_MEMORY = 200_000_000  # bytes


def locate(path: Path) -> Path:
    """The store meant by a path that is either a store or a run's folder."""
    return path if (path / "zarr.json").is_file() else path / NAME


def open_results(path: Path) -> xr.Dataset:
    """A finished store, opened lazily."""
    if not (path / "zarr.json").is_file():
        raise InputError(
            f"{path}: there are no results here. Give the folder that 'mse run' wrote to, or if that run was stopped, "
            "repeat it."
        )
    if attributes := read_attributes(path):
        _check_attributes(attributes, str(path))
    try:
        results = xr.open_zarr(path, consolidated=False, chunks=None)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path}: the store cannot be read ({error}). Copy it again, or repeat 'mse run' into another folder."
        ) from None
    check_results(results, str(path))
    return results


def reader(results: xr.Dataset, path: Path | None = None) -> Reader:
    """A function that reads some replicates of an array.

    With the `path` of a store that `results` is the whole of, its chunks are read directly.
    """
    progress = path and Progress.of(path)

    def read(name: str, model: int, procedure: int | None, rows: range) -> np.ndarray:
        if not progress:
            place = (model,) if procedure is None else (model, procedure)
            return results[name].variable[(*place, slice(rows.start, rows.stop))].values
        first, last = rows.start // progress.batch_size, (rows.stop - 1) // progress.batch_size
        parts = [progress.read(Cell(model, procedure, batch), name) for batch in range(first, last + 1)]
        joined = np.concatenate(parts) if len(parts) > 1 else parts[0]
        return joined[rows.start - first * progress.batch_size :][: len(rows)]

    return read


def detached(results: xr.Dataset) -> xr.Dataset:
    """The results in memory, if they fit easily, so that a later run in the same folder cannot change them."""
    if results.nbytes <= _MOST_IN_MEMORY:
        results.load().encoding.pop("source", None)
    return results


def check_unchanged(results: xr.Dataset) -> None:
    """Refuse a lazily opened dataset whose store a later run has replaced."""
    source = results.encoding.get("source")
    if source and Path(source).is_dir():
        now = open_results(Path(source)).attrs
        if any(now.get(key) != results.attrs.get(key) for key in ("scenario", "model_digests", "inputs")):
            raise InputError(f"{source}: a later run has replaced these results. Open them again.")


def check_files(path: Path) -> None:
    """Refuse a store that has lost or changed a chunk, which might otherwise read as zeros."""
    progress = Progress.of(path)
    for cell in progress.cells() if progress else ():
        if progress and progress.verified(cell) < progress.wanted(cell):
            raise InputError(
                f"{path}: results for '{progress.models[cell.model]}' are missing or damaged. Copy the store again, or "
                "repeat 'mse run', which redoes only those."
            )
    if read_attributes(aside(path, "partial")):
        note("A later run into this folder has not finished. These are the results from before it.")


def _check_attributes(attributes: dict, place: str) -> None:
    check_format(attributes, place)
    if not attributes.get("complete"):
        raise InputError(f"{place}: the run did not finish. Repeat 'mse run', which does only what is missing.")


def check_results(results: xr.Dataset, place: str) -> None:
    """Refuse a dataset that is unfinished, or lacks a variable that it lists."""
    _check_attributes(results.attrs, place)
    listed = variables_of(results.attrs)
    needed = [name for name in listed["by_year"] + listed["by_replicate"] if not name.startswith("estimated_")]
    needed += listed.get("future", []) + listed.get("scores", [])
    if missing := [name for name in (*needed, "weight", "assessed") if name not in results]:
        raise InputError(
            f"{place}: '{missing[0]}' is missing. Copy the results again, or repeat 'mse run' with --overwrite."
        )
