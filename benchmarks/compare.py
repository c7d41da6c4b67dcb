"""`mse run` beside NumPy and SciPy and, if R has it, openMSE: python -m benchmarks.compare [WORKLOAD]...

All run on one core. A machine's speed drifts, so they take turns, and each ratio is from one pass. A rate is for each
CPU second, and the product's is that of added replicates.
"""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import baseline, baseline_ages
from benchmarks.measure import Cost, command_cost, cpu_seconds, use_one_core
from benchmarks.workloads import WORKLOADS, YEARS, write_scenario

PASSES = 5  # the median is reported


@dataclass(frozen=True)
class Case:
    few: int
    many: int
    peer: tuple[str, int]  # openMSE's procedure and replicates
    target: int  # times openMSE
    aim: int


CASES = {
    "none": Case(32_768, 524_288, ("ConstC", 48), 10_000, 30_000),
    "none-by-length": Case(32_768, 327_680, ("ConstC", 48), 10_000, 30_000),
    "production": Case(10_240, 81_920, ("SP", 12), 1_000, 5_000),
    "catch-at-age": Case(128, 640, ("SCA", 3), 100, 500),
}


def run_cost(folder: Path, replicates: int) -> Cost:
    return command_cost(["run", str(folder), f"--replicates={replicates}", "--workers=1"], str(folder / "cache"))


def product(name: str, folder: Path, cold: Cost) -> tuple[float, str]:
    case = CASES[name]
    few, many = run_cost(folder, case.few), run_cost(folder, case.many)
    words = f"{many.cpu:.0f} s CPU for {case.many:,} replicates; compiling and first fits {cold.cpu - few.cpu:.0f} s"
    words += f"; largest process {many.largest / 1e9:.2f} GB"
    converged = f"; {1 - many.failed:.3%} converged" if "estimator" in WORKLOADS[name][1] else ""
    return YEARS * (case.many - case.few) / (many.cpu - few.cpu), words + converged


def plain(name: str) -> tuple[float, str]:
    generator, procedure = np.random.default_rng(0), WORKLOADS[name][1]
    if name == "catch-at-age":
        seconds, converged = cpu_seconds(partial(baseline_ages.run_replicate, baseline.CATCH, YEARS, generator))
        return YEARS / seconds, f"{np.mean(converged):.1%} converged"

    def replicate() -> np.ndarray:
        process, index = generator.normal(0, [[0.4], [0.1]], (2, YEARS))
        stock = baseline.AgeStock(k=7100, m=0.037, h=0.75, l1=22, l2=33, sd=3)
        return baseline.run_replicate(stock, baseline.Futures(process, 0.4, index, 0 * index, 0), procedure, [])

    count = 10 if "estimator" in procedure else 200
    return count * YEARS / cpu_seconds(lambda: [replicate() for _ in range(count)])[0], "with no storage or risk table"


@cache
def has_peer() -> bool:
    trial = ["Rscript", "-e", "library(SAMtool)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(trial, capture_output=True).returncode


def peer(name: str) -> tuple[float, str]:
    """Its rate leaves out the set-up of each replicate, which the product's includes."""
    procedure, replicates = CASES[name].peer
    script = ["Rscript", str(Path(__file__).with_name("openmse_bench.R")), str(replicates), procedure]
    text = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    seconds, memory = re.findall(r"Project \w+: ([\d.]+) CPU s.* peak (\d+) MB", text)[0]
    words = [*re.findall(r"MSEtool.*SAMtool \S+", text), f"{seconds} s CPU for {replicates} replicates"]
    words += [f"{int(memory) / 1000:.2f} GB", *re.findall(r"Hessian.*", text)]
    return replicates * YEARS / float(seconds), "; ".join(words)


def compare(name: str, folder: Path) -> None:
    case = CASES[name]
    cold = run_cost(write_scenario(folder, name), case.few)
    runners = {"mse run": partial(product, name, folder, cold)}
    runners |= {"openMSE": partial(peer, name)} if has_peer() else {}
    runners |= {"NumPy and SciPy": partial(plain, name)}
    passes = [{label: runner() for label, runner in runners.items()} for _ in range(PASSES)]
    print(f"{name}: {'fits' if 'estimator' in WORKLOADS[name][1] else 'replicate-years'} a second")
    for label in runners:
        rows = sorted(each[label] for each in passes)
        rate, words = rows[PASSES // 2]
        print(f"  {label:16}{rate:14,.1f}  passes {rows[0][0]:,.1f} to {rows[-1][0]:,.1f}; {words}")
    if has_peer():
        ratios = [each["mse run"][0] / each["openMSE"][0] for each in passes]
        spread = f"passes {min(ratios):,.0f} to {max(ratios):,.0f}; target {case.target:,}, aim {case.aim:,}"
        print(f"  {statistics.median(ratios):,.0f} times openMSE ({spread})")
    else:
        print("  openMSE is not installed")


def main() -> None:
    use_one_core()
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            compare(name, Path(folder))
        sys.stdout.flush()


if __name__ == "__main__":
    main()
