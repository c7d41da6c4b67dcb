"""The keys of a scenario, other than those of its models."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, model_validator

from mse.scenario.model_schema import ModelSpec
from mse.scenario.sections import (
    BY_SHAPE,
    MAPPING,
    PLAIN,
    Name,
    NonNegative,
    Number,
    Positive,
    Proportion,
    Section,
    Span,
    Whole,
    refuse,
)

REFERENCE_SET = "reference_set"  # also the name of the weighted results
MAX_REPLICATES = 10_000_000
MAX_SEED = 2**63 - 1
Sigma = Annotated[Number, Field(ge=0, le=5)]
Autocorrelation = Annotated[Number, Field(gt=-1, lt=1)]


class Units(Section):
    mass: Name = "t"


class NoiseSpec(Section):
    """A `sigma` that is left out takes the default for that source of error."""

    sigma: Sigma | None = None
    autocorrelation: Autocorrelation = 0.0


class Future(Section):
    years: Annotated[Whole, Field(ge=1, le=500)] = 30
    replicates: Annotated[Whole, Field(ge=1, le=MAX_REPLICATES)] = 1000
    seed: Annotated[Whole, Field(ge=0, le=MAX_SEED)] = 1
    agreed_catch: dict[int, NonNegative] = Field(default_factory=dict)
    parameter_uncertainty: Literal["none", "hessian", "posterior"] = "hessian"
    recruitment: NoiseSpec = NoiseSpec()
    biomass: NoiseSpec | None = None
    observation_error: Annotated[
        Annotated[Literal["none", "fitted"], PLAIN] | Annotated[dict[Name, NoiseSpec], MAPPING], BY_SHAPE
    ] = "fitted"
    implementation_error: NoiseSpec = NoiseSpec()


class ProcedureSpec(Section):
    """Any further keys are the rule's own settings."""

    model_config = ConfigDict(extra="allow")

    rule: Name
    estimator: Name | None = None
    interval: Annotated[Whole, Field(ge=1)] = 1
    max_change: Proportion | None = None


class Limit(Section):
    fraction: Positive = 0.2
    of: Literal["K", "B_msy"] = "K"

    @model_validator(mode="after")
    def _not_a_percentage(self) -> "Limit":
        if self.fraction > (1 if self.of == "K" else 5):
            raise refuse(
                "fraction", f"{self.fraction:g} times {self.of} is above any stock. Write a proportion: 0.2 for 20%."
            )
        return self


class Periods(Section):
    short: Span | None = None
    medium: Span | None = None
    long: Span | None = None


class Risk(Section):
    limit: Limit = Limit()
    periods: Periods | None = None


class Projection(Section):
    year: Whole | None = None
    catch: list[NonNegative] = Field(default_factory=list)
    f: list[NonNegative] = Field(default_factory=list)
    f_msy: list[NonNegative] = Field(default_factory=list)


class PosteriorSpec(Section):
    chains: Annotated[Whole, Field(ge=2, le=32)] = 4
    warmup: Annotated[Whole, Field(ge=100, le=100_000)] = 400
    draws: Annotated[Whole, Field(ge=100, le=100_000)] = 1000
    seed: Annotated[Whole, Field(ge=0, le=MAX_SEED)] = 1


class ScenarioSpec(Section):
    format: Literal[1] = 1
    extends: None = None  # resolved before validation; listed so that it is suggested for a misspelling
    name: Name | None = None
    units: Units = Units()
    models: Annotated[dict[Name, ModelSpec], Field(min_length=1)]
    reference_set: Annotated[dict[Name, Positive], Field(min_length=1)] | None = None
    robustness_set: list[Name] = Field(default_factory=list)
    future: Future = Future()
    procedures: Annotated[dict[Name, ProcedureSpec], Field(min_length=1)] | None = None
    risk: Risk = Risk()
    projection: Projection = Projection()
    posterior: PosteriorSpec = PosteriorSpec()
