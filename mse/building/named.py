"""A built model, with the years and labels that go with it."""

import hashlib
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from estimators.fitting.fit import Search
from estimators.models.model import Model
from estimators.models.parameters import Parameters
from mse.scenario.data_files import Floats, Years


@dataclass(frozen=True)
class Classes:
    """What a composition's samples and classes stand for."""

    years: Floats  # the first of each sample
    pooled_years: int  # in a typical sample
    labels: Floats
    starts: Floats  # the size or age at which each class begins; minus infinity for a minus group
    middles: Floats  # the end classes count as wide as the data's other classes
    means: Floats  # of the middles in each year's sample, or NaN. A pooled sample counts in its last year


@dataclass(frozen=True)
class NamedModel:
    """A model ready to fit, with the years and labels that the JAX side does without."""

    name: str
    template: Model
    parameters: Parameters
    search: Search
    years: Years
    catch: Floats  # total, by year
    indices: dict[str, Floats]  # NaN where not observed
    compositions: dict[str, Classes]
    spr: tuple[float, ...] = ()
    fleets: tuple[str, ...] = ("all",)
    inputs: str = ""  # see `digest`

    @property
    def series(self) -> list[str]:
        """The names of its indices and compositions: "index.cpue", "age.trawl" and so on."""
        return [*(f"index.{name}" for name in self.indices), *self.compositions]

    @property
    def max_fishing_mortality(self) -> float:
        holder: Any = getattr(self.template, "stock", self.template)
        return float(holder.max_fishing_mortality)

    @property
    def fished_before_spawning(self) -> bool:
        template: Any = self.template
        return hasattr(template, "catch_equation") and template.catch_equation.fishes_before(template.spawning_time)

    @property
    def readable(self) -> list[str]:
        """The series that a rule can read."""
        return [name for name in self.series if not name.startswith("age.")]

    def real(self, series: str) -> Floats:
        """An index, or a composition's mean, by year."""
        return (
            self.compositions[series].means if series in self.compositions else self.indices[series.partition(".")[2]]
        )

    def digest(self) -> str:
        """A hash of the model's settings and data, which stays the same from one release to the next."""
        return self.inputs

    def cache_key(self) -> str:
        """Changes whenever the model as built does, through its inputs or the code. No store holds it."""
        leaves, structure = jax.tree.flatten((self.template, self.parameters.priors(posterior=True)))
        described = repr((self.years.first, self.search, self.parameters.items, structure)).encode()
        return hashlib.sha256(b"".join([described, *(np.asarray(leaf).tobytes() for leaf in leaves)])).hexdigest()
