"""Likelihoods of length compositions."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from estimators.indices import LEAST_VARIANCE
from operating_models.stock import TINY


class Composition(eqx.Module):
    """Observed proportions, under the adjusted lognormal likelihood of Punt and Kennedy (1997).

    -lnL = weight x sum of ln(sigma / sqrt(p)) + p (ln p - ln p_hat)^2 / (2 sigma^2), over the classes with p > 0.
    """

    proportions: Float[Array, "sample class"]
    pooling: Float[Array, "sample year"]  # 1 where a year belongs to a sample
    grouping: Float[Array, "cell class"]  # 1 where a cell belongs to a class
    weight: Scalar

    def compare(self, numbers: Float[Array, "year cell"]) -> tuple[Scalar, Scalar]:
        """-lnL and sigma."""
        grouped = self.pooling @ numbers @ self.grouping + TINY
        predicted = grouped / grouped.sum(axis=1, keepdims=True)
        used = self.proportions > 0
        observed = jnp.where(used, self.proportions, 1)
        variance = (observed * jnp.log(observed / predicted) ** 2).mean(where=used) + LEAST_VARIANCE
        return self.weight * ((jnp.log(variance / observed) + 1) / 2).sum(where=used), jnp.sqrt(variance)
