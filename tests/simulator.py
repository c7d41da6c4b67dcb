"""A fishery simulated in plain NumPy, sharing no code with the product, and the scenario that describes it."""

from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from tests.support import write_table

AGES, CELLS, YEARS = np.arange(1, 13), np.arange(20, 105, 5.0), np.arange(1980, 2015)


def length(age):
    return 100 * (1 - np.exp(-0.2 * age))


def logistic(x, at_50, at_95):
    return 1 / (1 + np.exp(-np.log(19) * (x - at_50) / (at_95 - at_50)))


KEY = np.diff(
    stats.norm.cdf(
        np.r_[-np.inf, CELLS[:-1] + 2.5, np.inf], length(AGES + 0.5)[:, None], 0.1 * length(AGES + 0.5)[:, None]
    )
)


@dataclass
class Fishery:
    """One fleet and a survey in numbers, with Beverton-Holt recruitment at age 1."""

    k: float = 5000.0
    m: float = 0.25
    at_50: float = 3.5
    at_95: float = 5.5
    by: str = "age"
    equation: str = "baranov"
    shifts: np.ndarray = field(default_factory=lambda: np.zeros(YEARS.size))
    residuals: np.ndarray = field(default_factory=lambda: np.zeros(YEARS.size))
    first_numbers: np.ndarray = field(default_factory=lambda: np.ones(AGES.size))  # relative to unfished

    def run(self):
        mature = (AGES >= 4) * 1e-5 * length(AGES) ** 3
        numbers = np.exp(-self.m * (AGES - 1))
        numbers[-1] /= 1 - np.exp(-self.m)
        r0 = self.k / (numbers @ mature)
        numbers, rows = r0 * numbers * self.first_numbers, []
        rates = np.interp(np.arange(YEARS.size), [0, 18, 24, 34], [0.02, 0.45, 0.1, 0.15])
        for f, shift, residual in zip(rates, self.shifts, np.roll(self.residuals, -1), strict=True):
            if self.by == "age":
                at_length = KEY * logistic(AGES - shift, self.at_50, self.at_95)[:, None]
                mass = 1e-5 * length(AGES + 0.5) ** 3
            else:
                at_length = KEY * logistic(CELLS - shift, self.at_50, self.at_95)
                mass = at_length @ (1e-5 * CELLS**3) / at_length.sum(axis=1)
            fishing = f * at_length.sum(axis=1)
            if self.equation == "baranov":
                survival, seen = np.exp(-self.m - fishing), np.exp(-0.3 * (self.m + fishing))
                exposed = numbers * (1 - survival) / (self.m + fishing)
            else:
                survival, seen = np.exp(-self.m) * (1 - fishing), np.exp(-0.3 * self.m) * (1 - 0.3 * fishing)
                exposed = numbers * np.exp(-self.m / 2)
            x = numbers @ mature / self.k
            rows.append(
                (
                    x * self.k,
                    exposed * fishing @ mass,
                    0.01 * numbers @ seen,
                    exposed * fishing,
                    exposed @ at_length,
                    numbers,
                )
            )
            alive = numbers * survival
            numbers = np.r_[r0 * 3.2 * x / (0.2 + 3 * x) * np.exp(residual), alive[:-2], alive[-2] + alive[-1]]
        return dict(
            zip(
                ("biomass", "catch", "index", "ages", "lengths", "numbers"),
                map(np.array, zip(*rows, strict=True)),
                strict=True,
            )
        )

    def model(self, folder, data="ages", seed=None, **changes):
        """A scenario's model of this fishery. Without a seed the data are exact."""
        truth, generator = self.run(), np.random.default_rng(seed)
        index, counts = truth["index"], truth[data] / truth[data].sum(axis=1, keepdims=True)
        if seed is not None:
            index, counts = index * generator.lognormal(0, 0.1, index.size), generator.multinomial(300, counts)
        series = write_table(folder / "series.csv", year=YEARS, catch=truth["catch"], index=index)
        classes = {
            f"{label:g}": column for label, column in zip(AGES if data == "ages" else CELLS, counts.T, strict=True)
        }
        composition = {
            "file": write_table(folder / "samples.csv", year=YEARS, **classes),
            "likelihood": "multinomial",
            "sample_size": 300,
        } | ({"label": "middle"} if data == "lengths" else {})
        fleet = {
            "catch": {"file": series, "column": "catch"},
            "selectivity": {"form": "logistic", "by": self.by, "at_95": {}},
            data: composition,
        }
        return {
            "type": "age_structured",
            "ages": {"first": 1, "plus": 12},
            "catch_equation": self.equation,
            "natural_mortality": {},
            "recruitment": {"steepness": 0.8},
            "growth": {"l_inf": 100, "k": 0.2},
            "length_mass": {"a": 1e-5, "b": 3},
            "length_grid": {"first": 20, "last": 100, "step": 5, "cv": 0.1},
            "maturity": {"form": "knife_edge", "by": "age", "at": 4},
            "fleets": {"trawl": fleet},
            "indices": {
                "survey": {
                    "file": series,
                    "column": "index",
                    "units": "numbers",
                    "age_range": [1, 12],
                    "timing": 0.3,
                    "sigma": 0.1,
                }
            },
        } | changes
