"""How an operating model generates an index."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from operating_models.stock import TINY, Gear, Stock, Year


class IndexProcess(eqx.Module):
    """ln I = log_q + years ahead x log_q_trend + ln abundance + error, where the error has s.d. `sigma`."""

    gear: Gear
    log_q: Scalar  # in the first future year
    log_q_trend: Scalar
    sigma: Scalar

    def log_expected(self, stock: Stock, year: Year, years_ahead: Array) -> Scalar:
        return self.log_q + years_ahead * self.log_q_trend + jnp.log(stock.abundance(year, self.gear) + TINY)
