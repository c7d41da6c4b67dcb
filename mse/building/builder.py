"""What building any kind of model needs: parameters with their defaults, and indices."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from estimators.indices import Index
from estimators.model import Model
from estimators.parameters import Parameter, Parameters
from mse.scenario.data import DataFiles, Floats, Years
from mse.scenario.model_schema import IndexSpec
from mse.scenario.sections import Estimated
from mse.scenario.source import Node


@dataclass(frozen=True)
class NamedModel:
    """A model ready to fit, with the names and years that the JAX side does without."""

    name: str
    template: Model
    parameters: Parameters
    years: Years
    catch: Floats  # total, by year
    fleets: list[str]
    indices: dict[str, Floats]  # NaN where not observed

    def digest(self) -> str:
        """Changes whenever the model's data, parameters or structure do."""
        leaves, structure = jax.tree.flatten(self.template)
        described = repr((self.years.first, list(self.indices), self.parameters.items, structure)).encode()
        return hashlib.sha256(b"".join([described, *(np.asarray(leaf).tobytes() for leaf in leaves)])).hexdigest()


@dataclass(frozen=True)
class Default:
    """A parameter's start and bounds when it is estimated, and the values that it can have at all."""

    start: float
    lower: float
    upper: float
    above: float = 0.0
    at_least: float = -np.inf
    at_most: float = np.inf

    def check(self, value: float, node: Node) -> None:
        limits = [
            (value > self.above, "above", self.above),
            (value >= self.at_least, "at least", self.at_least),
            (value <= self.at_most, "at most", self.at_most),
        ]
        for met, words, limit in limits:
            if not met:
                raise node.error(f"{value:g} is not possible here. Use a value that is {words} {limit:g}.")


def array(value: Any, kind: type = float) -> Any:
    """A constant that is passed to compiled programs, not built into them."""
    return np.asarray(value, dtype=kind)


def unfished_biomass(catch: Floats) -> Default:
    """The start is large enough to give the catches with almost no production."""
    return Default(1.2 * catch.sum(), catch.sum(axis=1).max() / 10, 100 * catch.sum())


@dataclass
class Builder:
    """Collects one model's parameters and index data. Keys are relative to the model's node."""

    node: Node
    files: DataFiles
    parameters: Parameters = field(default_factory=Parameters)
    indices: dict[str, Floats] = field(default_factory=dict)

    def parameter(
        self, keys: tuple[str, ...], spec: float | Estimated, default: Default, kinks: tuple[float, ...] = ()
    ) -> Any:
        node, name = self.node.at(*keys), ".".join(keys)
        if not isinstance(spec, Estimated):
            default.check(spec, node)
            return self.parameters.add(Parameter(name, spec))
        for given in (spec.start, *(spec.bounds or ())):
            if given is not None:
                default.check(given, node)
        lower, upper = spec.bounds or (default.lower, default.upper)
        start = spec.start
        if start is None:
            start = default.start if lower < default.start < upper else (lower + upper) / 2
        elif not lower <= start <= upper:
            raise node.error(
                f"the start {start:g} is outside the default bounds, [{lower:g}, {upper:g}]. Give 'bounds' too."
            )
        return self.parameters.add(Parameter(name, start, lower, upper, free=True, kinks=kinks))

    def index(self, name: str, spec: IndexSpec, years: Years, default_timing: float) -> Index:
        values = self.indices[name] = self.files.index(self.node.at("indices", name), years)
        return Index(
            log_values=array(np.nan_to_num(np.log(values))),
            observed=array(np.isfinite(values), bool),
            q=array(spec.q or 0),
            q_trend=array(spec.q_trend),
            sigma=array(spec.sigma or 0),
            timing=default_timing if spec.timing is None else spec.timing,
        )
