"""Limits on what a rule may advise."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Scalar


class Constraints(eqx.Module):
    max_change: Scalar  # a proportion of the previous advice; infinite for no limit

    def apply(self, advice: Array, previous: Array) -> Array:
        """The advice within its limits. No proportion of zero could reopen a fishery, so there the limit lapses."""
        limited = jnp.clip(advice, previous * (1 - self.max_change), previous * (1 + self.max_change))
        return jnp.where(previous > 0, limited, advice)
