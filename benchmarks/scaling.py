"""How a run scales with workers and replicates: python -m benchmarks.scaling [WORKLOAD]...

Programs are compiled beforehand. Speed-ups are in wall time, so run it on a quiet machine.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measure import Cost, command_cost
from benchmarks.workloads import write_scenario


def run(folder: Path, workload: str, replicates: int, workers: int) -> Cost:
    write_scenario(folder, workload)
    cost = command_cost(["run", str(folder), f"--replicates={replicates}", f"--workers={workers}"], str(folder))
    print(f"{workload}: {replicates:>7,} replicates, {workers} worker(s) {cost}", flush=True)
    return cost


def speed_up(cost: Callable[[int, int], Cost], replicates: int) -> Cost:
    cost(replicates // 20, 1)  # enough for batches of the same size, and so for the same programs
    one, two = cost(replicates, 1), cost(replicates, 2)
    print(f"Two workers are {one.wall / two.wall:.2f} times as fast as one (target 1.8)")
    return two


def measure(folder: Path, workload: str) -> None:
    cost = partial(run, folder, workload)
    if workload == "catch-at-age":
        speed_up(cost, 7680)
    elif workload == "production":
        large, small = speed_up(cost, 500_000), cost(50_000, 2)
        print(
            f"Ten times the replicates take {large.cpu / small.cpu:.1f} times the CPU time (target 11) and "
            f"{large.memory / small.memory:.2f} times the memory (target 1.3)"
        )
    else:
        largest = cost(333_334, 2).largest
        print(f"100 million replicate-years: the largest process took {largest / 1e9:.2f} GB (target 1.5)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or ("catch-at-age", "production", "quotas"):
            measure(Path(scratch), chosen)
