"""A catch-at-age assessment for the benchmarks. Wreckfish has no age data, so these are simulated from its catches."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.scenario.inheritance import bundled

_AGES = np.arange(36)
_M, _K, _STEEPNESS, _SIGMA, _SAMPLE = 0.06, 7000.0, 0.75, 0.4, 100


def catch_at_age(folder: Path) -> dict[str, Any]:
    """A model to add to the wreckfish scenario: K, two selectivity parameters and a residual for every year."""
    catch, generator = pd.read_csv(bundled()["wreckfish"].parent / "catch.csv"), np.random.default_rng(1)
    mass, mid_mass = (1e-11 * (1017 * (1 - np.exp(-0.132 * (_AGES + 3.56 + lag)))) ** 3.0778 for lag in (0, 0.5))
    mature, selected = (_AGES > 0) * mass / (1 + np.exp(8.0 - _AGES)), 1 / (1 + np.exp(7.0 - _AGES))
    numbers = np.exp(-_M * _AGES) / np.where(_AGES == 35, 1 - np.exp(-_M), 1)
    numbers *= _K / (numbers @ mature)
    recruits, index, samples = numbers[0], [], []
    for taken in catch["catch"]:
        x = numbers @ mature / _K
        numbers[0] = recruits * 4 * _STEEPNESS * x / (1 - _STEEPNESS + (5 * _STEEPNESS - 1) * x)
        numbers[0] *= generator.lognormal(-(_SIGMA**2) / 2, _SIGMA)
        exposed = numbers * selected * np.exp(-_M / 2)
        fishing = selected * taken / (exposed @ mid_mass)
        index.append(exposed * (1 - fishing / 2) @ mid_mass * generator.lognormal(0, 0.2))
        samples.append(generator.multinomial(_SAMPLE, exposed / exposed.sum()))
        alive = numbers * np.exp(-_M) * (1 - fishing)
        numbers = np.concatenate([[0], alive[:-2], [alive[-2:].sum()]])
    pd.DataFrame({"year": catch["year"], "cpue": index}).to_csv(folder / "index.csv", index=False)
    pd.DataFrame(samples, index=catch["year"]).to_csv(folder / "ages.csv")
    return {
        "from": "RC",
        "natural_mortality": _M,
        "recruitment.sigma": _SIGMA,
        "length_grid": None,
        "maturity": {"form": "logistic", "by": "age", "at_50": 8, "width": 1},
        "indices.cpue.file": str(folder / "index.csv"),
        "fleets.commercial.lengths": None,
        "fleets.commercial.selectivity": {"form": "logistic", "by": "age", "at_95": {}},
        "fleets.commercial.ages": {
            "file": str(folder / "ages.csv"),
            "likelihood": "multinomial",
            "sample_size": _SAMPLE,
        },
    }
