"""How a run scales with workers and replicates: python -m benchmarks.scaling

Programs are compiled beforehand. These are wall times, so run it on a quiet machine.
"""

import json
import tempfile
from pathlib import Path

from benchmarks.measure import Cost, command_cost

REPLICATES = 250_000
FUTURE = {"years": 30, "recruitment": {"sigma": 0.4, "autocorrelation": 0.3}}
REFITS = {"refit": {"rule": "f_msy", "estimator": "Schaefer"}}
QUOTAS = {"quota": {"rule": "constant_catch", "catch": list(range(20, 220, 20))}}


def main(folder: Path) -> None:
    def run(procedures: dict, replicates: int, workers: int) -> Cost:
        scenario = {"extends": "wreckfish", "reference_set": {"RC": 1}, "future": FUTURE, "procedures": procedures}
        (folder / "scenario.yaml").write_text(json.dumps(scenario))
        cost = command_cost(["run", str(folder), f"--replicates={replicates}", f"--workers={workers}"], str(folder))
        print(f"{next(iter(procedures))}: {replicates:>7,} replicates, {workers} worker(s) {cost}", flush=True)
        return cost

    run(REFITS, 1, 1)
    small, one, two = run(REFITS, REPLICATES // 10, 2), run(REFITS, REPLICATES, 1), run(REFITS, REPLICATES, 2)
    print(f"Two workers are {one.wall / two.wall:.2f} times as fast as one (target 1.7)")
    print(
        f"Ten times the replicates take {two.cpu / small.cpu:.1f} times the CPU time (target 11) and "
        f"{two.memory / small.memory:.2f} times the memory (target 1.3)"
    )
    vast = run(QUOTAS, 333_334, 2)
    print(f"100 million replicate-years: the largest process took {vast.largest / 1e9:.2f} GB (target 1.5)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
