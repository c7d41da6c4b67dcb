"""The levels that a run is judged against: its limit, its target and its threshold of overfishing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from mse.common.documents import Document

Values = TypeVar("Values")
_ALWAYS = ("K", "B_msy", "F_msy")  # which every store holds
_MSY = {"fraction": 1.0, "of": "B_msy"}
_WORDS = {
    "K": "its unfished level",
    "dynamic_K": "the level that it would have had without fishing",
    "K_mean": "its unfished level at the mean of past recruitment",
    "B_msy": "the level of highest yield",
    "F_msy": "the rate of highest yield",
}
_SYMBOLS = {"K": "unfished", "dynamic_K": "dynamic K", "B_msy": "B_MSY", "F_msy": "F_MSY"}


@dataclass(frozen=True)
class Yardsticks:
    """A scenario's `risk` levels. One of biomass has a `mass`, or a `fraction` `of` a reference point."""

    limit: Document
    target: Document
    overfishing: float | str

    @staticmethod
    def of(risk: Document) -> "Yardsticks":
        """Those of a `risk` section, as a store from any release holds it."""
        return Yardsticks(risk["limit"], risk.get("target", _MSY), risk.get("overfishing", "F_msy"))

    @property
    def references(self) -> dict[str, str]:
        """The name of each reference point that they rest on, by its key under `risk`."""
        names = {"limit": self.limit.get("of"), "target": self.target.get("of"), "overfishing": self.overfishing}
        return {key: name for key, name in names.items() if isinstance(name, str)}

    @property
    def further(self) -> tuple[str, ...]:
        """Those of them that are worked out and stored only when they are named."""
        return tuple(sorted(set(self.references.values()).difference(_ALWAYS)))

    @property
    def are_msy(self) -> bool:
        """Whether the target and the threshold of overfishing are the defaults, B_MSY and F_MSY."""
        return (self.target, self.overfishing) == (_MSY, "F_msy")

    def values(self, key: str, references: Mapping[str, Values]) -> Values | float:
        """The "limit", "target" or "overfishing" level: a number, or values in the shape of the reference point's."""
        level = getattr(self, key)
        if isinstance(level, dict):
            return level["mass"] if "mass" in level else level["fraction"] * references[level["of"]]
        return references[level] if isinstance(level, str) else level

    def words(self, key: str, mass: str) -> str:
        """A level as a phrase, such as "20% of its unfished level". `mass` is the unit."""
        level = getattr(self, key)
        if not isinstance(level, dict):
            return str(_WORDS.get(level, level)) if isinstance(level, str) else f"an F of {level:g}"
        if "mass" in level:
            return f"{level['mass']:,.10g} {mass}"
        whole = _WORDS.get(name := str(level["of"]), name)
        return whole if key == "target" and level["fraction"] == 1 else f"{100 * level['fraction']:g}% of {whole}"

    def symbol(self, key: str) -> str:
        """The "target" or "overfishing" level in a word, for an axis or a heading."""
        level = getattr(self, key)
        if isinstance(level, dict):
            return symbol(level["of"]) if level.get("fraction") == 1 else "target"
        return symbol(level) if isinstance(level, str) else f"{level:g}"


def symbol(reference: str) -> str:
    """A reference point's name as figures show it."""
    return _SYMBOLS.get(reference, reference)
