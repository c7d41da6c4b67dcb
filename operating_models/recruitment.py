"""Stock-recruit curves."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from operating_models.stock import TINY

FORMS = ("beverton_holt", "ricker")


class StockRecruit(eqx.Module):
    """Mean recruitment R from spawning output S, with x = S / S0 and steepness h.

    Beverton-Holt: R = R0 4 h x / (1 - h + (5 h - 1) x).  Ricker: R = R0 x exp(1.25 ln(5 h) (1 - x)).
    `form` indexes FORMS. It is a number, not a class, so that both curves share one compiled program.
    """

    form: Array
    steepness: Scalar
    unfished_recruits: Scalar
    unfished_spawning: Scalar

    def __call__(self, spawning: Scalar) -> Scalar:
        ricker, h, slope = self._terms()
        x = spawning / self.unfished_spawning
        relative = jnp.where(ricker, x * jnp.exp(slope * (1 - x)), 4 * h * x / (1 - h + (5 * h - 1) * x + TINY))
        return self.unfished_recruits * relative

    def equilibrium(self, spawning_per_recruit: Scalar) -> Scalar:
        """The recruitment that replaces itself. It is negative where the stock cannot."""
        ricker, h, slope = self._terms()
        ratio = spawning_per_recruit * self.unfished_recruits / self.unfished_spawning + TINY
        x = jnp.where(ricker, 1 + jnp.log(ratio) / slope, (4 * h * ratio - (1 - h)) / (5 * h - 1))
        return self.unfished_recruits * x / ratio

    def _terms(self) -> tuple[Array, Scalar, Scalar]:
        ricker = self.form == FORMS.index("ricker")
        # A Ricker steepness may pass 1, where the unused Beverton-Holt branch has a pole.
        return ricker, jnp.where(ricker, 0.5, self.steepness), 1.25 * jnp.log(5 * self.steepness)
