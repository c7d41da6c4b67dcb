"""The Zarr store's format: creating one, writing a batch into it, and opening it. See docs/store.md."""

import warnings
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec

from mse.errors import InputError
from mse.status import Status

if TYPE_CHECKING:
    from mse.study import Study

FORMAT_VERSION = 1
_MOST_IN_MEMORY = 200_000_000  # bytes
NAME = "results.zarr"

# name: (description, unit, type). The unit "mass" stands for the scenario's.
TRAJECTORIES = {
    "spawning_biomass": ("spawning biomass (total biomass in a production model)", "mass", "f8"),
    "catch": ("catch taken", "mass", "f8"),
    "advice": ("catch advised or already agreed", "mass", "f8"),
    "fishing_mortality": ("fishing mortality at the most heavily fished age", "1/year", "f8"),
    "status": ("sum of the flags raised", None, "u1"),
}
_ESTIMATES = {
    "estimated_spawning_biomass": ("the assessment's estimate of this year's spawning biomass", "mass", "f8"),
    "estimated_B_msy": ("the assessment's estimate of B_msy", "mass", "f8"),
    "estimated_F_msy": ("the assessment's estimate of F_msy", "1/year", "f8"),
}
_BY_REPLICATE = {
    "K": ("unfished spawning biomass", "mass", "f8"),
    "B_msy": ("spawning biomass at MSY", "mass", "f8"),
    "F_msy": ("fishing mortality at MSY", "1/year", "f8"),
    "msy": ("maximum sustainable yield", "mass", "f8"),
    "B_last": ("spawning biomass in the last catch year", "mass", "f8"),
    "redraws": ("parameter draws rejected before this replicate's was accepted", None, "i4"),
}
_HISTORY = {f"history_{name}": TRAJECTORIES[name] for name in ("spawning_biomass", "fishing_mortality", "catch")}
_LAYOUT = [
    (TRAJECTORIES | _ESTIMATES, ("operating_model", "procedure", "replicate", "year")),
    (_BY_REPLICATE, ("operating_model", "replicate")),
    (_HISTORY, ("operating_model", "replicate", "history_year")),
]
_LIBRARIES = ("fisheries-mse", "jax", "jaxlib", "equinox", "numpy", "scipy", "distributed", "xarray", "zarr")


def attributes(study: "Study") -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "scenario": study.spec.model_dump_json(exclude_none=True),
        "model_digests": {name: model.digest() for name, model in study.models.items()},
        "first_controlled_year": study.years[len(study.spec.future.agreed_catch)],
        "library_versions": {library: _version(library) for library in _LIBRARIES},
    }


def _version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "unknown"


def create(path: Path, study: "Study", batch_size: int) -> None:
    """An empty store, chunked so that no two batches write to the same file."""
    group = zarr.create_group(path, attributes=attributes(study) | {"complete": False})
    first_year = min(study.models[name].years.first for name in study.weights)
    coordinates = {
        "operating_model": np.array(list(study.weights), dtype=np.dtypes.StringDType()),
        "procedure": np.array(list(study.procedures), dtype=np.dtypes.StringDType()),
        "replicate": np.arange(study.spec.future.replicates),
        "year": np.array(study.years),
        "history_year": np.arange(first_year, study.years.start),
    }
    for name, values in coordinates.items():
        group.create_array(name, data=values, dimension_names=[name])
    group.create_array("weight", data=np.array(list(study.weights.values())), dimension_names=["operating_model"])
    assessed = np.array([study.assessment_years(name) for name in study.procedures])
    group.create_array("assessed", data=assessed, dimension_names=["procedure", "year"])

    sizes = {name: len(values) for name, values in coordinates.items()}
    chunks = sizes | {"operating_model": 1, "procedure": 1, "replicate": batch_size}
    for variables, dimensions in _LAYOUT:
        for name, (description, unit, kind) in variables.items():
            described: dict[str, Any] = {"long_name": description}
            if unit:  # not `units`, which xarray would decode if a user's unit looked like a time
                described["unit"] = study.spec.units.mass if unit == "mass" else unit
            if name == "status":
                described |= {
                    "flag_masks": [flag.value for flag in Status],
                    "flag_meanings": " ".join(Status.__members__).lower(),
                }
            group.create_array(
                name,
                shape=[sizes[dimension] for dimension in dimensions],
                chunks=tuple(chunks[dimension] for dimension in dimensions),
                dtype=kind,
                fill_value=np.nan if kind == "f8" else 0,
                compressors=BloscCodec(cname="lz4", shuffle="shuffle"),
                dimension_names=dimensions,
                attributes=described,
            )


def write_batch(path: Path, region: tuple, arrays: dict[str, np.ndarray]) -> None:
    for name, values in arrays.items():
        # A model's history may start later than others'.
        columns = (slice(-values.shape[1], None),) if name in _HISTORY else ()
        zarr.open_array(path / name, mode="r+")[(*region, *columns)] = values


def finish(path: Path) -> None:
    zarr.open_group(path, mode="r+").attrs["complete"] = True
    with warnings.catch_warnings():  # without consolidated metadata xarray warns instead, on every opening
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(path)


def locate(path: Path) -> Path:
    """The store meant by a path that is either a store or a run's folder."""
    return path if (path / "zarr.json").is_file() else path / NAME


def open_results(path: Path) -> xr.Dataset:
    """A finished store, opened lazily."""
    if not (path / "zarr.json").is_file():
        raise InputError(f"{path}: there are no results here. Give the folder that 'mse run' wrote to.")
    try:
        results = xr.open_zarr(path, consolidated=False, chunks=None)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: the store cannot be read ({error}). Copy it again, or repeat 'mse run' with --overwrite."
        ) from None
    check_results(results, str(path))
    return results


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
        if any(now[key] != results.attrs[key] for key in ("scenario", "model_digests")):
            raise InputError(f"{source}: a later run has replaced these results. Open them again.")


def check_results(results: xr.Dataset, place: str) -> None:
    found = results.attrs.get("format_version")
    if not isinstance(found, int):
        raise InputError(f"{place}: these are not fisheries-mse results. Give what 'mse run' wrote.")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{place}: the store has format {found}, and this release reads up to {FORMAT_VERSION}. Upgrade "
            "fisheries-mse."
        )
    if not results.attrs.get("complete"):
        raise InputError(f"{place}: the run did not finish. Repeat 'mse run'.")
    if missing := [name for name in (*TRAJECTORIES, *_BY_REPLICATE, "weight", "assessed") if name not in results]:
        raise InputError(
            f"{place}: '{missing[0]}' is missing. Copy the results again, or repeat 'mse run' with --overwrite."
        )
