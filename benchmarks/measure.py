"""What the benchmarks share: CPU time on one core, and the cost of a whole command."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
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


def command_cost(arguments: list[str], cache: str) -> str:
    """Wall time, CPU time and the peak of the summed memory of `mse ARGUMENTS` and its workers."""
    with tempfile.TemporaryDirectory() as out:
        started, before, peak = time.perf_counter(), os.times(), 0
        command = [sys.executable, "-m", "mse", *arguments, "--out", out]
        process = psutil.Popen(
            command, env=os.environ | {"MSE_CACHE_DIR": cache}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"mse {' '.join(arguments)} failed")
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return f"{time.perf_counter() - started:5.0f} s wall {cpu:5.0f} s CPU {peak / 1e9:5.2f} GB"
