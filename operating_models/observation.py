"""How an operating model generates indices and compositions."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from operating_models.dynamics.age_structured import AgeStructuredStock
from operating_models.dynamics.catch_equations import total_fishing
from operating_models.dynamics.stock import Gear, Stock, Year
from operating_models.numerics.elementary import TINY, log
from operating_models.numerics.roots import falling_root

_LEAST_PROPORTION = 1e-9  # a class with less is recorded as empty
_MOST_EFFORT = 100  # times that which halves q: a saturated fleet's catch has a ceiling, which advice may pass


class Saturation(eqx.Module):
    """A catch rate that falls as gear gets in its own way.

    Above `threshold`, effort divides q by 1 + ((effort - threshold) / (half - threshold))^power.
    """

    threshold: Scalar
    half: Scalar
    power: Scalar
    fleet: int = eqx.field(static=True)

    def log_divisor(self, effort: Array) -> Array:
        """The logarithm of what q is divided by at this effort. It is 0 up to the threshold."""
        saturated = effort > self.threshold
        excess = jnp.where(saturated, (effort - self.threshold) / (self.half - self.threshold), 1)
        return jnp.where(saturated, jnp.log1p(excess**self.power), 0)

    def effort(self, catch: Scalar, unsaturated_rate: Scalar) -> Scalar:
        """The effort that takes this catch, if the catch per unit of effort is `unsaturated_rate` before saturation."""

        def uncaught(effort: Scalar) -> Scalar:
            return catch - effort * unsaturated_rate * jnp.exp(-self.log_divisor(effort))

        return falling_root(uncaught, jnp.zeros(()), _MOST_EFFORT * self.half)


class IndexProcess(eqx.Module):
    """How an index follows the stock in the future.

    ln I = log_q + years ahead x log_q_trend + ln A + (power - 1) ln(A / last_abundance) + error, for abundance A.

    A `power` below 1 is hyperstability. It turns about the last catch year, so that the series continues the real one.
    """

    gear: Gear
    log_q: Scalar  # in the first future year
    log_q_trend: Scalar
    sigma: Scalar  # of the real residuals
    power: Scalar
    last_abundance: Scalar
    saturation: Saturation | None

    def log_expected(self, stock: Stock, year: Year, years_ahead: Array) -> Scalar:
        """The logarithm of the index without its error, in a year that is `years_ahead` of the first future one."""
        log_abundance = self.power * jnp.log(stock.abundance(year, self.gear) + TINY)
        log_abundance += (1 - self.power) * jnp.log(self.last_abundance + TINY)
        expected = self.log_q + years_ahead * self.log_q_trend + log_abundance
        if self.saturation is None:
            return expected
        effort = self.saturation.effort(year.catch[self.saturation.fleet], jnp.exp(expected))
        return expected - self.saturation.log_divisor(effort)


class CompositionProcess(eqx.Module):
    """A sample of ages or lengths: from a fleet's catch, the `whole` catch, or else the fish present at `timing`."""

    selected: Float[Array, "age cell"]  # the share of each age that is selected and in each age or length cell
    grouping: Float[Array, "cell class"]  # the share of each cell that is recorded in each class
    fleet: int | None = eqx.field(static=True)
    timing: float = eqx.field(static=True)
    whole: bool = eqx.field(static=True, default=False)

    def expected(self, stock: AgeStructuredStock, year: Year) -> Float[Array, "class"]:
        """Proportions, or zeros if the fleet caught nothing."""
        fishing = total_fishing(year.rates, stock.selectivity)
        if self.whole:
            share = stock.mortality.exposure(fishing) * fishing
        elif self.fleet is None:
            share = stock.mortality.present(fishing, self.timing)
        else:
            share = stock.mortality.exposure(fishing) * year.rates[self.fleet]
        by_cell = ((year.start.numbers * share)[:, None] * self.selected).sum(axis=0)
        return proportions((by_cell[:, None] * self.grouping).sum(axis=0))


def sampled(expected: Float[Array, "*sample class"], size: Array, normals: Array, uniforms: Array) -> Array:
    """Dirichlet proportions with the mean and variance of a multinomial sample of `size`, at a cost that ignores it.

    Each gamma variate is Wilson and Hilferty's cube of a normal at shape + 1, times a uniform to the power 1 / shape.
    """
    shape = (size - 1) * expected
    spread = 1 / (9 * (shape + 1))
    cube = jnp.maximum(1 - spread + jnp.sqrt(spread) * normals, 0) ** 3
    drawn = proportions((shape + 1) * cube * jnp.exp(log(uniforms) / shape))
    return jnp.where(jnp.isinf(size), expected, jnp.where(drawn < _LEAST_PROPORTION, 0, drawn))


def proportions(numbers: Array) -> Array:
    """The numbers as shares of their sum over the last axis. An empty sample stays all zeros."""
    total = numbers.sum(axis=-1, keepdims=True)
    return numbers / jnp.where(total > 0, total, 1)
