"""Where work runs: on a local Dask cluster that starts and stops by itself, or in this process."""

import logging
import os
import queue
import subprocess
import sys
import tempfile
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import dask
import distributed
from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from threadpoolctl import threadpool_limits

from mse.cache import keep_compiled_programs
from mse.errors import InputError, RunError
from mse.shadowing import ROOT

Item = TypeVar("Item")
Result = TypeVar("Result")

_HOST = "127.0.0.1"
_WORKER_BYTES = 1 << 30
_MAX_DEFAULT_WORKERS = 8  # each compiles for itself, so more only slow a small study down
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"), "1")


@dataclass
class Workers:
    """With no client, work runs in this process."""

    progress: bool
    client: distributed.Client | None = None
    processes: list[subprocess.Popen] = field(default_factory=list)
    log: Path | None = None
    transient: bool = False  # the progress bar is cleared when its work is done

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        description: str,
        kind: Callable[[Item], Hashable] = type,
    ) -> list[Result]:
        """`function` of each item. Items of one `kind` share compiled programs, so the first of each kind go first:
        workers then compile different programs and find each other's in the cache."""
        columns = TextColumn("{task.description:<14}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        console = Console(stderr=True)
        hidden = not self.progress or (self.transient and not console.is_terminal)
        with Progress(*columns, console=console, disable=hidden, transient=self.transient) as bar:
            advance = partial(bar.advance, bar.add_task(description, total=len(items)))
            if self.client is not None:
                return self._on_cluster(self.client, function, items, _first_of_each(list(map(kind, items))), advance)
            results = []
            for item in items:
                results.append(_call(function, item))
                advance()
            return results

    def _on_cluster(
        self, client: distributed.Client, function: Callable, items: Sequence, order: list[int], advance: Callable
    ) -> list:
        # Wrapped, so that Dask does not search each item for tasks and rebuild it.
        futures = {
            i: client.submit(_call, partial(function, items[i]), pure=False, priority=-rank)
            for rank, i in enumerate(order)
        }
        finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
        for future in futures.values():
            future.add_done_callback(finished.put)
        for _ in futures:
            if (future := self._next(finished)).status == "error":
                raise future.exception()
            advance()
        return client.gather([futures[i] for i in range(len(items))])

    def _next(self, finished: "queue.SimpleQueue[distributed.Future]") -> distributed.Future:
        while True:
            with suppress(queue.Empty):
                return finished.get(timeout=1)
            if all(process.poll() is not None for process in self.processes):
                last = self.log.read_text(errors="replace").strip().rpartition("\n")[2] if self.log else ""
                raise RunError(
                    f"Every worker has stopped, perhaps for lack of memory. Try fewer with --workers. {last}".strip()
                )


def _first_of_each(kinds: list[Hashable]) -> list[int]:
    firsts = {kind: i for i, kind in reversed(list(enumerate(kinds)))}
    return sorted(range(len(kinds)), key=lambda i: firsts[kinds[i]] != i)


def _call(function: Callable[..., Result], *arguments: Any) -> Result:
    keep_compiled_programs()
    with threadpool_limits(1):  # on matrices this small, threads only wait for each other
        return function(*arguments)


def worker_count(asked: int | None, tasks: int) -> int:
    if asked is None:
        return max(1, min(CPU_COUNT, MEMORY_LIMIT // _WORKER_BYTES - 1, tasks, _MAX_DEFAULT_WORKERS))
    if isinstance(asked, bool) or not isinstance(asked, int) or asked < 0:
        raise InputError(
            f"The argument workers: found {asked!r}. Give a number of processes, or 0 to work in this one."
        )
    return min(asked, tasks)


@contextmanager
def start_workers(count: int, progress: bool) -> Iterator[Workers]:
    """A scheduler in this process and `count` worker processes, all on loopback.

    Workers are started as programs, not through multiprocessing, which would import the user's script again and so
    need an `if __name__ == "__main__"` guard in it.
    """
    if count == 0:
        yield Workers(progress)
        return
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mse-", ignore_cleanup_errors=True)))
        # Hand out one task at a time, so that none waits behind another worker's compiling.
        stack.enter_context(dask.config.set({"distributed.scheduler.worker-saturation": 1.0}))
        cluster = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host=_HOST,
                protocol="tcp://",
                dashboard_address=f"{_HOST}:0",
                scheduler_kwargs={"dashboard": False, "worker_ttl": "24h"},  # compiling can block a worker's heartbeat
                silence_logs=logging.CRITICAL,
            )
        )
        workers = Workers(progress, log=scratch / "workers.log")
        log = stack.enter_context((scratch / "workers.log").open("wb"))
        stack.callback(_stop, workers.processes)
        logging.getLogger("distributed.batched").setLevel(logging.WARNING)  # it reports closed links after shutdown
        workers.client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        # -P keeps the current folder off the path, where a user's hcr.py would hide the package of that name.
        command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--nthreads=1", "--memory-limit=0", "--no-dashboard", "--death-timeout=60"]
        command += [f"--host={_HOST}", f"--dashboard-address={_HOST}:0", f"--local-directory={scratch}"]
        path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": path, "DASK_LOGGING__DISTRIBUTED": "error"}
        for _ in range(count):
            workers.processes.append(
                subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            )
        yield workers


def _stop(processes: list[subprocess.Popen]) -> None:
    for process in processes:
        process.kill()
    for process in processes:
        process.wait()
