"""The wreckfish closed loop in plain NumPy and SciPy, one replicate at a time.

It is written from the paper's equations and imports nothing from the product. The tests check the JAX loop against
it, and the benchmark uses it as the baseline.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, stats

DATA = Path(__file__).parent.parent / "scenarios" / "wreckfish"
CATCH = np.loadtxt(DATA / "catch.csv", delimiter=",", skiprows=1)[:, 1]
CPUE = np.concatenate([np.full(4, np.nan), np.loadtxt(DATA / "index.csv", delimiter=",", skiprows=1)[:, 1]])
CAP = 0.9


class AgeStock:
    """Appendix B of Rademeyer and Butterworth (2014)."""

    def __init__(self, k: float, m: float, h: float, l1: float, l2: float, sd: float, ricker: bool = False) -> None:
        self.k, self.m, self.h, self.ricker = k, m, h, ricker
        ages, inches = np.arange(36), np.arange(15, 63)
        slope, intercept = 0.04114567, -0.04417717

        def fork_length(age: np.ndarray) -> np.ndarray:
            return 1017 * (1 - np.exp(-0.132 * (age + 3.56)))

        def key(age: np.ndarray) -> np.ndarray:
            edges = np.concatenate([[-np.inf], inches[:-1] + 0.5, [np.inf]])
            return np.diff(stats.norm.cdf(edges, (slope * fork_length(age) + intercept)[:, None], sd))

        self.mature = key(ages) @ (1 / (1 + np.exp(-(inches - 30.95) / 1.57))) * 1e-11 * fork_length(ages) ** 3.0778
        self.mature[0] = 0
        caught = key(ages + 0.5) * np.interp(inches, [l1, l2], [0, 1])
        self.mass = caught @ (1e-11 * ((inches - intercept) / slope) ** 3.0778) / caught.sum(axis=1)
        self.selectivity = caught.sum(axis=1) / caught.sum(axis=1).max()
        self.r0 = k / (self._per_recruit(0) @ self.mature)
        self.start = self.r0 * self._per_recruit(0)
        best = optimize.minimize_scalar(lambda f: -self._yield(f), bounds=(0, 0.5), options={"xatol": 1e-12})
        self.f_msy = best.x

    def _per_recruit(self, f: float) -> np.ndarray:
        survival = np.exp(-self.m) * (1 - f * self.selectivity)
        numbers = np.concatenate([[1], np.cumprod(survival[:-1])])
        numbers[-1] /= 1 - survival[-1]
        return numbers

    def _curve(self) -> tuple[float, float]:
        if self.ricker:
            beta = np.log(5 * self.h) / (0.8 * self.k)
            return self.r0 / self.k * np.exp(beta * self.k), beta
        return 4 * self.h * self.r0 / (5 * self.h - 1), self.k * (1 - self.h) / (5 * self.h - 1)

    def _yield(self, f: float) -> float:
        numbers, (alpha, beta) = self._per_recruit(f), self._curve()
        spawning = numbers @ self.mature
        recruits = np.log(alpha * spawning) / (beta * spawning) if self.ricker else alpha - beta / spawning
        return recruits * f * self.exploitable(numbers)

    def recruit(self, numbers: np.ndarray, multiplier: float) -> np.ndarray:
        spawning, (alpha, beta) = self.biomass(numbers), self._curve()
        recruits = alpha * spawning * np.exp(-beta * spawning) if self.ricker else alpha * spawning / (beta + spawning)
        return np.concatenate([[recruits * multiplier], numbers[1:]])

    def biomass(self, numbers: np.ndarray) -> float:
        return numbers @ self.mature

    def exploitable(self, numbers: np.ndarray) -> float:
        return np.sum(self.mass * self.selectivity * numbers) * np.exp(-self.m / 2)

    def fish(self, numbers: np.ndarray, catch: float) -> tuple[np.ndarray, float, float]:
        """Survivors, F, and the biomass behind the index."""
        f = min(catch / self.exploitable(numbers), CAP)
        alive = numbers * np.exp(-self.m) * (1 - f * self.selectivity)
        aged = np.concatenate([[0], alive[:-2], [alive[-2] + alive[-1]]])
        return aged, f, self.exploitable(numbers * (1 - f * self.selectivity / 2))


class BiomassStock:
    """Appendix C of the paper."""

    def __init__(self, r: float, k: float, shape: float = 1.0) -> None:
        self.r, self.k, self.shape, self.start, self.f_msy = r, k, shape, k, r / (1 + shape)

    def recruit(self, biomass: float, multiplier: float) -> float:
        return biomass * multiplier

    def biomass(self, biomass: float) -> float:
        return biomass

    exploitable = biomass

    def fish(self, biomass: float, catch: float) -> tuple[float, float, float]:
        f = min(catch / biomass, CAP)
        return biomass * (1 + self.r / self.shape * (1 - (biomass / self.k) ** self.shape) - f), f, biomass


def replay(stock: Any, catches: np.ndarray) -> tuple[Any, np.ndarray]:
    state, seen = stock.start, []
    for catch in catches:
        state, _, abundance = stock.fish(stock.recruit(state, 1), catch)
        seen.append(abundance)
    return state, np.array(seen)


def fit_schaefer(catches: np.ndarray, cpue: np.ndarray, start: np.ndarray) -> np.ndarray:
    """ln r and ln K. With q and sigma in closed form, maximum likelihood is least squares."""

    def residuals(point: np.ndarray) -> np.ndarray:
        ratios = np.log(cpue / replay(BiomassStock(*np.exp(point)), catches)[1])[~np.isnan(cpue)]
        return ratios - ratios.mean()

    bounds = np.log([[0.002, CATCH.max() / 10], [1.5, 100 * CATCH.sum()]])
    return optimize.least_squares(residuals, start, bounds=bounds, xtol=1e-12, ftol=1e-14, gtol=1e-10).x


def replacement_yield(stock: Any, state: Any, years: int) -> float:
    def change(catch: float) -> float:
        future = state
        for _ in range(years):
            future = stock.recruit(stock.fish(future, catch)[0], 1)
        return stock.biomass(future) - stock.biomass(state)

    return optimize.brentq(change, 0, CAP * stock.exploitable(state)) if change(0) > 0 else 0.0


def autocorrelated(normals: np.ndarray, sigma: float, rho: float) -> np.ndarray:
    series = [sigma * normals[0]]
    for normal in normals[1:]:
        series.append(rho * series[-1] + sigma * np.sqrt(1 - rho**2) * normal)
    return np.array(series)


@dataclass
class Futures:
    """One replicate's errors, on the log scale and before any bias correction."""

    process: np.ndarray
    process_sigma: float
    index: np.ndarray
    implementation: np.ndarray
    implementation_sigma: float


