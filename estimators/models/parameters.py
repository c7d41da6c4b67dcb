"""Parameters, kept apart from the structure of the model that uses them.

A model is built with a `Slot` wherever a parameter goes. Which parameters are free, their bounds and their values
are then plain arrays, so sensitivities that differ only in those share one compiled program.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar
from numpy.typing import NDArray

from estimators.likelihoods.priors import Prior

Vector = NDArray[np.float64]
Tree = TypeVar("Tree")
Part = TypeVar("Part")


@dataclass(frozen=True)
class Parameter:
    """One parameter. Unless it is `free`, `start` is its value. All values are on its natural scale."""

    name: str
    start: float
    lower: float = -np.inf
    upper: float = np.inf
    free: bool = False
    kinks: tuple[float, ...] = ()  # values at which the likelihood has a corner
    prior: Prior | None = None
    penalised: bool = False  # whether the prior enters the point estimate, and not only the posterior
    scaling: int = 0  # 1 if it grows with the stock's size, and -1 if it shrinks
    linear: bool = False  # estimated on its own scale, because its optimum may be at a lower bound near zero
    yearly: bool = False  # one of a series, which further starts leave alone
    drawn: bool = False  # for each replicate, from its prior or else evenly, within its bounds. `start` is its median
    # A "random" one is integrated out of the likelihood, and a "spread" is the standard deviation of such. One that
    # comes "afterwards" is fitted to the other estimates, and has no bearing on them.
    role: Literal["fixed", "random", "spread", "afterwards"] = "fixed"

    @property
    def logarithmic(self) -> bool:
        """Whether the parameter is estimated, and drawn, on a log scale."""
        return self.free and self.lower > 0 and not self.linear


class Slot(eqx.Module):
    """The place of one parameter, or of `size` in a row, in the vector of values."""

    first: int = eqx.field(static=True)
    size: int | None = eqx.field(static=True, default=None)


def fill(template: Tree, values: Float[Array, "parameter"] | Vector | Sequence[object]) -> Tree:
    """The template with each slot replaced by its value."""
    return mapped(
        template, Slot, lambda at: values[at.first if at.size is None else slice(at.first, at.first + at.size)]
    )


def settled(template: Tree, values: Vector, free: NDArray[np.intp]) -> Tree:
    """The template with its value in each slot that has no `free` place, so that no derivative is taken there."""

    def kept(slot: Slot) -> Slot | Vector:
        places = slot.first + np.arange(slot.size or 1)
        return slot if np.isin(places, free).any() else np.array(fill(slot, values))

    return mapped(template, Slot, kept)


def with_point(values: Array, free: Int[Array, "free"], logarithmic: Bool[Array, "free"], point: Array) -> Array:
    """Every parameter's natural value, with those at the places `free` taken from a point."""
    natural = jnp.where(logarithmic, jnp.exp(jnp.where(logarithmic, point, 0)), point)
    return values.at[free].set(natural, unique_indices=True, indices_are_sorted=True)


def mapped(model: Tree, kind: type[Part], change: Callable[[Part], object]) -> Tree:
    """The model with each of its parts of this kind put through `change`."""
    return jax.tree.map(
        lambda node: change(node) if isinstance(node, kind) else node,
        model,
        is_leaf=lambda node: isinstance(node, kind),
    )


def parts(model: object, kind: type[Part]) -> list[Part]:
    """All of a model's parts of this kind."""
    mapped(model, kind, (found := list[Part]()).append)
    return found


@dataclass
class Parameters:
    """All of a model's parameters. A "point" holds the free ones, on the scale on which they are estimated."""

    items: list[Parameter] = field(default_factory=list)

    def add(self, parameter: Parameter) -> Scalar:
        """Register a parameter. The result stands in for its value in a model."""
        self.items.append(parameter)
        return cast(Scalar, Slot(len(self.items) - 1))

    def add_series(self, parameters: list[Parameter]) -> Array:
        """Register parameters that a model takes as one array."""
        self.items += parameters
        return cast(Array, Slot(len(self.items) - len(parameters), len(parameters)))

    def priors(self, posterior: bool = False, afterwards: bool = False) -> tuple[tuple[Prior, Scalar], ...]:
        """A model's `priors`: those of the point estimate, or all of them; or those of what is fitted `afterwards`."""
        items = ((i, p) for i, p in enumerate(self.items) if (p.role == "afterwards") == afterwards)
        return tuple((p.prior, cast(Scalar, Slot(i))) for i, p in items if p.prior and (posterior or p.penalised))

    @property
    def free(self) -> list[Parameter]:
        """Those that are estimated, in the order that they have in a point."""
        return [item for item in self.items if item.free]

    def having(self, *roles: str) -> NDArray[np.bool_]:
        """Whether each free parameter has one of these roles."""
        return np.array([item.role in roles for item in self.free], dtype=bool)

    def at(self, values: Vector, *roles: str) -> "Parameters":
        """The same parameters, starting from these values. Only those with one of the roles stay free."""
        pairs = zip(self.items, values.tolist(), strict=True)
        return Parameters([replace(item, start=x, free=item.free and item.role in roles) for item, x in pairs])

    def space(self) -> "Space":
        """The box that a minimiser searches, with the first point."""
        free = self.free
        logarithmic = np.array([item.logarithmic for item in free], dtype=bool)

        def scaled(item: Parameter, values: list[float]) -> Vector:
            return np.log(values) if item.logarithmic else np.array(values, dtype=float)

        start, lower, upper = np.reshape([scaled(p, [p.start, p.lower, p.upper]) for p in free], (-1, 3)).T
        return Space(
            fixed=np.array([item.start for item in self.items], dtype=float),
            index=np.flatnonzero([item.free for item in self.items]),
            logarithmic=logarithmic,
            start=start,
            lower=lower,
            upper=upper,
            kinks=[scaled(p, [kink for kink in p.kinks if p.lower < kink < p.upper]) for p in free],
        )


@dataclass(frozen=True)
class Space:
    """The box that points lie in, and the map from points to values."""

    fixed: Vector
    index: NDArray[np.intp]
    logarithmic: NDArray[np.bool_]
    start: Vector
    lower: Vector
    upper: Vector
    kinks: list[Vector]

    def values(self, points: Vector) -> Vector:
        """Every parameter's natural value, for a point or a stack of them."""
        values = np.tile(self.fixed, (*points.shape[:-1], 1))
        values[..., self.index] = np.exp(points, out=points.copy(), where=self.logarithmic)
        return values

    def on_scale(self, point: Vector, value: Scalar, slopes: Array | Vector) -> tuple[float, Vector]:
        """-lnL and its gradient at a point, from its `slopes` by natural value. A -lnL of NaN counts as infinite."""
        scale = np.exp(point, out=np.ones(point.size), where=self.logarithmic)
        return float(value) if np.isfinite(value) else np.inf, np.asarray(slopes)[self.index] * scale
