"""How the replicates of one operating model fared under one procedure in one period, gathered a chunk at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.common.status import Status
from mse.performance.statistics import Floats, Moments

BY_REPLICATE = ("K", "B_msy", "F_msy", "B_last")
BY_YEAR = ("spawning_biomass", "catch", "advice", "fishing_mortality", "status")
_ROUNDING = 1e-6  # fishing exactly at F_MSY is not overfishing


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

    @cached_property
    def ordered(self) -> dict[str, Floats]:
        for parts in self.samples.values():
            parts[:] = [np.sort(np.concatenate(parts))]  # in place of the parts, to hold them only once
        return {name: parts[0] for name, parts in self.samples.items()}


def limit_mass(limit: Mapping[str, Any], reference_points: Any) -> Any:
    """A scenario's limit in its mass unit: one number, or a value for each of the K or B_msy in `reference_points`."""
    return limit.get("mass") or limit["fraction"] * reference_points[limit["of"]]


class Run:
    """Some replicates, from arrays with the store's names. `limit` is the scenario's.

    Here they are by year and then replicate, so that a sum over years is a few long additions.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray], limit: dict) -> None:
        self.unfished, self.last_biomass = arrays["K"], arrays["B_last"]
        self.biomass, self.catch, self.status = (
            np.ascontiguousarray(arrays[key].T) for key in ("spawning_biomass", "catch", "status")
        )
        self.changes = np.abs(np.diff(self.catch, axis=0, prepend=arrays["history_catch"][None, :, -1]))
        self.below = self.biomass < limit_mass(limit, arrays)
        self.above = self.biomass >= arrays["B_msy"]
        self.overfishing = np.ascontiguousarray(
            (arrays["fishing_mortality"] > arrays["F_msy"][:, None] * (1 + _ROUNDING)).T
        )
        self.closed = np.ascontiguousarray((arrays["advice"] == 0).T)

    def _flagged(self, flag: Status, span: slice = slice(None)) -> np.ndarray:
        return self.status[span] & flag.value > 0

    def yearly(self) -> np.ndarray:
        """The count in each year that is below the limit; healthy, overfishing, overfished and both; and flagged."""
        above, over = self.above, self.overfishing
        cases = [self.below, above & ~over, above & over, ~above & ~over, ~above & over, *map(self._flagged, Status)]
        return np.array([_by_year(case) for case in cases])

    def tally(self, advised: np.ndarray, span: slice) -> Tally:
        """`span` picks the period's years."""
        biomass, below, above, over = self.biomass[span], self.below[span], self.above[span], self.overfishing[span]
        years, count = below.shape
        total = self.catch[span].sum(axis=0)

        def share(events: np.ndarray, of: int = years) -> Moments:
            return Moments.of(events.view(np.uint8).sum(axis=0, dtype=np.uint16) / of)

        moments = {
            "below": Moments.of_events(_by_year(below), count),
            "prob1": share(below),
            "prob2": Moments.of_events(int(np.count_nonzero(below.any(axis=0))), count),
            "p_above_bmsy": share(above),
            "p_overfishing": share(over),
            "p_green": share(above & ~over),
            "mean_catch": Moments.of(total / years),
            "p_closure": share(self.closed[span]),
            "p_fit_failed": share(self._flagged(Status.FIT_FAILED, span), max(advised[span].sum(), 1)),
            "p_catch_short": share(self._flagged(Status.CATCH_SHORT, span)),
            "p_exceptional": share(self._flagged(Status.EXCEPTIONAL, span)),
        }
        samples = {
            "aav": np.divide(self.changes[span].sum(axis=0), total, out=np.zeros_like(total), where=total > 0),
            "final_depletion": biomass[-1] / self.unfished,
            "lowest_depletion": biomass.min(axis=0) / self.unfished,
            "final_over_current": biomass[-1] / self.last_biomass,
        }
        return Tally(moments, {name: [each] for name, each in samples.items()})


def _by_year(events: np.ndarray) -> np.ndarray:
    return np.bitwise_count(np.packbits(events, axis=1)).sum(axis=1, dtype=int)
