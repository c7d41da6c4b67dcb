"""The keys of a scenario, other than those of its models, future and procedures."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from mse.errors import suggest
from mse.performance.metrics import METRICS
from mse.scenario.data_schema import DataSpec
from mse.scenario.future_schema import MAX_SEED, Future
from mse.scenario.level_schema import Level
from mse.scenario.model_schema import ModelSpec
from mse.scenario.procedure_schema import ProcedureSpec
from mse.scenario.sections import Name, NonNegative, Positive, Section, Span, Whole, refuse


class Units(Section):
    mass: Name = "t"


class Periods(Section):
    short: Span | None = None
    medium: Span | None = None
    long: Span | None = None


class Risk(Section):
    limit: Level = Level()
    periods: Periods | None = None

    @model_validator(mode="after")
    def _reachable(self) -> "Risk":
        if self.limit.mass == 0:
            raise refuse("limit", "no stock can fall below a mass of 0. Give the limit in the scenario's mass unit.")
        return self


class Source(Section):
    """What the files that a model was imported from say of the stock."""

    model: Name
    first_catch: NonNegative | None = None
    last_catch: NonNegative | None = None
    last_biomass: Positive | None = None
    unfished_biomass: Positive | None = None
    msy: Positive | None = None
    causes: dict[Literal["first_catch", "last_catch", "last_biomass", "unfished_biomass", "status", "msy"], Name] = (
        Field(default_factory=dict)
    )


class Objective(Section):
    metric: Name
    threshold: NonNegative
    period: Literal["all", "short", "medium", "long"] = "all"
    direction: Literal["at_most", "at_least"] | None = None
    name: Name | None = None

    @model_validator(mode="after")
    def _measurable(self) -> "Objective":
        if self.metric not in METRICS:
            raise refuse("metric", f"there is no metric '{self.metric}'. {suggest(self.metric, METRICS)}")
        if self.threshold > 1 and METRICS[self.metric].kind == "share":
            raise refuse("threshold", f"found {self.threshold:g}. Write a proportion: 0.05 for 5%.")
        return self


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
    models: Annotated[dict[Name, ModelSpec], Field(min_length=1)] = Field(default_factory=dict)
    data: DataSpec | None = None
    reference_set: Annotated[dict[Name, Positive], Field(min_length=1)] | None = None
    robustness_set: list[Name] = Field(default_factory=list)
    future: Future = Future()
    procedures: Annotated[dict[Name, ProcedureSpec], Field(min_length=1)] | None = None
    risk: Risk = Risk()
    objectives: list[Objective] = Field(default_factory=list)
    source: Source | None = None
    projection: Projection = Projection()
    posterior: PosteriorSpec = PosteriorSpec()

    @model_validator(mode="after")
    def _of_something(self) -> "ScenarioSpec":
        if not (self.models or self.data):
            raise refuse("models", "'models' is missing. Add it, or 'data' if rules are only to be applied to data.")
        return self
