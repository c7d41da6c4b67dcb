"""The keys of a level of biomass or of F, which mean the same in a rule and in the risk table."""

import re
from typing import Annotated

from pydantic import AfterValidator, Discriminator, Tag, model_validator

from mse.scenario.sections import NonNegative, Section, refuse

_OF_UNFISHED = ("K", "dynamic_K", "K_mean")


def _spr(name: str, letter: str) -> bool:
    found = re.fullmatch(rf"{letter}_spr(\d{{1,2}}(\.\d+)?)", name)
    return bool(found and float(found[1]) >= 1)


def _named_biomass(name: str) -> str:
    if name not in (*_OF_UNFISHED, "B_msy") and not _spr(name, "B"):
        raise ValueError(
            f"'{name}' is not a reference point of biomass. Use K, dynamic_K, K_mean, B_msy, or a percentage such as "
            "B_spr40."
        )
    return name


class Level(Section):
    """A `mass`, or a `fraction` `of` a reference point. Once checked, it holds only the one or the other two."""

    mass: NonNegative | None = None
    fraction: NonNegative | None = 0.2
    of: Annotated[str, AfterValidator(_named_biomass)] | None = "K"

    @model_validator(mode="before")
    @classmethod
    def _mass_alone(cls, data: object) -> object:
        return (
            {"fraction": None, "of": None} | data if isinstance(data, dict) and data.get("mass") is not None else data
        )

    @model_validator(mode="after")
    def _one_kind(self) -> "Level":
        if self.mass is not None and (self.fraction or self.of):
            raise refuse("mass", "a level is a mass or a fraction, not both. Give it whole, as {mass: X}.")
        if self.mass is None and (self.fraction is None or not self.of):
            raise refuse("fraction", "this is empty. Give {fraction: 0.2, of: K}, or {mass: X}.")
        if self.of not in (None, "K", "B_msy") and "fraction" not in self.model_fields_set:
            raise refuse("fraction", f"'fraction' is missing. Add it: 1 is the whole of {self.of}.")
        if self.fraction and self.fraction > (1 if self.of in _OF_UNFISHED else 5):
            raise refuse(
                "fraction", f"{self.fraction:g} times {self.of} is above any stock. Write a proportion: 0.2 for 20%."
            )
        return self


def _named_f(name: str) -> str:
    if name not in ("F_msy", "F_0.1") and not _spr(name, "F"):
        raise ValueError(f"'{name}' is not a level of F. Give a number, F_msy, F_0.1, or a percentage such as F_spr40.")
    return name


NamedF = Annotated[str, AfterValidator(_named_f)]
FishingLevel = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[NamedF, Tag("<name>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<number>"),
]
