"""An assessment method as the closed loop uses it."""

from abc import abstractmethod
from typing import Any

import equinox as eqx
import jax
from jaxtyping import Array, Bool, Float

from operating_models.dynamics.stock import State, Stock
from operating_models.interface.assessment import Estimate
from operating_models.interface.data import Data


class Observations(eqx.Module):
    """The simulated data in hand, from the first future year. Whatever is not `available` is zero."""

    catch: Float[Array, "year replicate fleet"]  # as reported, by the operating model's fleets
    series: dict[str, Float[Array, "year replicate *class"]]  # the logarithms of indices, and proportions
    available: dict[str, Bool[Array, "year"]]
    years: Array  # how many have their catch in hand
    advice: Float[Array, "year replicate"]  # the catches already set
    now: Array  # the advice year
    wanted: Bool[Array, "replicate"]  # false for the padding of a short block, which need not be fitted

    def carried_forward(self, stock: Stock, state: State) -> State:
        """From the start of the year after the catches in hand to that of the advice year, taking the catches set."""

        def advance(stock: Stock, state: State, catch: Array) -> State:
            return stock.renew(stock.harvest(state, stock.split(catch)).survivors, stock.typical_multiplier())

        return jax.lax.fori_loop(
            self.years, self.now, lambda y, state: jax.vmap(advance)(stock, state, self.advice[y]), state
        )


class Result(eqx.Module):
    """Every array leads with the replicate axis."""

    estimate: Estimate
    converged: Bool[Array, "replicate"]
    at_bound: Bool[Array, "replicate"]


class BlockEstimator(eqx.Module):
    """Holds the real history. It works on a block of replicates, so that it can share out its effort among them."""

    def start(self, replicates: int) -> Any:
        """What the first assessment has to go on, in place of the last one's estimates."""
        return None

    @abstractmethod
    def assess(self, memory: Any, observations: Observations, data: Data) -> tuple[Any, Result]:
        """What to remember, and the stock at the start of the advice year."""
