"""What the benchmarks share: CPU time on one core, and the cost of a whole command."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil
from threadpoolctl import threadpool_limits


def use_one_core() -> None:
    """Call before JAX starts. Where cores cannot be chosen, CPU time still counts every thread."""
    threadpool_limits(1)  # as in the workers: idle BLAS threads spin, and would count as CPU time
    with suppress(AttributeError):
        psutil.Process().cpu_affinity(psutil.Process().cpu_affinity()[:1])


def cpu_seconds(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    memory: int  # the peak of the sum over the processes
    largest: int  # the peak of any one

    def __str__(self) -> str:
        return f"{self.wall:5.0f} s wall {self.cpu:5.0f} s CPU {self.memory / 1e9:5.2f} GB"


def command_cost(arguments: list[str], cache: str) -> Cost:
    """Of `mse ARGUMENTS` and its workers."""
    with tempfile.TemporaryDirectory() as out:
        started, before, peak, largest = time.perf_counter(), os.times(), 0, 0
        command = [sys.executable, "-m", "mse", *arguments, "--out", out]
        process = psutil.Popen(
            command, env=os.environ | {"MSE_CACHE_DIR": cache}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = [each.memory_info().rss for each in [process, *process.children(recursive=True)]]
                peak, largest = max(peak, sum(sizes)), max(largest, *sizes)
            time.sleep(0.2)
        wall = time.perf_counter() - started
    if process.returncode:
        raise SystemExit(f"mse {' '.join(arguments)} failed")
    return Cost(wall, sum(os.times()[2:4]) - sum(before[2:4]), peak, largest)
