"""Run a study: find what its store lacks, simulate that, and score the whole."""

import errno
import os
import re
import sys
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from mse import size
from mse.assembly import assemble, fit_records, prepare
from mse.batches import Batch
from mse.building.scenario import ScenarioLike
from mse.checking import checked
from mse.cluster import Scheduler, worker_count, working
from mse.errors import InputError, RunError, note
from mse.output import default_folder, make_folder
from mse.reporting.appendix import cautions
from mse.reporting.page import remove_report, write_report
from mse.reporting.results import Results
from mse.reporting.tables import write_tables
from mse.store import layout, provenance
from mse.store.progress import Cell, Progress
from mse.store.reading import open_results
from mse.store.staging import Staging, locked
from mse.study import Study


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
    report: bool,
    progress: bool = True,
) -> Results:
    study = checked(scenario, replicates, seed)[1]
    assert study is not None
    worker_count(workers, scheduler, 1)
    if batch_size is not None and not (type(batch_size) is int and 1 <= batch_size <= size.MAX_BATCH_SIZE):
        raise InputError(
            f"The argument batch_size: found {batch_size!r}. Give a number from 1 to {size.MAX_BATCH_SIZE}."
        )
    path = make_folder(Path(out) if out is not None else default_folder(scenario)).resolve() / layout.NAME
    needed = size.size_of(study)["bytes"]
    size.check_memory(study)
    if not path.exists():
        size.check_room(path.parent, needed)
    with locked(path):
        attributes = provenance.attributes(study, batch_size or size.batch_size(study))
        staging = Staging(path, study, attributes | {"command": _command(scenario, study)}, overwrite)
        if batch_size not in (None, staging.plan.batch_size):
            note(
                f"The results in {path} are reused, so their batch size of {staging.plan.batch_size} is kept. To "
                "change it, use another folder."
            )
        stored = sum(min(count, staging.plan.wanted(cell)) for cell, count in staging.stored.items())
        share = stored / (len(study.weights) * (len(study.procedures) + 1) * study.spec.future.replicates)
        size.check_room(path.parent, (1 - share) * needed)
        if stored and progress:
            print(f"Reusing stored results: {int(100 * share)}% of this run.", file=sys.stderr)
        try:
            _fill(staging, workers, scheduler, progress)
            staging.finish()
        except OSError as error:
            cure = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Put that right"
            raise RunError(
                f"{path}: cannot be written ({error.strerror or error}). {cure} and repeat the command: finished "
                "batches are kept."
            ) from error
        results = Results(open_results(path), path)
        for caution in cautions(results):
            note(caution)
        remove_report(path.parent)  # it is of earlier results
        write_tables(results, path.parent)
        if report:
            write_report(results, path.parent)
    return results


def _fill(staging: Staging, workers: int | None, scheduler: Scheduler, progress: bool) -> None:
    missing, store = staging.missing(), staging.plan
    if not missing:
        staging.begin({})
        return
    truths = {store.models[cell.model]: None for cell in missing}
    procedures = sorted({cell.procedure for cell in missing if cell.procedure is not None})
    study = staging.study.only(truths, [store.procedures[number] for number in procedures])
    batches = [list(cells) for _, cells in groupby(missing, lambda cell: (cell.model, cell.batch))]
    chains = study.spec.posterior.chains * (study.spec.future.parameter_uncertainty == "posterior")
    count = worker_count(workers, scheduler, max(len(batches), chains * len(truths)))
    with working(count, scheduler, progress, staging.path.parent) as pool:
        preparation = prepare(study, pool)
        store = staging.begin(fit_records(study, preparation, pool))
        whole = {
            name: Batch(
                preparation.operating_model(study, name), 0, 0, store.batch_size, assemble(study, preparation, name)
            )
            for name in truths
        }
        tasks = [_task(whole[store.models[cells[0].model]], cells, store, staging.stored) for cells in batches]
        kinds = {name: batch.kind() for name, batch in whole.items()}
        pool.map(_simulate, tasks, "Simulating", lambda task: kinds[task.parts[0][0].operating_model.name])


def _task(whole: Batch, cells: list[Cell], store: Progress, stored: dict[Cell, int]) -> _Task:
    parts = []
    for done in sorted({stored.get(cell, 0) for cell in cells}):
        group = [cell for cell in cells if stored.get(cell, 0) == done]
        names = [store.procedures[cell.procedure] for cell in group if cell.procedure is not None]
        first, count = group[0].batch * store.batch_size + done, store.wanted(group[0]) - done
        procedures = {name: whole.procedures[name] for name in names}
        parts.append((replace(whole, first=first, count=count, procedures=procedures), group))
    return _Task(store, parts)


def _command(scenario: ScenarioLike, study: Study) -> str:
    future = study.spec.future
    if not isinstance(scenario, str | os.PathLike):
        return f"mse.run(scenario, replicates={future.replicates}, seed={future.seed})"
    name = os.fspath(scenario)
    quoted = name if re.fullmatch(r"[\w./:-]+", name) else f'"{name}"'
    return f"mse run {quoted} --replicates {future.replicates} --seed {future.seed}"
