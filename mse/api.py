"""The public functions. Each command is a thin layer over one of them.

A `scenario` is a bundled name, a YAML file, a folder holding scenario.yaml, or a dict of the same content.
Modules are imported where they are needed, so that a command loads only what it uses.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    import xarray as xr

    from mse.building.scenario import ScenarioLike

PathLike = str | os.PathLike[str]


def list_scenarios() -> pd.DataFrame:
    """The bundled scenarios: `scenario`, `name`, `models` and `folder`."""
    from mse.scenario.inheritance import bundled
    from mse.scenario.source import read_yaml

    rows = []
    for key, file in bundled().items():
        written = read_yaml(file).plain()
        rows.append((key, written["name"], len(written["models"]), str(file.parent)))
    return pd.DataFrame(rows, columns=["scenario", "name", "models", "folder"])


def check(scenario: ScenarioLike) -> pd.DataFrame:
    """Read a scenario and all its data without fitting anything, and return a row for each model.

    Raises `InputError` at the first thing that `fit` or `run` would refuse. A scenario that holds only models is
    checked only for `fit`.
    """
    from mse.building.scenario import load
    from mse.study import plan

    loaded = load(scenario)
    for_run = loaded.spec.model_fields_set & {"reference_set", "robustness_set", "future", "procedures", "risk"}
    weights = plan(loaded).weights if for_run else {}
    rows = [
        (
            name,
            loaded.spec.models[name].type,
            model.years.first,
            model.years.last,
            len(model.parameters.free),
            weights.get(name),
        )
        for name, model in loaded.models.items()
    ]
    return pd.DataFrame(rows, columns=["model", "type", "first_year", "last_year", "parameters", "weight"]).astype(
        {"weight": float}
    )


def fit(
    scenario: ScenarioLike,
    *,
    models: str | Sequence[str] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Fit the named models, or all of them, and return `model`, `quantity`, `value` and `cv`.

    With `out`, the table is also written to estimates.csv in that folder. Raises `FitError` if a fit fails.
    """
    from mse.building.scenario import load
    from mse.cluster import start_workers, worker_count
    from mse.fitting import estimates_table, fit_all
    from mse.output import make_folder, write_csv

    loaded = load(scenario)
    chosen = loaded.choose(models)
    count = worker_count(0 if workers is None and len(chosen) == 1 else workers, len(chosen))
    folder = None if out is None else make_folder(Path(out))
    with start_workers(count, progress) as pool:
        table = estimates_table(loaded.models, fit_all(chosen, pool), pool)
    if folder:
        write_csv(table, folder / "estimates.csv")
    return table


def run(
    scenario: ScenarioLike,
    *,
    out: PathLike | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Fit, condition and simulate; write results.zarr and risk.csv into `out`; return the store, opened lazily.

    `out` defaults to mse-results/<scenario>. `workers` is the number of worker processes, or 0 to work in this one.
    Earlier results in `out` that this run would not repeat are replaced only with `overwrite`.
    """
    from mse import store
    from mse.batches import BATCH_SIZE, Batch, batches, run_batch
    from mse.building.scenario import load
    from mse.cluster import start_workers, worker_count
    from mse.fitting import fit_all
    from mse.output import default_folder, make_folder, replacing_store, write_csv
    from mse.performance.metrics import risk_table
    from mse.study import plan

    study = plan(load(scenario), replicates, seed)
    count = worker_count(workers, len(study.weights) * len(range(0, study.spec.future.replicates, BATCH_SIZE)))
    folder = make_folder(Path(out) if out is not None else default_folder(scenario)).resolve()
    with (
        replacing_store(folder / store.NAME, store.attributes(study), overwrite) as path,
        start_workers(count, progress) as pool,
    ):
        work = batches(study, fit_all(list(study.models.values()), pool), BATCH_SIZE)
        store.create(path, study, BATCH_SIZE)
        pool.map(partial(run_batch, path), work, "Simulating", Batch.kind)
        store.finish(path)
    results = store.open_results(folder / store.NAME)
    write_csv(risk_table(results), folder / "risk.csv")
    return results


def risk(results: PathLike | xr.Dataset, *, out: PathLike | None = None) -> pd.DataFrame:
    """The risk table of a run's folder, its store, or the dataset that `run` returned.

    With `out`, the table is also written to risk.csv in that folder.
    """
    from mse import store
    from mse.output import make_folder, write_csv
    from mse.performance.metrics import risk_table

    if isinstance(results, str | os.PathLike):
        results = store.open_results(store.locate(Path(results)))
    else:
        store.check_results(results, "results")
    table = risk_table(results)
    if out is not None:
        write_csv(table, make_folder(Path(out)) / "risk.csv")
    return table
