"""Weighted means and quantiles over operating models, with Monte Carlo standard errors.

Each operating model is a stratum: its replicates share its weight equally, and are independent of the others'.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def weighted_mean(values: Floats, weights: Floats) -> tuple[float, float]:
    """`values` is by operating model and replicate, and `weights` sum to 1."""
    variances = values.var(axis=1) / max(values.shape[1] - 1, 1)
    # Rounding in the weights must not carry a probability past 1.
    mean = np.clip(weights @ values.mean(axis=1), values.min(), values.max())
    return float(mean), float(np.sqrt(weights**2 @ variances))


def weighted_quantiles(values: Floats, weights: Floats, levels: list[float]) -> list[tuple[float, float]]:
    """The inverse of the pooled distribution function, averaged where it jumps, and Woodruff's standard error."""
    order = np.argsort(values, axis=None)
    ordered = values.ravel()[order]
    cumulative = np.cumsum(weights[order // values.shape[1]]) / values.shape[1]

    def quantile(level: float) -> float:
        either_side = np.searchsorted(cumulative, [level - 1e-10, level + 1e-10])
        return float(ordered[np.minimum(either_side, ordered.size - 1)].mean())

    found = []
    for level in levels:
        value = quantile(level)
        _, error = weighted_mean((values <= value).astype(float), weights)
        found.append((value, (quantile(level + 2 * error) - quantile(level - 2 * error)) / 4))
    return found