def run_replicate(
    stock: Any, futures: Futures, procedure: dict, agreed: list[float], q_trend: float = 0.0
) -> np.ndarray:
    """Spawning biomass, catch, advice and F, by year. `procedure` is as written in a scenario."""
    state, seen = replay(stock, CATCH)
    creep = (1 + q_trend) ** np.arange(CATCH.size + futures.process.size)
    q = np.exp(np.nanmean(np.log(CPUE / seen / creep[: CATCH.size])))
    catches, cpue, advice, estimate, rows = list(CATCH), list(CPUE), CATCH[-1], np.log([0.1, 8000]), []
    for year, residual in enumerate(futures.process):
        state = stock.recruit(state, np.exp(residual - futures.process_sigma**2 / 2))
        if year < len(agreed):
            advice = wanted = agreed[year]
        else:
            if (year - len(agreed)) % procedure.get("interval", 1) == 0:
                believed, believed_state = stock, state
                if procedure.get("estimator") == "Schaefer":
                    estimate = fit_schaefer(np.array(catches), np.array(cpue), estimate)
                    believed = BiomassStock(*np.exp(estimate))
                    believed_state = replay(believed, np.array(catches))[0]
                limit = procedure.get("max_change", np.inf)
                new = _advise(procedure, believed, believed_state)
                advice = np.clip(new, advice * (1 - limit), advice * (1 + limit)) if advice else new
            wanted = advice * np.exp(futures.implementation[year] - futures.implementation_sigma**2 / 2)
        biomass, available = stock.biomass(state), stock.exploitable(state)
        state, f, abundance = stock.fish(state, wanted)
        catches.append(f * available)
        cpue.append(q * creep[CATCH.size + year] * abundance * np.exp(futures.index[year]))
        rows.append((biomass, catches[-1], advice, f))
    return np.array(rows).T


def _advise(procedure: dict, stock: Any, state: Any) -> float:
    if procedure["rule"] == "constant_catch":
        return procedure["catch"]
    if procedure["rule"] == "f_msy":
        return procedure.get("multiplier", 1) * stock.f_msy * stock.exploitable(state)
    return replacement_yield(stock, state, procedure.get("horizon", 10))
