"""Where work runs: in this process, on a local Dask cluster, or on one that the user has started."""

import pickle
import queue
import sys
import tempfile
import time
import warnings
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import distributed
from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT
from distributed.versions import VersionMismatchWarning
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mse import worker
from mse.errors import InputError, RunError
from mse.local_cluster import LocalWorkers, local_cluster
from mse.versions import identity

Item = TypeVar("Item")
Result = TypeVar("Result")
Scheduler = str | distributed.Client | None

_WORKER_BYTES = 1 << 30
_MAX_DEFAULT_WORKERS = 8  # each compiles for itself, so more only slow a small study down
_CONNECT_SECONDS = 10
_AHEAD = 3  # tasks sent for each thread: the rest wait here unpickled, so memory does not grow with the study
_LOST = "The connection to the scheduler was lost. Start the cluster again and repeat the command."


@dataclass
class Workers:
    """With no client, work runs in this process."""

    progress: bool
    client: distributed.Client | None = None
    local: LocalWorkers | None = None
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
        with Progress(*columns, console=console, disable=hidden, transient=self.transient, refresh_per_second=2) as bar:
            advance = partial(bar.advance, bar.add_task(description, total=len(items)))
            if self.client is not None:
                return self._on_cluster(self.client, function, items, _first_of_each(list(map(kind, items))), advance)
            results = []
            for item in items:
                results.append(worker.call(function, item))
                advance()
            return results

    def _on_cluster(
        self, client: distributed.Client, function: Callable, items: Sequence, order: list[int], advance: Callable
    ) -> list:
        def task(pickled: bytes, expected: dict[str, str]) -> Any:
            """Sent by value, with its work as bytes, so that the scheduler needs to import nothing of ours."""
            try:
                from mse.worker import call_pickled
            except ImportError as error:
                return True, f"A worker cannot import fisheries-mse ({error}). Install it wherever workers run."
            return False, call_pickled(pickled, expected)

        waiting, results = deque(enumerate(order)), [None] * len(items)
        running: dict[distributed.Future, int] = {}
        finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
        threads, checked = 0, -float("inf")
        try:
            while waiting or running:
                if time.monotonic() > checked + 1:
                    threads, checked = self._threads(client), time.monotonic()
                while waiting and len(running) < _AHEAD * max(threads, 1):
                    rank, i = waiting.popleft()
                    pickled = pickle.dumps((function, items[i]))
                    future = client.submit(task, pickled, identity(), pure=False, priority=-rank)
                    running[future] = i
                    future.add_done_callback(finished.put)
                with suppress(queue.Empty):
                    future = finished.get(timeout=1)
                    results[running.pop(future)] = _result(future)
                    advance()
        finally:
            with suppress(Exception):
                for future in running:
                    future.release()
        return results

    def _threads(self, client: distributed.Client) -> int:
        if self.local is not None:
            self.local.replace_lost()
            return len(self.local.processes)
        return _thread_count(client)


def _thread_count(client: distributed.Client) -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except OSError:
        pass
    raise RunError(_LOST)


def _result(future: distributed.Future) -> Any:
    if future.status == "cancelled":
        raise RunError(_LOST)
    try:
        failed, result = future.result()
    except distributed.KilledWorker:
        raise RunError(
            "One task has stopped several workers in turn, perhaps for lack of memory. Give each worker more, or try "
            "a smaller --batch-size."
        ) from None
    finally:
        future.release()
    if failed:
        raise RunError(result)
    return result


def _first_of_each(kinds: list[Hashable]) -> list[int]:
    firsts = {kind: i for i, kind in reversed(list(enumerate(kinds)))}
    return sorted(range(len(kinds)), key=lambda i: firsts[kinds[i]] != i)


def worker_count(asked: int | None, scheduler: Scheduler, tasks: int) -> int:
    """How many local workers to start."""
    if not (scheduler is None or isinstance(scheduler, str | distributed.Client)):
        raise InputError(f"The argument scheduler: found {scheduler!r}. Give an address or a distributed.Client.")
    if scheduler is not None and asked is not None:
        raise InputError("--workers starts a local cluster, and --scheduler uses a running one. Give only one of them.")
    if asked is None:
        return max(1, min(CPU_COUNT, MEMORY_LIMIT // _WORKER_BYTES - 1, tasks, _MAX_DEFAULT_WORKERS))
    if isinstance(asked, bool) or not isinstance(asked, int) or asked < 0:
        raise InputError(
            f"The argument workers: found {asked!r}. Give a number of processes, or 0 to work in this one, and any "
            "client as 'scheduler'."
        )
    return min(asked, tasks)


@contextmanager
def working(count: int, scheduler: Scheduler, progress: bool, folder: Path | None = None) -> Iterator[Workers]:
    """The user's cluster, once its workers are known to be fit and to reach `folder`, or else `count` local ones."""
    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(_connect(scheduler)) if isinstance(scheduler, str) else scheduler
            _check_workers(client, folder, progress)
            yield Workers(progress, client)
        else:
            yield Workers(progress, *stack.enter_context(local_cluster(count))) if count else Workers(progress)


def _connect(address: str) -> distributed.Client:
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)  # those that matter are checked next
            return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"--scheduler {address}: no scheduler answers ({error}). Start one with 'dask scheduler', and give the "
            "address that it prints, such as tcp://HOST:8786."
        ) from None


def _check_workers(client: distributed.Client, folder: Path | None, progress: bool) -> None:
    def unfit(expected: dict[str, str], probe: str | None) -> str | None:
        try:
            from mse.worker import unfit
        except ImportError as error:
            return f"cannot import this version of fisheries-mse ({error}). Install it wherever workers run."
        return unfit(expected, probe)

    if not _thread_count(client) and progress:
        print("Waiting for a worker to join the scheduler.", file=sys.stderr)
    while not _thread_count(client):
        time.sleep(0.5)
    with ExitStack() as stack:
        probe = folder and stack.enter_context(tempfile.TemporaryDirectory(prefix=".probe-", dir=folder))
        if folder and probe:
            Path(probe).chmod(folder.stat().st_mode)  # workers may run as another user
        # A worker that is lost just now is no fault in the cluster.
        for address, problem in client.run(unfit, identity(), probe, on_error="return").items():
            if problem and not isinstance(problem, OSError):
                raise RunError(f"The worker at {address} {problem}")
