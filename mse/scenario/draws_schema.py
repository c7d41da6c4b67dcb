"""The keys of a model's `draws`: what differs between its replicates, beyond the doubt in its own estimates."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, model_validator

from mse.scenario.gear_schema import ByAge, FileSpec, Tabled, TableSpec, plain_or_schedule
from mse.scenario.sections import PLAIN, NonNegative, Section, Whole, refuse

Spread = Annotated[Annotated[NonNegative, PLAIN] | ByAge | Tabled, Discriminator(plain_or_schedule)]


class NumberDraws(TableSpec):
    year: Whole


class CurveDraws(FileSpec):
    curve: Literal["mean", "median"] = "median"


class BiologyCvs(Section):
    numbers: Spread | None = None
    natural_mortality: Spread | None = None
    maturity: Spread | None = None
    spawning_mass: Spread | None = None
    catch_mass: Spread | None = None
    selectivity: Spread | None = None


class DrawsSpec(Section):
    numbers: NumberDraws | None = None
    curves: CurveDraws | None = None
    bootstrap: list[Literal["beverton_holt", "ricker", "segmented"]] = Field(default_factory=list)
    cv: BiologyCvs = BiologyCvs()

    @model_validator(mode="after")
    def _one_source(self) -> "DrawsSpec":
        if self.curves and self.bootstrap:
            raise refuse("bootstrap", "'curves' and 'bootstrap' both give each replicate its curve. Keep one.")
        return self
