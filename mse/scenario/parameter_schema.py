"""The keys of a parameter and its prior."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from mse.scenario.sections import BY_SHAPE, MAPPING, PLAIN, Number, Positive, Range, Section, refuse

Flag = Annotated[bool, Field(strict=True)]


class PriorSpec(Section):
    posterior_only: Flag = False


class NormalPrior(PriorSpec):
    form: Literal["normal", "lognormal"]
    mean: Number
    sd: Positive
    power: Annotated[Number, Field(ge=2)] = 2.0


class BetaPrior(PriorSpec):
    form: Literal["beta"]
    a: Positive
    b: Positive


def _four_rising(value: object) -> object:
    numbers = isinstance(value, list) and all(isinstance(x, int | float) for x in value)
    if not (isinstance(value, list) and numbers and len(value) == 4 and value[0] < value[1] <= value[2] < value[3]):
        raise ValueError("expected four rising numbers. Write [zero, full, full, zero].")
    return value


class TrapezoidPrior(PriorSpec):
    form: Literal["trapezoid"]
    corners: Annotated[list[Number], BeforeValidator(_four_rising)]


AnyPrior = Annotated[NormalPrior | BetaPrior | TrapezoidPrior, Field(discriminator="form")]


class Estimated(Section):
    """A parameter to estimate. What is left out takes that parameter's default."""

    start: Number | None = None
    bounds: Range | None = None
    prior: AnyPrior | None = None

    @model_validator(mode="after")
    def _start_within_bounds(self) -> "Estimated":
        if self.bounds and self.bounds[0] == self.bounds[1]:
            raise refuse("bounds", "the bounds are equal. To fix the parameter, write the number alone.")
        if self.bounds and self.start is not None and not self.bounds[0] <= self.start <= self.bounds[1]:
            raise refuse("start", f"the start {self.start:g} is outside the bounds. Move it inside them.")
        return self


Value = Annotated[Annotated[Number, PLAIN] | Annotated[Estimated, MAPPING], BY_SHAPE]  # a parameter
