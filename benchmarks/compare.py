"""`mse run` beside NumPy and SciPy and, if R has it, openMSE: python -m benchmarks.compare [WORKLOAD]...

All run on one core, in turn. A rate is for each CPU second, and the product's is that of added replicates.
"""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import baseline, baseline_ages
from benchmarks.measure import command_cost, cpu_seconds, use_one_core
from benchmarks.workloads import WORKLOADS, YEARS, write_scenario

PASSES = 3  # the median is reported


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


def product(name: str, folder: Path) -> tuple[float, str]:
    case, scenario = CASES[name], str(write_scenario(folder, name))

    def cost(replicates: int) -> tuple[float, int, float]:
        found = command_cost(["run", scenario, f"--replicates={replicates}", "--workers=1"], str(folder / "cache"))
        return found.cpu, found.largest, found.failed

    cold = cost(case.few)[0]
    passes = [(cost(case.few), cost(case.many)) for _ in range(PASSES)]
    rates = sorted(YEARS * (case.many - case.few) / (many[0] - few[0]) for few, many in passes)
    warm, (cpu, memory, failed) = statistics.median(few[0] for few, _ in passes), passes[0][1]
    words = f"passes {rates[0]:,.0f} to {rates[-1]:,.0f}; {cpu:.0f} s CPU for {case.many:,} replicates"
    words += f"; compiling and first fits {cold - warm:.0f} s; largest process {memory / 1e9:.2f} GB"
    converged = f"; {1 - failed:.3%} converged" if "estimator" in WORKLOADS[name][1] else ""
    return statistics.median(rates), words + converged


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


def peer(name: str) -> tuple[float, str] | None:
    """Its rate leaves out the set-up of each replicate, which the product's includes."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(SAMtool)"], capture_output=True).returncode
    ):
        return None
    procedure, replicates = CASES[name].peer
    script = ["Rscript", str(Path(__file__).with_name("openmse_bench.R")), str(replicates), procedure]
    text = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    seconds, memory = re.findall(r"Project \w+: ([\d.]+) CPU s.* peak (\d+) MB", text)[0]
    words = [*re.findall(r"MSEtool.*SAMtool \S+", text), f"{seconds} s CPU for {replicates} replicates"]
    words += [f"{int(memory) / 1000:.2f} GB", *re.findall(r"Hessian.*", text)]
    return replicates * YEARS / float(seconds), "; ".join(words)


def main() -> None:
    use_one_core()
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            rows = {"mse run": product(name, Path(folder)), "NumPy and SciPy": plain(name), "openMSE": peer(name)}
        print(f"{name}: {'fits' if 'estimator' in WORKLOADS[name][1] else 'replicate-years'} a second")
        for label, row in rows.items():
            print(f"  {label:16}" + (f"{row[0]:14,.1f}  {row[1]}" if row else "  not installed"))
        if (ours := rows["mse run"]) and (theirs := rows["openMSE"]):
            print(
                f"  {ours[0] / theirs[0]:,.0f} times openMSE (target {CASES[name].target:,}, aim {CASES[name].aim:,})"
            )
        sys.stdout.flush()


if __name__ == "__main__":
    main()
