"""A catch-at-age assessment and its closed loop in plain NumPy and SciPy. It imports nothing from the product.

A point is ln K, the ages at 50% and 95% selectivity, and a recruitment residual for each year. Every function takes a
stack of points, so that finite differences cost one pass.
"""

import numpy as np
from scipy import optimize

AGES = np.arange(36)
M, STEEPNESS, SIGMA, SAMPLE, INDEX_SIGMA = 0.06, 0.75, 0.4, 100, 0.2
TRUTH = np.array([np.log(7000), 7, 7 + np.log(19)])
_MASS, _MID_MASS = (1e-11 * (1017 * (1 - np.exp(-0.132 * (AGES + 3.56 + lag)))) ** 3.0778 for lag in (0, 0.5))
_MATURE = (AGES > 0) * _MASS / (1 + np.exp(8.0 - AGES))
_STEP = 1e-7


def _selectivity(points: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(np.log(19) * (points[:, 1:2] - AGES) / (points[:, 2:3] - points[:, 1:2])))


def _per_recruit(fishing: np.ndarray) -> np.ndarray:
    survival = np.exp(-M) * (1 - fishing)
    return np.append(1, np.cumprod(survival[:-1])) / np.where(AGES[-1] == AGES, 1 - survival[-1], 1)


def replay(points: np.ndarray, catches: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The index and the catch's proportions at age, by year and point; and the survivors."""
    k, selected, unfished = np.exp(points[:, 0]), _selectivity(points), _per_recruit(0 * AGES)
    recruits = k / (unfished @ _MATURE)
    numbers, index, shares = np.outer(recruits, unfished), [], []
    for catch, residual in zip(catches, points[:, 3:].T, strict=True):
        x = numbers @ _MATURE / k
        numbers[:, 0] = recruits * 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x)
        numbers[:, 0] *= np.exp(residual - SIGMA**2 / 2)
        exposed = numbers * selected * np.exp(-M / 2)
        fishing = selected * np.minimum(catch / (exposed @ _MID_MASS), 0.9)[:, None]
        index.append(exposed * (1 - fishing / 2) @ _MID_MASS)
        shares.append(exposed / exposed.sum(axis=1, keepdims=True))
        alive = numbers * np.exp(-M) * (1 - fishing)
        numbers = np.column_stack([0 * k, alive[:, :-2], alive[:, -2:].sum(axis=1)])
    return np.array(index), np.array(shares), numbers


def observed(truth: np.ndarray, catches: np.ndarray, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    index, shares, _ = replay(truth[None], catches)
    return index[:, 0] * generator.lognormal(0, INDEX_SIGMA, catches.size), generator.multinomial(SAMPLE, shares[:, 0])


def fit(start: np.ndarray, catches: np.ndarray, cpue: np.ndarray, counts: np.ndarray) -> optimize.OptimizeResult:
    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        points = np.vstack([point, point + _STEP * np.eye(point.size)])
        index, shares, _ = replay(points, catches)
        values = cpue.size * np.log(np.log(cpue[:, None] / index).std(axis=0))
        values += (points[:, 3:] ** 2).sum(axis=1) / (2 * SIGMA**2) - (counts[:, None] * np.log(shares)).sum(
            axis=(0, 2)
        )
        return values[0], (values[1:] - values[0]) / _STEP

    bounds = [(7, 11), (1, 8.5), (8.6, 20), *[(-5, 5)] * catches.size]
    return optimize.minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds)


def advice(point: np.ndarray, catches: np.ndarray) -> float:
    """The catch at F_MSY."""
    selected = _selectivity(point[None])[0]
    caught = selected * _MID_MASS * np.exp(-M / 2)

    def sustained(f: float) -> float:
        numbers = _per_recruit(f * selected)
        ratio = numbers @ _MATURE / (_per_recruit(0 * AGES) @ _MATURE)
        return f * (numbers @ caught) * (4 * STEEPNESS * ratio - (1 - STEEPNESS)) / ratio

    f_msy = optimize.minimize_scalar(lambda f: -sustained(f), bounds=(0, 0.5)).x
    return f_msy * replay(point[None], catches)[2][0] @ caught


def run_replicate(catches: np.ndarray, years: int, generator: np.random.Generator) -> list[bool]:
    """Whether each year's assessment converged."""
    truth = np.append(TRUTH, generator.normal(0, SIGMA, catches.size))
    (cpue, counts), estimate, converged = observed(truth, catches, generator), truth, []
    for _ in range(years):
        found = fit(estimate, catches, cpue, counts)
        converged.append(found.success)
        catches = np.append(catches, advice(found.x, catches))
        truth, estimate = np.append(truth, generator.normal(0, SIGMA)), np.append(found.x, 0)
        index, sample = observed(truth, catches, generator)
        cpue, counts = np.append(cpue, index[-1]), np.vstack([counts, sample[-1]])
    return converged
