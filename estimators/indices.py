"""The lognormal likelihood of an abundance index."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

from operating_models.observation import IndexProcess
from operating_models.stock import TINY, Gear

LEAST_VARIANCE = 1e-12  # keeps the likelihood finite when data are fitted exactly


class Index(eqx.Module):
    """One series over the model's years. A `q` or `sigma` of zero takes its closed-form estimate.

    -lnL = sum over years of ln(sigma) + (ln I - ln(q abundance))^2 / (2 sigma^2).
    """

    log_values: Float[Array, "year"]
    observed: Bool[Array, "year"]
    q: Scalar  # in the model's first year
    q_trend: Scalar  # proportional growth a year
    sigma: Scalar
    timing: float = eqx.field(static=True)

    def log_ratios(self, log_values: Array, abundance: Array, year: Array) -> Array:
        """ln q + error, with the trend in q taken out. `year` counts from the model's first."""
        return log_values - year * jnp.log1p(self.q_trend) - jnp.log(abundance + TINY)

    def log_q(self, mean_log_ratio: Scalar) -> Scalar:
        return jnp.where(self.q > 0, jnp.log(jnp.where(self.q > 0, self.q, 1)), mean_log_ratio)

    def variance(self, mean_square: Scalar) -> Scalar:
        return jnp.where(self.sigma > 0, self.sigma**2, mean_square + LEAST_VARIANCE)

    def nll(self, count: Array, mean_square: Scalar) -> Scalar:
        variance = self.variance(mean_square)
        return count / 2 * (jnp.log(variance) + mean_square / variance)

    def compare(self, abundance: Float[Array, "year"], gear: Gear) -> tuple[Scalar, IndexProcess]:
        """-lnL, and the process that continues the series."""
        years, count = self.observed.size, self.observed.sum()
        ratios = self.log_ratios(self.log_values, abundance, jnp.arange(years))
        log_q = self.log_q(ratios.mean(where=self.observed))
        mean_square = ((ratios - log_q) ** 2).mean(where=self.observed)
        trend = jnp.log1p(self.q_trend)
        process = IndexProcess(gear, log_q + years * trend, trend, jnp.sqrt(self.variance(mean_square)))
        return self.nll(count, mean_square), process
