"""Selectivity and maturity as functions of age or length."""

from abc import abstractmethod

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

Sizes = Float[Array, "*size"]


class Curve(eqx.Module):
    """A proportion, such as selectivity or maturity, as a function of age or of length."""

    @abstractmethod
    def __call__(self, sizes: Sizes) -> Sizes:
        """The proportion at each age or length, in the shape of `sizes`."""

    def stretched(self, sizes: Sizes, stretch: Scalar | None) -> Sizes:
        """The same, with all of the curve moved to `stretch` times the age or length that it had."""
        return self(sizes if stretch is None else sizes / stretch)


class Ramp(Curve):
    """A straight rise from 0 to 1."""

    at_0: Scalar
    at_100: Scalar

    def __call__(self, sizes: Sizes) -> Sizes:
        return jnp.clip((sizes - self.at_0) / jnp.maximum(self.at_100 - self.at_0, 1e-6), 0, 1)


class Logistic(Curve):
    """1 / (1 + exp(-(size - at_50) / width)). Give `width` or `at_95`."""

    at_50: Scalar
    width: Scalar | None
    at_95: Scalar | None

    def __call__(self, sizes: Sizes) -> Sizes:
        width = self.width if self.at_95 is None else jnp.maximum(self.at_95 - self.at_50, 1e-6) / jnp.log(19.0)
        assert width is not None
        return jax.nn.sigmoid((sizes - self.at_50) / width)


class DoubleLogistic(Curve):
    """A logistic rise times a logistic fall."""

    rise: Logistic
    fall: Logistic

    def __call__(self, sizes: Sizes) -> Sizes:
        return self.rise(sizes) * self.fall(2 * self.fall.at_50 - sizes)


class Tabulated(Curve):
    """Given values at the model's ages, in every year or for all."""

    values: Float[Array, "#year age"]

    def __call__(self, sizes: Sizes) -> Sizes:
        return self.values

    def stretched(self, sizes: Sizes, stretch: Scalar | None) -> Sizes:
        if stretch is None:
            return self.values
        ages = sizes.ravel()
        return jax.vmap(lambda row: jnp.interp(ages / stretch, ages, row))(self.values)


class KnifeEdge(Curve):
    """0 below `at`, and 1 from there."""

    at: Scalar

    def __call__(self, sizes: Sizes) -> Sizes:
        return jnp.where(sizes >= self.at, 1.0, 0.0)


class Knots(Curve):
    """Straight lines between values at given sizes, or between their logarithms. It is flat above the last."""

    sizes: Float[Array, "knot"]
    values: tuple[Scalar, ...]
    logarithmic: bool = eqx.field(static=True)
    below: str = eqx.field(static=True)  # the first knot: "flat", "zero", or "extend" the first line

    def __call__(self, sizes: Sizes) -> Sizes:
        values = jnp.log(jnp.array(self.values)) if self.logarithmic else jnp.array(self.values)
        line = jnp.interp(sizes, self.sizes, values, left="extrapolate" if self.below == "extend" else None)
        curve = jnp.exp(line) if self.logarithmic else jnp.where(line < 0, 0, line)
        return jnp.where(sizes < self.sizes[0], 0, curve) if self.below == "zero" else curve


class Domed(Curve):
    """Another curve up to `after`, then an exponential fall. With no slope it is flat from there."""

    rise: Curve
    after: Scalar
    slope: Scalar

    def __call__(self, sizes: Sizes) -> Sizes:
        return self.rise(jnp.minimum(sizes, self.after)) * jnp.exp(-self.slope * jnp.maximum(sizes - self.after, 0))
