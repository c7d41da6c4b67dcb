"""Time a state-space assessment of North Sea cod in the loop, with every parameter estimated in each refit.

It reads the stock from ../shared/outside. Give a number of replicates for a smaller run than the usual 1,000.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

from mse.common.status import Status

SOURCE = Path(__file__).parents[2] / "shared/outside/ices/north-sea-cod"
YEARS, FEW = 20, 8
STUDY = f"""
extends: cod
reference_set: {{state_space: 1}}
robustness_set: []
future: {{years: {YEARS}}}
procedures:
  refit: {{rule: hockey_stick, estimator: state_space, f: 0.35, trigger: {{mass: 150000}}, limit: {{mass: 0}}}}
"""


def _mse(folder: str, *arguments: str) -> tuple[float, float]:
    """The command's wall and CPU seconds, over all its processes."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, "-m", "mse", *arguments], cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 1000
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(STUDY)
        _mse(folder, "init", "cod", f"--from={SOURCE}")
        run = ["run", "study.yaml", "--workers=2", "--batch-size=125"]
        first, _ = _mse(folder, *run, f"--replicates={FEW}", "--out=first")
        wall, cpu = _mse(folder, *run, f"--replicates={replicates}", "--out=whole")
        failed = xr.open_zarr(Path(folder, "whole/results.zarr"))["status"].values & Status.FIT_FAILED.value > 0
    print(f"Fitting and compiling: {first:.0f} s. Then {replicates:,} replicates of {YEARS} years: {wall:.0f} s")
    print(f"{failed.size / cpu:.0f} refits a CPU second over the whole run, and {1 - failed.mean():.2%} converged")
    print(f"The largest process: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6:.2f} GB")
