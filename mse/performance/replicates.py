"""Some replicates of one operating model under one procedure, as a metric sees them."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from mse.common.documents import Document
from mse.common.status import Status

BY_REPLICATE = ("K", "B_msy", "F_msy", "B_last")
BY_YEAR = ("spawning_biomass", "catch", "advice", "fishing_mortality", "status")
_ROUNDING = 1e-6  # fishing exactly at F_MSY is not overfishing


def limit_mass(limit: Document, reference_points: Mapping) -> np.ndarray | float:
    """A scenario's limit in its mass unit: one number, or a value for each of the K or B_msy in `reference_points`."""
    return limit.get("mass") or limit["fraction"] * reference_points[limit["of"]]


class Replicates:
    """Made from arrays with the store's names, the scenario's `limit`, and whether advice was set in each year.

    `unfished` and `last_biomass` are by replicate. The rest are by year and then replicate, so that a sum over years
    is a few long additions. Masses are in the scenario's unit.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray], limit: Document, advised: np.ndarray) -> None:
        self.unfished, self.last_biomass, self.advised = arrays["K"], arrays["B_last"], advised[:, None]
        self.biomass, self.catch, self.status = (
            np.ascontiguousarray(arrays[key].T) for key in ("spawning_biomass", "catch", "status")
        )
        self.changes = np.abs(np.diff(self.catch, axis=0, prepend=arrays["history_catch"][None, :, -1]))
        self.below, self.above = self.biomass < limit_mass(limit, arrays), self.biomass >= arrays["B_msy"]
        overfishing = arrays["fishing_mortality"] > arrays["F_msy"][:, None] * (1 + _ROUNDING)
        self.overfishing, self.closed = (np.ascontiguousarray(each.T) for each in (overfishing, arrays["advice"] == 0))

    def during(self, span: slice) -> "Replicates":
        """The same replicates in some of the years."""
        vars(part := copy(self)).update({name: each[span] for name, each in vars(self).items() if each.ndim == 2})
        return part

    def flagged(self, flag: Status) -> np.ndarray:
        """Whether the flag was raised, by year and replicate."""
        return self.status & flag.value > 0

    def yearly(self) -> np.ndarray:
        """The count in each year that is below the limit; healthy, overfishing, overfished and both; and flagged."""
        above, over = self.above, self.overfishing
        cases = [self.below, above & ~over, above & over, ~above & ~over, ~above & over, *map(self.flagged, Status)]
        return np.array([count(case) for case in cases])


def share(events: np.ndarray, years: int | None = None) -> np.ndarray:
    """Each replicate's share of the years, or of so many `years`, with an event.

    `events` is true or false by year and replicate.
    """
    return events.view(np.uint8).sum(axis=0, dtype=np.uint16) / (years or len(events))


def count(events: np.ndarray) -> np.ndarray:
    """How many are true along the last axis, which is the replicates."""
    return np.bitwise_count(np.packbits(events, axis=-1)).sum(axis=-1, dtype=int)
