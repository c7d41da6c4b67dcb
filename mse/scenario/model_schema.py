"""The keys of a scenario's `models`."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from mse.scenario.sections import (
    Estimated,
    Name,
    NonNegative,
    Number,
    Positive,
    Proportion,
    Section,
    Span,
    Value,
    Whole,
    refuse,
)


class Column(Section):
    file: Name
    column: Name


class IndexSpec(Column):
    timing: Proportion | None = None
    q: Positive | None = None
    q_trend: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    sigma: Positive | None = None


class ProductionSpec(Section):
    type: Literal["production"]
    years: Span | None = None
    shape: Value = 1.0
    r: Value = Estimated()
    K: Value = Estimated()
    initial_depletion: Value = 1.0
    max_fishing_mortality: Annotated[Number, Field(gt=0, lt=1)] = 0.9
    catch: Column
    indices: Annotated[dict[Name, IndexSpec], Field(min_length=1)]


class Dome(Section):
    after: Number
    slope: Value


class CurveSpec(Section):
    by: Literal["age", "length"]
    dome: Dome | None = None


class RampSpec(CurveSpec):
    form: Literal["ramp"]
    at_0: Value = Estimated()
    at_100: Value = Estimated()


class LogisticSpec(CurveSpec):
    form: Literal["logistic"]
    at_50: Value = Estimated()
    at_95: Value | None = None
    width: Value | None = None

    @model_validator(mode="after")
    def _one_steepness(self) -> "LogisticSpec":
        if self.at_95 is not None and self.width is not None:
            raise refuse("width", "'width' and 'at_95' set the same thing. Keep one.")
        return self


AnyCurve = Annotated[RampSpec | LogisticSpec, Field(discriminator="form")]


class Ages(Section):
    first: Annotated[Whole, Field(ge=0)] = 0
    plus: Annotated[Whole, Field(le=200)]

    @model_validator(mode="after")
    def _two_ages(self) -> "Ages":
        if self.plus <= self.first:
            raise refuse("plus", f"a model needs at least two ages. Make 'plus' greater than {self.first}.")
        return self


class Growth(Section):
    l_inf: Value
    k: Value
    t0: Value = 0.0


class LengthMassSpec(Section):
    a: Value
    b: Value


class Conversion(Section):
    slope: Positive = 1.0
    intercept: Number = 0.0


class LengthGridSpec(Section):
    first: NonNegative
    last: Positive
    step: Positive = 1.0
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


class Recruitment(Section):
    form: Literal["beverton_holt", "ricker"] = "beverton_holt"
    steepness: Value


class Lengths(Section):
    file: Name
    label: Literal["lower", "middle", "upper"] = "lower"
    minus: Number | None = None
    plus: Number | None = None
    weight: NonNegative = 1.0


class FleetSpec(Section):
    catch: Column
    selectivity: AnyCurve
    lengths: Lengths | None = None


class SurveySpec(IndexSpec):
    fleet: Name | None = None


class AgeStructuredSpec(Section):
    type: Literal["age_structured"]
    years: Span | None = None
    ages: Ages
    catch_equation: Literal["pope", "baranov"] = "pope"
    max_fishing_mortality: Positive | None = None
    K: Value = Estimated()
    natural_mortality: Value
    recruitment: Recruitment
    growth: Growth
    length_mass: LengthMassSpec
    length_grid: LengthGridSpec | None = None
    maturity: AnyCurve
    fleets: Annotated[dict[Name, FleetSpec], Field(min_length=1)]
    indices: dict[Name, SurveySpec] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _cap_is_a_proportion(self) -> "AgeStructuredSpec":
        if self.catch_equation == "pope" and (self.max_fishing_mortality or 0) >= 1:
            raise refuse(
                "max_fishing_mortality", "under Pope's equation F is the proportion caught. Use a value below 1."
            )
        return self


ModelSpec = Annotated[AgeStructuredSpec | ProductionSpec, Field(discriminator="type")]
