"""What building any kind of model needs: parameters with their defaults, and tables by age."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, TypeVar, cast

import numpy as np
from jaxtyping import Array, PyTree, Scalar

from estimators.fitting.fit import Search
from estimators.likelihoods.priors import Beta, Normal, Prior, Trapezoid
from estimators.models.model import Model
from estimators.models.parameters import Parameter, Parameters
from mse.building.named import NamedModel
from mse.building.real_data import Classes
from mse.building.slips import note_jumps
from mse.errors import Problems
from mse.scenario.data_files import DataFiles, Floats, Years
from mse.scenario.gear_schema import ScheduleSpec
from mse.scenario.matrices import read_schedule
from mse.scenario.nodes import Node
from mse.scenario.parameter_schema import AnyPrior, BetaPrior, Estimated, NormalPrior

Keys = tuple[str, ...]
Spec = TypeVar("Spec")
Part = TypeVar("Part")
_STATE_RANGE = 1e12  # either side of its start. A state's mode is sought without bounds, so these must never hold


@dataclass(frozen=True)
class Default:
    """A parameter's start and bounds when it is estimated, and the values that it can have at all.

    One whose units are the user's has no default start or bounds.
    """

    start: float = np.nan
    lower: float = -np.inf
    upper: float = np.inf
    above: float = 0.0
    at_least: float = -np.inf
    at_most: float = np.inf
    scaling: int = 0
    kinks: tuple[float, ...] = ()
    linear: bool = False

    def check(self, value: float, node: Node) -> None:
        """Refuse a value that the parameter cannot have."""
        limits = [
            (value > self.above, "above", self.above),
            (value >= self.at_least, "at least", self.at_least),
            (value <= self.at_most, "at most", self.at_most),
        ]
        for met, words, limit in limits:
            if not met:
                raise node.error(f"{value:g} is not possible here. Use a value that is {words} {limit:g}.")


def from_zero(start: float, upper: float, at_most: float = np.inf) -> Default:
    """The default of a parameter that may be exactly zero."""
    return Default(start, 0, upper, above=-np.inf, at_least=0, at_most=at_most)


def array(value: object, kind: type = float) -> Array:
    """A constant as a NumPy array, so that it is passed to compiled programs and not built into them."""
    return cast(Array, np.asarray(value, dtype=kind))


def unfished_biomass(catch: Floats) -> Default:
    """The default of K, from the catch by year and fleet.

    The start is large enough to give the catches with almost no production.
    """
    return Default(1.2 * catch.sum(), catch.sum(axis=1).max() / 10, 100 * catch.sum(), scaling=1)


@dataclass
class Builder:
    """Collects one model's parameters and labels. Keys are relative to the model's node."""

    node: Node
    files: DataFiles
    years: Years
    problems: Problems  # those that the rest of the model can be checked in spite of
    parameters: Parameters = field(default_factory=Parameters)
    indices: dict[str, Floats] = field(default_factory=dict)
    compositions: dict[str, Classes] = field(default_factory=dict)

    def parameter(self, keys: Keys, spec: float | Estimated | None, default: Default) -> Scalar:
        """Register a parameter, and return its slot.

        One that is left out is 0. It still takes a slot, so that models with and without it share programs.
        """
        with self.problems.noted():
            return self._parameter(keys, spec, default)
        return self.parameters.add(Parameter(".".join(keys), float(np.nan_to_num(default.start, nan=1))))

    def each(self, build: Callable[[str, Spec], Part], specs: Mapping[str, Spec]) -> tuple[Part, ...]:
        """Parts that nothing else is built from. Those with problems are left out."""
        built = []
        for name, spec in specs.items():
            with self.problems.noted():
                built.append(build(name, spec))
        return tuple(built)

    def _parameter(self, keys: Keys, spec: float | Estimated | None, default: Default) -> Scalar:
        node, name = self.node.at(*keys), ".".join(keys)
        if spec is None:
            return self.parameters.add(Parameter(name, 0.0))
        if not isinstance(spec, Estimated):
            default.check(spec, node)
            bounds = min(default.lower, spec), max(default.upper, spec)  # for a likelihood profile
            return self.parameters.add(Parameter(name, spec, *bounds, kinks=default.kinks, scaling=default.scaling))
        for given in (spec.start, *(spec.bounds or ())):
            if given is not None:
                default.check(given, node)
        lower, upper = spec.bounds or (default.lower, default.upper)
        if np.isinf(upper):
            raise node.error("this parameter has no default bounds. Give 'bounds'.")
        prior = None
        if spec.prior:
            prior, least, most = prior_of(spec.prior)
            lower, upper = max(lower, least), min(upper, most)
            if lower >= upper:
                raise node.at("prior").error(
                    "the prior rules out everything within the bounds. Change one or the other."
                )
        start = spec.start
        if start is None:
            middle = np.sqrt(lower * upper) if lower > 0 else (lower + upper) / 2
            start = default.start if lower < default.start < upper else float(middle)
        elif not lower <= start <= upper:
            raise node.error(
                f"the start {start:g} is outside [{lower:g}, {upper:g}]. Move it, or widen the bounds or prior."
            )
        kinks = tuple(sorted({*default.kinks, *getattr(spec.prior, "corners", [])[1:3]}))
        penalised = spec.prior is not None and not spec.prior.posterior_only
        free = Parameter(name, start, lower, upper, True, kinks, prior, penalised, default.scaling, default.linear)
        return self.parameters.add(free)

    def yearly(
        self, keys: Keys, free: np.ndarray, starts: Floats | float, low: float, high: float, scaling: int = 0
    ) -> Array:
        """A parameter for each year in which it is `free`, between `low` and `high`, and 0 in the others."""
        entries = zip(self.years.all, (starts * free).astype(float).tolist(), free.tolist(), strict=True)
        made = partial(Parameter, lower=low, upper=high, scaling=scaling, yearly=True)
        return self.parameters.add_series([made(".".join((*keys, str(y))), x, free=on) for y, x, on in entries])

    def assign(self, role: Literal["random", "spread", "afterwards"], since: int) -> None:
        """Give a role to every parameter from this place on."""
        self.parameters.items[since:] = [replace(item, role=role) for item in self.parameters.items[since:]]

    def states(self, names: list[str], starts: Floats) -> Array:
        """Random states with these names, which are estimated on a log scale, from starts by year and name."""
        made = partial(Parameter, free=True, yearly=True, role="random")
        return self.parameters.add_series(
            [
                made(name.format(year=year), start, start / _STATE_RANGE, start * _STATE_RANGE)
                for year, row in enumerate(starts.tolist(), self.years.first)
                for name, start in zip(names, row, strict=True)
            ]
        )

    def chosen_years(self, keys: Keys, span: tuple[int, int]) -> np.ndarray:
        """Whether each of the model's years is in the span. It is an error if none is."""
        chosen = self.years.within(span)
        if not chosen.any():
            raise self.node.at(*keys).error(
                f"the model runs from {self.years.first} to {self.years.last}. Give years within those."
            )
        return chosen

    def recent(self, given: int | tuple[int, int]) -> Array:
        """Each year's weight in the future's biology and selectivity, from a model's `recent_years`."""
        years = self.years
        chosen = (
            years.all > years.last - given if isinstance(given, int) else self.chosen_years(("recent_years",), given)
        )
        return array(chosen / chosen.sum())

    def schedule(self, keys: Keys, spec: ScheduleSpec | None, ages: Floats, gaps: bool = False) -> PyTree:
        """Values by year and age, with one row if they do not change. With `gaps`, a year may be all zeros."""
        node = self.node.at(*keys)
        if spec is None:
            return None
        if isinstance(spec, list):
            if len(spec) != ages.size:
                raise node.error(f"there are {len(spec)} values. Give one for each of the {ages.size} ages.")
            values = np.array([spec], float)
        else:
            values = spec.scale * read_schedule(self.files.table(node), spec.column, self.years, ages)
        if not (values.any() if gaps else values.any(axis=1).all()):
            when = f" in {self.years.all[values.any(axis=1).argmin()]}" if len(values) > 1 else ""
            raise node.error(f"every value is zero{when}. Enter the values at each age.")
        if keys[-1].endswith("mass") and len(values) > 1:
            note_jumps(self.files.table(node).source, "the mean mass", self.years, values.mean(axis=1))
        return array(values)

    def named(self, name: str, template: Model, search: Search, catch: Floats, **rest: PyTree) -> NamedModel:
        """The finished model. `catch` is by year and fleet, and `rest` has any further fields of a `NamedModel`."""
        given = {item.name: item.start for item in self.parameters.items if not item.free}
        rest["constants"] = {key: given[f"growth.{key}"] for key in ("l_inf", "k", "t0") if f"growth.{key}" in given}
        if "l_inf" in rest["constants"] and (grid := template.biology.grid) is not None:  # type: ignore[attr-defined]
            rest["constants"]["l_inf"] = float(grid.slope * given["growth.l_inf"] + grid.intercept)  # as in the samples
        rest |= {"years": self.years, "catches": catch, "indices": self.indices, "compositions": self.compositions}
        return NamedModel(name=name, template=template, parameters=self.parameters, search=search, **rest)


def prior_of(spec: AnyPrior) -> tuple[Prior, float, float]:
    """The prior, and the range in which its density is above zero."""
    if isinstance(spec, NormalPrior):
        logarithmic = spec.form == "lognormal"
        return (
            Normal(array(spec.mean), array(spec.sd), spec.power, logarithmic),
            1e-30 if logarithmic else -np.inf,
            np.inf,
        )
    if isinstance(spec, BetaPrior):
        return Beta(array(spec.a), array(spec.b)), 1e-6, 1 - 1e-6
    margin = 1e-6 * (spec.corners[3] - spec.corners[0])
    return Trapezoid(array(spec.corners)), spec.corners[0] + margin, spec.corners[3] - margin
