"""The keys of a level of biomass or of F, which mean the same in a rule and in the risk table."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Discriminator, Tag, model_validator

from mse.scenario.sections import NonNegative, Positive, Section, refuse


class Level(Section):
    """A `mass`, or a `fraction` `of` a reference point. Once checked, it holds only the one or the other two."""

    mass: NonNegative | None = None
    fraction: Positive | None = 0.2
    of: Literal["K", "B_msy"] | None = "K"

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
        if self.mass is None and not (self.fraction and self.of):
            raise refuse("fraction", "this is empty. Give {fraction: 0.2, of: K}, or {mass: X}.")
        if self.fraction and self.fraction > (1 if self.of == "K" else 5):
            raise refuse(
                "fraction", f"{self.fraction:g} times {self.of} is above any stock. Write a proportion: 0.2 for 20%."
            )
        return self


def _named_f(name: str) -> str:
    found = re.fullmatch(r"F_msy|F_spr(\d{1,2}(\.\d+)?)", name)
    if not found or (found[1] and float(found[1]) < 1):
        raise ValueError(f"'{name}' is not a level of F. Give a number, F_msy, or a percentage such as F_spr40.")
    return name


FishingLevel = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[str, AfterValidator(_named_f), Tag("<name>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<number>"),
]
