"""This checkout beside an earlier commit, in CPU time: python -m benchmarks.revisions COMMIT [WORKLOAD or STOCK]...

The two run at the same time on one core, so that whatever slows the machine slows both. Each runs once from an empty
cache, and then several times from a warm one, of which the pass with the middle ratio counts.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.compare import CASES
from benchmarks.measure import checkout, command_cost, use_one_core
from benchmarks.workloads import write_scenario

PASSES = 3
STOCKS = ("wreckfish", "redfish", "rock-lobster", "menhaden")


def measure(name: str, earlier: str, folder: Path) -> None:
    """Print the CPU seconds of `mse run` under each checkout, and their ratio."""
    scenario = [str(write_scenario(folder, name)), f"--replicates={CASES[name].many}"] if name in CASES else [name]
    run = partial(command_cost, ["run", *scenario, "--workers=1"])
    caches = str(folder / "earlier"), str(folder / "this")
    with ProcessPoolExecutor(2) as sides:  # a process is told the CPU time of all its children together
        cold, *warm = ([cost.cpu for cost in sides.map(run, caches, (earlier, None))] for _ in range(1 + PASSES))
    warm.sort(key=lambda pair: pair[1] / pair[0])
    for state, (was, now) in (("cold", cold), ("warm", warm[PASSES // 2])):
        print(f"{name:15} {state} {was:6.1f} s then {now:6.1f} s now {now / was - 1:+6.1%}", flush=True)


def main() -> None:
    use_one_core()
    with checkout(sys.argv[1]) as earlier:
        for name in sys.argv[2:] or (*CASES, *STOCKS):
            with tempfile.TemporaryDirectory() as folder:
                measure(name, earlier, Path(folder))


if __name__ == "__main__":
    main()
