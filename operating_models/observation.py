"""How an operating model generates an index."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from operating_models.roots import falling_root
from operating_models.stock import TINY, Gear, Stock, Year

_MOST_EFFORT = 100  # times that which halves q: a saturated fleet's catch has a ceiling, which advice may pass


class Saturation(eqx.Module):
    """Above `threshold`, effort divides q by 1 + ((effort - threshold) / (half - threshold))^power."""

    threshold: Scalar
    half: Scalar
    power: Scalar
    fleet: int = eqx.field(static=True)

    def log_divisor(self, effort: Array) -> Array:
        saturated = effort > self.threshold
        excess = jnp.where(saturated, (effort - self.threshold) / (self.half - self.threshold), 1)
        return jnp.where(saturated, jnp.log1p(excess**self.power), 0)

    def effort(self, catch: Scalar, unsaturated_rate: Scalar) -> Scalar:
        def uncaught(effort: Scalar) -> Scalar:
            return catch - effort * unsaturated_rate * jnp.exp(-self.log_divisor(effort))

        return falling_root(uncaught, jnp.zeros(()), _MOST_EFFORT * self.half)


class IndexProcess(eqx.Module):
    """ln I = log_q + years ahead x log_q_trend + ln abundance + error, where the error has s.d. `sigma`."""

    gear: Gear
    log_q: Scalar  # in the first future year
    log_q_trend: Scalar
    sigma: Scalar
    saturation: Saturation | None

    def log_expected(self, stock: Stock, year: Year, years_ahead: Array) -> Scalar:
        expected = self.log_q + years_ahead * self.log_q_trend + jnp.log(stock.abundance(year, self.gear) + TINY)
        if self.saturation is None:
            return expected
        effort = self.saturation.effort(year.catch[self.saturation.fleet], jnp.exp(expected))
        return expected - self.saturation.log_divisor(effort)
