"""Priors. Each gives minus its log density, which is added to -lnL."""

from abc import abstractmethod

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.special import betaln, gammaln
from jaxtyping import Array, Float, Scalar

from operating_models.numerics.elementary import TINY


class Prior(eqx.Module):
    """A prior distribution of one parameter."""

    @abstractmethod
    def nll(self, value: Scalar) -> Scalar:
        """Minus the logarithm of the density at this value of the parameter."""


class Normal(Prior):
    """Proportional to exp(-|(x - centre) / spread|^power / 2). With `logarithmic` it is a density of x = ln value."""

    centre: Scalar
    spread: Scalar
    power: float = eqx.field(static=True)
    logarithmic: bool = eqx.field(static=True)

    def nll(self, value: Scalar) -> Scalar:
        distance = ((jnp.log(value) if self.logarithmic else value) - self.centre) / self.spread
        constant = jnp.log(self.spread) + (1 + 1 / self.power) * jnp.log(2.0) + gammaln(1 + 1 / self.power)
        return (distance**2) ** (self.power / 2) / 2 + constant


class Beta(Prior):
    """A density proportional to x^(`a` - 1) (1 - x)^(`b` - 1), for x from 0 to 1."""

    a: Scalar
    b: Scalar

    def nll(self, value: Scalar) -> Scalar:
        kernel = (self.a - 1) * jnp.log(value + TINY) + (self.b - 1) * jnp.log(1 - value + TINY)
        return betaln(self.a, self.b) - kernel


class Trapezoid(Prior):
    """A height of 1 between the middle corners, falling straight to 0 at the outer ones."""

    corners: Float[Array, "4"]

    def nll(self, value: Scalar) -> Scalar:
        return -jnp.log(jnp.interp(value, self.corners, jnp.array([TINY, 1, 1, TINY])))
