"""From advice to what the fleets really catch."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Scalar

from operating_models.dynamics.stock import State, Stock, Year, falls_short
from operating_models.interface.advice import Advice
from operating_models.numerics.noise import Errors


class Fished(eqx.Module):
    """One year of fishing, for a block of replicates. Every array leads with the replicate axis."""

    stock: Stock  # as it was in that year
    year: Year
    advice: Advice
    landed: Float[Array, "replicate fleet"]  # the part of the catch that is not hidden from the records
    short: Bool[Array, "replicate"]  # the cap on F kept the catch below what was intended


class Implementation(eqx.Module):
    """The fleets aim to catch advice x error x (1 + `unreported`), and a cap on F may stop them."""

    errors: Errors
    agreed: Bool[Array, "year"]  # a catch that is already agreed is taken without error
    unreported: Float[Array, "year"]  # caught beyond what is landed, as a proportion of it
    cap: Scalar  # on F, beside the stock's own. It limits the fishery, and no procedure knows of it

    def noise(self) -> Float[Array, "year replicate"]:
        """The intended catch over the advice."""
        return jnp.where(self.agreed[:, None], 1, self.errors.multipliers())

    def fish(self, stock: Stock, state: State, advice: Advice, year: Int[Array, ""], noise: Array) -> Fished:
        """Fish a block of stocks for a year, from their `state` at its start. `noise` is that year's row of it."""
        hidden = 1 + self.unreported[year]
        intended = jax.vmap(type(stock).split)(stock, advice.allowed * noise * hidden)
        fished = jax.vmap(type(stock).harvest)(stock.capped_at(self.cap), state, intended)
        return Fished(stock, fished, advice, fished.catch / hidden, falls_short(fished.catch, intended))
