"""Run a study: find what its store lacks, simulate that, and score the whole."""

import os
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

from mse.building.loading import ScenarioLike
from mse.common.output import default_folder, make_folder
from mse.errors import InputError, RunError, is_full_disk, note
from mse.execution import size
from mse.execution.pool import Workers
from mse.execution.preparing import fit_records, prepare
from mse.execution.starting import Scheduler, worker_count, working
from mse.execution.tasks import Task
from mse.planning.checking import checked
from mse.planning.study import Study
from mse.reporting import pictures
from mse.reporting.basis import cautions
from mse.reporting.report_page import remove_report, write_report
from mse.reporting.results import Results
from mse.reporting.risk_files import write_tables
from mse.simulation.batches import batches
from mse.store import layout, provenance
from mse.store.opening import open_results
from mse.store.own_scores import write_scores
from mse.store.staging import Staging, locked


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
    show: Callable[[Results], None] = lambda results: None,
) -> Results:
    """Do all of `mse.run`, whose arguments these are, and return the finished store as the report reads it.

    `show` is given that as soon as the tables are written, so that nobody need wait for the report's figures.
    """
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
    with locked(path), ExitStack() as cluster:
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
            pool = _fill(staging, workers, scheduler, progress, cluster)
            if study.metrics:
                write_scores(staging.target, study)
            staging.finish()
        except (ConnectionError, TimeoutError) as error:
            raise RunError(
                f"The workers could not be reached ({error}). Repeat the command: finished batches are kept."
            ) from error
        except OSError as error:
            cure = "Free some space" if is_full_disk(error) else "Put that right"
            raise RunError(
                f"{path}: cannot be written ({error.strerror or error}). {cure} and repeat the command: finished "
                "batches are kept."
            ) from error
        drawing = pool.begun(pictures.from_store, [(part, path) for part in pictures.UNSCORED]) if report else None
        results = Results(open_results(path), path)
        for caution in cautions(results):
            note(caution)
        remove_report(path.parent)  # it is of earlier results
        write_tables(results, path.parent)
        try:
            show(results)
        finally:  # whoever reads the output may have closed it
            if report:
                write_report(results, path.parent, drawing)
    return results


def _fill(staging: Staging, workers: int | None, scheduler: Scheduler, progress: bool, cluster: ExitStack) -> Workers:
    """Simulate what is missing, and return the workers, which last as long as the `cluster` is open."""
    missing, store = staging.missing(), staging.plan
    if not missing:
        staging.begin({})
        return Workers(progress)
    truths = {store.models[cell.model]: None for cell in missing}
    procedures = sorted({cell.procedure for cell in missing if cell.procedure is not None})
    study = staging.study.only(truths, [store.procedures[number] for number in procedures])
    groups = [list(cells) for _, cells in groupby(missing, lambda cell: (cell.model, cell.batch))]
    chains = study.spec.posterior.chains * (study.spec.future.parameter_uncertainty == "posterior")
    count = worker_count(workers, scheduler, max(len(groups), chains * len(truths)))
    pool = cluster.enter_context(working(count, scheduler, progress))
    preparation = prepare(study, pool)
    store = staging.begin(fit_records(study, preparation, pool))
    whole = {(each.hypothesis.name, each.first): each for each in batches(study, preparation, store.batch_size, True)}
    tasks = [
        Task.of(whole[store.models[cells[0].model], cells[0].batch * store.batch_size], cells, store, staging.stored)
        for cells in groups
    ]
    for _, unwritten in pool.completed(Task.run, tasks, "Simulating", lambda task: task.parts[0][0].hypothesis.kind):
        for each in unwritten:
            store.write(*each)
    return pool


def _command(scenario: ScenarioLike, study: Study) -> str:
    future = study.spec.future
    if not isinstance(scenario, str | os.PathLike):
        return f"mse.run(scenario, replicates={future.replicates}, seed={future.seed})"
    name = os.fspath(scenario)
    quoted = name if re.fullmatch(r"[\w./:-]+", name) else f'"{name}"'
    return f"mse run {quoted} --replicates {future.replicates} --seed {future.seed}"
