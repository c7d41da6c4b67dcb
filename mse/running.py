"""Run a study: find what its store lacks, simulate that, and score the whole."""

import errno
import os
import sys
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import pandas as pd
import xarray as xr

from mse import size
from mse.assembly import Preparation, assemble, prepare
from mse.batches import Batch
from mse.building.scenario import ScenarioLike, load
from mse.cluster import Scheduler, worker_count, working
from mse.errors import InputError, RunError
from mse.fitting import note_capped_f_msy, note_drifted_draws
from mse.output import default_folder, make_folder, write_csv
from mse.performance.metrics import risk_table
from mse.store import layout, provenance
from mse.store.progress import Cell, Progress
from mse.store.reading import open_results
from mse.store.staging import Staging, locked
from mse.study import Study, plan

_LEAST_FOR_DRIFT = 100  # replicates, for their median to be compared with the fit


@dataclass(frozen=True)
class _Task:
    """The missing cells of one batch, grouped by the replicate that they go on from."""

    store: Progress
    parts: list[tuple[Batch, list[Cell]]]


def _simulate(task: _Task) -> None:
    for batch, cells in task.parts:
        conditioned = batch.condition()
        if cells[0].procedure is None:
            task.store.write(cells[0], batch.first, batch.by_replicate(conditioned))
        for name, found in batch.simulate_each(conditioned):
            arrays = {key: getattr(found, key) for key in layout.TRAJECTORIES}
            arrays |= {f"estimated_{key}": values for key, values in found.estimates.items()}
            task.store.write(cells[0]._replace(procedure=task.store.procedures.index(name)), batch.first, arrays)


def run_scenario(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None,
    replicates: int | None,
    seed: int | None,
    workers: int | None,
    scheduler: Scheduler,
    batch_size: int | None,
    overwrite: bool,
    progress: bool = True,
) -> tuple[xr.Dataset, pd.DataFrame]:
    """The store, opened lazily, and its risk table."""
    study = plan(load(scenario), replicates, seed)
    worker_count(workers, scheduler, 1)
    if batch_size is not None and not (type(batch_size) is int and 1 <= batch_size <= size.MAX_BATCH_SIZE):
        raise InputError(
            f"The argument batch_size: found {batch_size!r}. Give a number from 1 to {size.MAX_BATCH_SIZE}."
        )
    path = make_folder(Path(out) if out is not None else default_folder(scenario)).resolve() / layout.NAME
    needed = size.size_of(study)["bytes"]
    if not path.exists():
        size.check_room(path.parent, needed)
    with locked(path):
        staging = Staging(path, study, provenance.attributes(study, batch_size or size.batch_size(study)), overwrite)
        stored = sum(min(count, staging.plan.wanted(cell)) for cell, count in staging.stored.items())
        share = stored / (len(study.weights) * (len(study.procedures) + 1) * study.spec.future.replicates)
        size.check_room(path.parent, (1 - share) * needed)
        if stored and progress:
            print(f"Reusing stored results: {int(100 * share)}% of this run.", file=sys.stderr)
        try:
            preparation = _fill(staging, workers, scheduler, progress)
            staging.finish()
        except OSError as error:
            cure = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Put that right"
            raise RunError(
                f"{path}: cannot be written ({error.strerror or error}). {cure} and repeat the command: finished "
                "batches are kept."
            ) from error
        results = open_results(path)
        _note_concerns(study, preparation, results)
        table = risk_table(results)
        write_csv(table, path.with_name("risk.csv"))
    return results, table


def _fill(staging: Staging, workers: int | None, scheduler: Scheduler, progress: bool) -> Preparation:
    missing, store = staging.missing(), staging.plan
    if not missing:
        staging.begin()
        return Preparation({})
    truths = {store.models[cell.model]: None for cell in missing}
    procedures = sorted({cell.procedure for cell in missing if cell.procedure is not None})
    study = staging.study.only(truths, [store.procedures[number] for number in procedures])
    batches = [list(cells) for _, cells in groupby(missing, lambda cell: (cell.model, cell.batch))]
    chains = study.spec.posterior.chains * (study.spec.future.parameter_uncertainty == "posterior")
    count = worker_count(workers, scheduler, max(len(batches), chains * len(truths)))
    with working(count, scheduler, progress, staging.path.parent) as pool:
        preparation, store = prepare(study, pool), staging.begin()
        whole = {
            name: Batch(
                preparation.operating_model(study, name), 0, 0, store.batch_size, assemble(study, preparation, name)
            )
            for name in truths
        }
        tasks = [_task(whole[store.models[cells[0].model]], cells, store, staging.stored) for cells in batches]
        kinds = {name: batch.kind() for name, batch in whole.items()}
        pool.map(_simulate, tasks, "Simulating", lambda task: kinds[task.parts[0][0].operating_model.name])
    return preparation


def _task(whole: Batch, cells: list[Cell], store: Progress, stored: dict[Cell, int]) -> _Task:
    parts = []
    for done in sorted({stored.get(cell, 0) for cell in cells}):
        group = [cell for cell in cells if stored.get(cell, 0) == done]
        names = [store.procedures[cell.procedure] for cell in group if cell.procedure is not None]
        first, count = group[0].batch * store.batch_size + done, store.wanted(group[0]) - done
        procedures = {name: whole.procedures[name] for name in names}
        parts.append((replace(whole, first=first, count=count, procedures=procedures), group))
    return _Task(store, parts)


def _note_concerns(study: Study, preparation: Preparation, results: xr.Dataset) -> None:
    highest = results["F_msy"].max("replicate").to_series()
    note_capped_f_msy([name for name in study.weights if highest[name] >= study.models[name].max_fishing_mortality])
    future = study.spec.future
    if future.parameter_uncertainty == "hessian" and future.replicates >= _LEAST_FOR_DRIFT:
        medians = results["B_last"].median("replicate").to_series()
        note_drifted_draws(
            preparation.fits, {name: medians[name] for name in study.weights if name in preparation.fits}
        )
