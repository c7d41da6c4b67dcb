"""This checkout beside an earlier commit, in CPU time: python -m benchmarks.revisions COMMIT [WORKLOAD or STOCK]...

The two take turns. Each runs once from an empty cache, and then several times from a warm one, of which the quickest
counts: noise only ever adds time.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.compare import CASES
from benchmarks.measure import checkout, command_cost
from benchmarks.workloads import write_scenario

PASSES = 3
STOCKS = ("wreckfish", "redfish", "rock-lobster", "menhaden")


def measure(name: str, earlier: str, folder: Path) -> None:
    """Print the CPU seconds of `mse run` under each checkout, and their ratio."""
    scenario = [str(write_scenario(folder, name)), f"--replicates={CASES[name].many}"] if name in CASES else [name]
    sides = (str(folder / "earlier"), earlier), (str(folder / "this"), None)
    cold, *warm = (
        [command_cost(["run", *scenario, "--workers=1"], *side).cpu for side in sides] for _ in range(1 + PASSES)
    )
    for state, (was, now) in (("cold", cold), ("warm", map(min, zip(*warm, strict=True)))):
        print(f"{name:15} {state} {was:6.1f} s then {now:6.1f} s now {now / was - 1:+6.1%}", flush=True)


def main() -> None:
    with checkout(sys.argv[1]) as earlier:
        for name in sys.argv[2:] or (*CASES, *STOCKS):
            with tempfile.TemporaryDirectory() as folder:
                measure(name, earlier, Path(folder))


if __name__ == "__main__":
    main()
