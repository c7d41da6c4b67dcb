"""What the benchmarks share: CPU time on one core, and the cost of a whole command."""

import compileall
import csv
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil
from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


def use_one_core() -> None:
    """For this process and those that it starts. Where cores cannot be chosen, CPU time still counts every thread."""
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    threadpool_limits(1)  # as in the workers: idle BLAS threads spin, and would count as CPU time
    with suppress(AttributeError):
        psutil.Process().cpu_affinity(psutil.Process().cpu_affinity()[:1])


@contextmanager
def checkout(commit: str) -> Iterator[str]:
    """A temporary folder with the project as it was at this commit."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parent.parent)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=2)  # as an installed release would be
        yield folder


def cpu_seconds(work: Callable[[], Result]) -> tuple[float, Result]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    memory: int  # the peak of the sum over the processes
    largest: int  # the peak of any one
    failed: float  # the share of the first procedure's refits

    def __str__(self) -> str:
        return f"{self.wall:5.1f} s wall {self.cpu:5.1f} s CPU {self.memory / 1e9:5.2f} GB"


def command_cost(arguments: list[str], cache: str, code: str | None = None) -> Cost:
    """Of `mse ARGUMENTS` and its workers. `code` is the folder of another checkout to run in place of this one."""
    with tempfile.TemporaryDirectory() as out:
        started, before, peak, largest = time.perf_counter(), os.times(), 0, 0
        command = [sys.executable, "-P", "-m", "mse", *arguments, *([] if "--help" in arguments else ["--out", out])]
        environment = os.environ | {"MSE_CACHE_DIR": cache} | ({"PYTHONPATH": code} if code else {})
        process = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = [each.memory_info().rss for each in [process, *process.children(recursive=True)]]
                peak, largest = max(peak, sum(sizes)), max(largest, *sizes)
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
        wall, failed = time.perf_counter() - started, 0.0
        with suppress(FileNotFoundError), Path(out, "risk.csv").open() as file:
            failed = next(float(row["value"]) for row in csv.DictReader(file) if row["metric"] == "p_fit_failed")
    if process.returncode:
        raise SystemExit(f"mse {' '.join(arguments)} failed")
    return Cost(wall, sum(os.times()[2:4]) - sum(before[2:4]), peak, largest, failed)
