"""How the replicates of one operating model fared under one procedure in one period, gathered a chunk at a time."""

from dataclasses import dataclass

import numpy as np

from mse.performance.statistics import Floats
from mse.status import Status

_ROUNDING = 1e-6  # fishing exactly at F_MSY is not overfishing

Run = dict[str, np.ndarray]  # trajectories by replicate and year, and reference points as columns


@dataclass(frozen=True)
class Moments:
    """Of one or more scores, over replicates."""

    count: int
    mean: Floats
    squares: Floats  # summed about the mean

    @staticmethod
    def of(scores: np.ndarray) -> "Moments":
        offsets = scores.astype(float) - scores[0]  # so that equal scores have exactly no spread
        mean = offsets.mean(axis=0)
        return Moments(len(scores), scores[0] + mean, ((offsets - mean) ** 2).sum(axis=0))

    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * self.count * other.count / count
        return Moments(count, self.mean + gap * other.count / count, squares)

    @property
    def variance_of_mean(self) -> Floats:
        return self.squares / self.count / max(self.count - 1, 1)


@dataclass(frozen=True)
class Tally:
    """Only the scores whose quantiles are reported are kept for every replicate."""

    moments: dict[str, Moments]
    samples: dict[str, list[Floats]]

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            {name: each + other.moments[name] for name, each in self.moments.items()},
            {name: each + other.samples[name] for name, each in self.samples.items()},
        )


def status_of(run: Run, span: slice, limit: dict) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By replicate and year: whether the stock is below the limit, at or above B_MSY, and fished too hard."""
    biomass, fishing = run["spawning_biomass"][:, span], run["fishing_mortality"][:, span]
    return (
        biomass < limit["fraction"] * run[limit["of"]],
        biomass >= run["B_msy"],
        fishing > run["F_msy"] * (1 + _ROUNDING),
    )


def tally(run: Run, advised: np.ndarray, span: slice, limit: dict) -> Tally:
    """`span` picks the period's years, and `limit` is the scenario's."""
    biomass, catch, status = run["spawning_biomass"][:, span], run["catch"][:, span], run["status"][:, span]
    below, above, overfishing = status_of(run, span, limit)
    before = run["catch"][:, span.start - 1, None] if span.start else run["last_catch"]
    changes, total = np.abs(np.diff(catch, axis=1, prepend=before)).sum(axis=1), catch.sum(axis=1)
    scores = {
        "below": below,
        "prob1": below.mean(axis=1),
        "prob2": below.any(axis=1),
        "p_above_bmsy": above.mean(axis=1),
        "p_overfishing": overfishing.mean(axis=1),
        "p_green": (above & ~overfishing).mean(axis=1),
        "mean_catch": catch.mean(axis=1),
        "p_closure": (run["advice"][:, span] == 0).mean(axis=1),
        "p_fit_failed": (status & Status.FIT_FAILED.value > 0).sum(axis=1) / max(advised[span].sum(), 1),
        "p_catch_short": (status & Status.CATCH_SHORT.value > 0).mean(axis=1),
        "p_exceptional": (status & Status.EXCEPTIONAL.value > 0).mean(axis=1),
    }
    samples = {
        "aav": np.divide(changes, total, out=np.zeros_like(total), where=total > 0),
        "final_depletion": biomass[:, -1] / run["K"][:, 0],
        "lowest_depletion": biomass.min(axis=1) / run["K"][:, 0],
        "final_over_current": biomass[:, -1] / run["B_last"][:, 0],
    }
    return Tally({name: Moments.of(each) for name, each in scores.items()}, {k: [each] for k, each in samples.items()})
