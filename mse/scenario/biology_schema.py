"""The keys of natural mortality, growth and maturity."""

from typing import Annotated, Literal

from pydantic import Discriminator, model_validator

from mse.scenario.gear_schema import AnyCurve, ByAge, Tabled, shape_of
from mse.scenario.parameter_schema import Estimated, Flag, Value
from mse.scenario.sections import MAPPING, PLAIN, NonNegative, Number, Positive, Section, refuse

NaturalMortalitySpec = Annotated[
    Annotated[Number, PLAIN] | Annotated[Estimated, MAPPING] | ByAge | Tabled, Discriminator(shape_of)
]
Maturity = Annotated[
    Annotated[AnyCurve, MAPPING] | ByAge | Tabled,
    Discriminator(lambda value: MAPPING.tag if shape_of(value) == PLAIN.tag else shape_of(value)),
]


class GrowthCurve(Section):
    l_inf: Value
    k: Value
    t0: Value = 0.0


class YoungGrowth(GrowthCurve):
    below: Positive


class Growth(GrowthCurve):
    young: YoungGrowth | None = None


class LengthMassSpec(Section):
    a: Value
    b: Value
    averaged: Flag = False


class Conversion(Section):
    slope: Positive = 1.0
    intercept: Number = 0.0


class LengthGridSpec(Section):
    first: NonNegative
    last: Positive
    step: Positive = 1.0
    position: Literal["lower", "middle", "upper"] = "middle"
    conversion: Conversion = Conversion()
    sd: Value | None = None
    cv: Value | None = None

    @model_validator(mode="after")
    def _usable(self) -> "LengthGridSpec":
        if not 1 <= (self.last - self.first) / self.step <= 500:
            raise refuse("last", "the grid needs from 2 to 501 cells. Change 'first', 'last' or 'step'.")
        if (self.sd is None) == (self.cv is None):
            raise refuse("cv", "the spread of length at age is needed once. Give either 'sd' or 'cv'.")
        return self


class Senescence(Section):
    after: NonNegative
    slope: Value
