"""The loop's speed on one core, beside the NumPy baseline: python -m benchmarks.loop [WORKLOAD]...

Each workload has 36 ages, 24 years of history, and 30 years of yearly advice.
"""

import os
import sys
import tempfile
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import cpu_seconds, use_one_core
from benchmarks.pairing import baseline_replicate
from benchmarks.workloads import catch_at_age
from mse.assembly import prepare
from mse.batches import batches
from mse.building.scenario import load
from mse.cluster import Workers
from mse.errors import ScenarioWarning
from mse.size import BATCH_SIZE, batch_size
from mse.status import Status
from mse.study import plan

YEARS = 30
PASSES = 3  # the median is reported


@dataclass(frozen=True)
class Workload:
    operating_model: str
    procedure: dict[str, Any]
    replicates: int
    target: int  # for each CPU second
    baseline_replicates: int


WORKLOADS = {
    "none": Workload("RC", {"rule": "constant_catch", "catch": 106.6}, 20 * BATCH_SIZE, 2_000_000, 100),
    "production": Workload("RC", {"rule": "f_msy", "estimator": "Schaefer"}, 20 * BATCH_SIZE, 56_000, 5),
    "catch-at-age": Workload("ages", {"rule": "f_msy", "estimator": "ages"}, BATCH_SIZE, 350, 0),
}


def measure(name: str, folder: Path) -> None:
    workload = WORKLOADS[name]
    future = {"years": YEARS, "replicates": workload.replicates, "recruitment": {"sigma": 0.4, "autocorrelation": 0.3}}
    scenario = {"extends": "wreckfish", "models": {"ages": catch_at_age(folder)}, "future": future}
    study = plan(
        load(scenario | {"reference_set": {workload.operating_model: 1}, "procedures": {name: workload.procedure}})
    )
    work = batches(study, prepare(study, Workers(progress=False)), batch_size(study))
    first = work[0].condition()
    first_call, _ = cpu_seconds(partial(work[0].simulate, first))

    conditioning, conditioned = cpu_seconds(lambda: [batch.condition() for batch in work])

    def simulate_all() -> list:
        return [batch.simulate(each)[name].status for batch, each in zip(work, conditioned, strict=True)]

    passes = [cpu_seconds(simulate_all) for _ in range(PASSES)]
    simulating, status = float(np.median([seconds for seconds, _ in passes])), np.array(passes[0][1])
    count, unit = status.size, "fits" if "estimator" in workload.procedure else "replicate-years"
    print(f"{name}: {count / simulating:,.0f} {unit}/s in the loop (target {workload.target:,})")
    print(f"  compiling: {first_call - simulating / len(work):.1f} s")
    if unit == "fits":
        print(f"  converged: {100 * np.mean(status & Status.FIT_FAILED == 0):.3f}% of {count:,}")
    print(f"  with parameter draws, history and reference points: {count / (simulating + conditioning):,.0f} {unit}/s")
    if rows := range(workload.baseline_replicates):
        plain, _ = cpu_seconds(lambda: [baseline_replicate(study, work[0], first, name, row) for row in rows])
        print(
            f"  NumPy and SciPy baseline, with history and reference points: {len(rows) * YEARS / plain:,.0f} {unit}/s"
        )


if __name__ == "__main__":
    use_one_core()
    warnings.simplefilter("ignore", ScenarioWarning)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MSE_CACHE_DIR"] = scratch
        for chosen in sys.argv[1:] or WORKLOADS:
            measure(chosen, Path(scratch))
