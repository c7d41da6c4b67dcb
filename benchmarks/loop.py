"""The loop's speed on one core, beside the NumPy baseline: python -m benchmarks.loop

The workload is the wreckfish Reference Case: 36 ages, 24 years of history, and 30 years of yearly advice.
"""

from functools import partial

import numpy as np

from benchmarks.measure import cpu_seconds, use_one_core
from benchmarks.pairing import baseline_replicate
from estimators.fit import fit_model
from mse.batches import BATCH_SIZE, batches
from mse.building.scenario import load
from mse.status import Status
from mse.study import plan

YEARS = 30
PASSES = 3  # the median is reported
# procedure, what is counted, the target for each CPU second, and the baseline's replicates
WORKLOADS = {
    "no assessment": ({"rule": "constant_catch", "catch": 106.6}, "replicate-years", 2_000_000, 100),
    "production model": ({"rule": "f_msy", "estimator": "Schaefer"}, "fits", 56_000, 5),
}


def measure(name: str) -> None:
    procedure, unit, target, baseline_count = WORKLOADS[name]
    future = {"years": YEARS, "replicates": 20 * BATCH_SIZE, "recruitment": {"sigma": 0.4, "autocorrelation": 0.3}}
    study = plan(
        load({"extends": "wreckfish", "reference_set": {"RC": 1}, "future": future, "procedures": {name: procedure}})
    )
    work = batches(study, {key: fit_model(model.template, model.parameters) for key, model in study.models.items()})
    first = work[0].condition()
    compiling, _ = cpu_seconds(partial(work[0].simulate, first))

    conditioning, conditioned = cpu_seconds(lambda: [batch.condition() for batch in work])

    def simulate_all() -> list:
        return [batch.simulate(each)[0].status for batch, each in zip(work, conditioned, strict=True)]

    passes = [cpu_seconds(simulate_all) for _ in range(PASSES)]
    simulating, status = float(np.median([seconds for seconds, _ in passes])), passes[0][1]
    count = np.size(status)
    plain, _ = cpu_seconds(
        lambda: [baseline_replicate(study, work[0], first, name, row) for row in range(baseline_count)]
    )

    print(f"{name}: {count / simulating:,.0f} {unit}/s in the loop (target {target:,}); first call {compiling:.1f} s")
    if unit == "fits":
        print(
            f"  converged: {100 * np.mean(np.array(status) & Status.FIT_FAILED == 0):.3f}% of {count:,} (target 99.5%)"
        )
    print(f"  with parameter draws, history and reference points: {count / (simulating + conditioning):,.0f} {unit}/s")
    print(
        f"  NumPy and SciPy baseline, with history and reference points: {baseline_count * YEARS / plain:,.0f} {unit}/s"
    )


if __name__ == "__main__":
    use_one_core()
    for workload in WORKLOADS:
        measure(workload)
