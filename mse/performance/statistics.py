"""Weighted means and quantiles over operating models, with Monte Carlo standard errors.

Each operating model is a stratum: its replicates share its weight equally, and are independent of the others'.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_ROUNDING = 1e-10
_SIDES = np.array([-_ROUNDING, _ROUNDING])


@dataclass(frozen=True)
class Moments:
    """The count, mean and sum of squares of one or more scores over replicates. They add up chunk by chunk."""

    count: int
    mean: Floats
    squares: Floats  # summed about the mean

    @staticmethod
    def of(scores: np.ndarray) -> "Moments":
        """The moments of one score for each replicate."""
        offsets = scores.astype(float) - scores[0]  # so that equal scores have exactly no spread
        mean = offsets.mean()
        return Moments(len(scores), scores[0] + mean, np.square(offsets - mean).sum())

    @staticmethod
    def of_events(events: np.ndarray | int, count: int) -> "Moments":
        """The moments of scores that are 1 in this many replicates, and 0 in the rest."""
        return Moments(count, np.asarray(events / count), np.asarray(events * (1 - events / count)))

    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * self.count * other.count / count
        return Moments(count, self.mean + gap * other.count / count, squares)

    def __getitem__(self, which: int) -> "Moments":
        return Moments(self.count, self.mean[which], self.squares[which])


def weighted_mean(strata: list[Moments], weights: Floats) -> tuple[float, float]:
    """The mean over strata whose `weights` sum to 1, and its standard error: sqrt(sum of w^2 s^2 / n)."""
    means = [float(each.mean) for each in strata]
    variances = [each.squares / each.count / max(each.count - 1, 1) for each in strata]
    # Rounding in the weights must not carry a probability past 1.
    return min(max(float(weights @ means), min(means)), max(means)), float(weights**2 @ variances) ** 0.5


def weighted_quantiles(ordered: list[Floats], weights: Floats, levels: list[float]) -> list[tuple[float, float]]:
    """The inverse of the pooled distribution function, averaged where it jumps, and Woodruff's standard error.

    Each stratum's values are `ordered` already, and are as many as the others'.
    """
    count, pooled = ordered[0].size, ordered[0]
    if len(ordered) > 1:
        order = np.argsort(pooled := np.concatenate(ordered), kind="stable")  # which only has to merge
        pooled, cumulative = pooled[order], np.cumsum(weights[order // count]) / count

    def quantiles(levels: Floats) -> Floats:
        sides = levels[..., None] + _SIDES
        places = cumulative.searchsorted(sides) if len(ordered) > 1 else np.ceil(sides * count).astype(int) - 1
        return pooled.take(places, mode="clip").sum(axis=-1) / 2

    values = quantiles(np.array(levels))
    below = np.array([each.searchsorted(values, side="right") for each in ordered]) / count
    errors = np.sqrt(weights**2 @ (below * (1 - below)) / max(count - 1, 1))
    low, high = quantiles(levels + np.outer((-2, 2), errors))
    return list(zip(values.tolist(), ((high - low) / 4).tolist(), strict=True))


def quantiles_by_column(values: Floats, weights: Floats, levels: tuple[float, ...]) -> Floats:
    """Quantiles by level and column, with a weight for each row. NaN sorts last and is given no weight."""

    def quantiles(column: Floats) -> Floats:
        order = column.argsort()
        cumulative = weights[order[: column.size - np.count_nonzero(np.isnan(column)) or None]].cumsum()
        return column[order[cumulative.searchsorted(shares * cumulative[-1])]]

    shares = np.array(levels) - _ROUNDING
    return np.reshape([quantiles(column) for column in np.ascontiguousarray(values.T)], (-1, len(levels))).T
