"""What a run keeps apart, beyond its totals: landings, effort, fleets and areas."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

BY_FLEET, BY_AREA = "catch_by_fleet", "spawning_biomass_by_area"


@dataclass(frozen=True)
class Breakdown:
    """`fleets` and `areas` are those of every operating model that has several. Only the common ones have metrics."""

    landings: bool = False  # because some fish are discarded dead, or may be
    effort: bool = False  # some procedure sets it
    fleets: tuple[str, ...] = ()
    areas: tuple[str, ...] = ()
    common_fleets: tuple[str, ...] = ()
    common_areas: tuple[str, ...] = ()

    @staticmethod
    def of(attributes: Mapping) -> "Breakdown":
        """That of the store with these attributes."""
        given = json.loads(attributes.get("breakdown", "{}"))
        return Breakdown(**{key: tuple(each) if isinstance(each, list) else each for key, each in given.items()})  # type: ignore[arg-type]

    @property
    def arrays(self) -> dict[str, str | None]:
        """The name of each array that it adds to a store, with any dimension that this has after the years."""
        found = {"landings": self.landings, "advised_effort": self.effort, BY_FLEET: self.fleets, BY_AREA: self.areas}
        return {name: {BY_FLEET: "fleet", BY_AREA: "area"}.get(name) for name, kept in found.items() if kept}

    @property
    def coordinates(self) -> dict[str, tuple[str, ...]]:
        """The names along each of those dimensions."""
        return {key: names for key, names in (("fleet", self.fleets), ("area", self.areas)) if names}
