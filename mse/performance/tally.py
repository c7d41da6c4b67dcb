"""How the replicates of one operating model fared under one procedure in one period, gathered a chunk at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.performance.metrics import METRICS, Metric
from mse.performance.replicates import Replicates, count
from mse.performance.statistics import Floats, Moments, weighted_mean, weighted_quantiles


@dataclass(frozen=True)
class Tally:
    """The scores of some replicates, by metric.

    Only the scores whose quantiles are reported are kept for every replicate.
    """

    moments: dict[str, Moments]
    samples: dict[str, list[Floats]]

    @staticmethod
    def of(run: Replicates, metrics: dict[str, Metric] = METRICS) -> "Tally":
        """Every metric's scores, for replicates that have been cut to one period."""
        moments, samples = {}, {}
        for name, *_ in _sharing_scores(metrics):
            scores = metrics[name].score(run)
            if metrics[name].quantile is not None:
                samples[name] = [scores]
            else:
                events = scores.dtype == bool
                moments[name] = Moments.of_events(count(scores), scores.shape[-1]) if events else Moments.of(scores)
        return Tally(moments, samples)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            {name: each + other.moments[name] for name, each in self.moments.items()},
            {name: each + other.samples[name] for name, each in self.samples.items()},
        )

    @cached_property
    def ordered(self) -> dict[str, Floats]:
        """Each kept score over all the replicates, in rising order."""
        for parts in self.samples.values():
            parts[:] = [np.sort(np.concatenate(parts))]  # in place of the parts, to hold them only once
        return {name: parts[0] for name, parts in self.samples.items()}


def summarise(
    tallies: list[Tally], weights: Floats, metrics: dict[str, Metric] = METRICS
) -> dict[str, tuple[float, float]]:
    """Each metric's value and standard error, over operating models whose weights sum to 1."""
    found: dict[str, tuple[float, float]] = {}
    for names in _sharing_scores(metrics):
        if levels := [level for name in names if (level := metrics[name].quantile) is not None]:
            ordered = [each.ordered[names[0]] for each in tallies]
            found |= zip(names, weighted_quantiles(ordered, weights, levels), strict=True)
            continue
        moments = [each.moments[names[0]] for each in tallies]
        if moments[0].mean.ndim:  # rounded, so that a tie between years is broken in one way however they were chunked
            worst_year = int(np.argmax(np.round(weights @ [each.mean for each in moments], 12)))
            moments = [each[worst_year] for each in moments]
        found |= dict.fromkeys(names, weighted_mean(moments, weights))
    return {name: found[name] for name in metrics}


def _sharing_scores(metrics: dict[str, Metric]) -> list[list[str]]:
    """The metrics' names, with those together that are quantiles of one score, so that it is kept and sorted once."""
    groups: dict[tuple, list[str]] = {}
    for name, metric in metrics.items():
        groups.setdefault((metric.score, metric.quantile is None), []).append(name)
    return list(groups.values())
