"""From advice to what the fleets really catch."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Scalar

from operating_models.dynamics.stock import State, Stock, Year, falls_short
from operating_models.dynamics.variation import Factors
from operating_models.interface.advice import Advice
from operating_models.numerics.noise import Errors


class Fished(eqx.Module):
    """One year of fishing, for a block of replicates. Every array leads with the replicate axis."""

    stock: Stock  # as it was in that year
    year: Year
    advice: Advice
    landed: Float[Array, "replicate fleet"]  # the part of the catch that is not hidden from the records
    short: Bool[Array, "replicate"]  # the cap on F kept the catch below what was intended
    factors: Factors = eqx.field(default_factory=dict)  # by which `stock` varies at random, for gears to follow


class Implementation(eqx.Module):
    """The fleets aim to catch advice x error x (1 + `unreported`), and a cap on F may stop them.

    If the error is `in_fishing`, it multiplies the F that would take the advice, and not the catch.
    """

    errors: Errors
    agreed: Bool[Array, "year"]  # a catch that is already agreed is taken without error
    unreported: Float[Array, "year"]  # caught beyond what is landed, as a proportion of it
    cap: Scalar  # on F, beside the stock's own. It limits the fishery, and no procedure knows of it
    in_fishing: bool = eqx.field(static=True, default=False)

    def noise(self) -> Float[Array, "year replicate"]:
        """The intended catch or F, over that advised."""
        return jnp.where(self.agreed[:, None], 1, self.errors.multipliers())

    def fish(self, stock: Stock, state: State, advice: Advice, year: Int[Array, ""], noise: Array) -> Fished:
        """Fish a block of stocks for a year, from their `state` at its start. `noise` is that year's row of it."""
        hidden, kind, held = 1 + self.unreported[year], type(stock), stock.capped_at(self.cap)
        intended = jax.vmap(kind.split)(stock, advice.allowed * (1 if self.in_fishing else noise) * hidden)
        fished = jax.vmap(kind.harvest)(held, state, intended)
        short = falls_short(fished.catch, intended)
        if self.in_fishing:
            fished = jax.vmap(kind.with_fishing_times)(held, fished, noise)
        return Fished(stock, fished, advice, fished.catch / hidden, short)
