"""What every fitted model provides, whatever its dynamics."""

from abc import abstractmethod

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

from operating_models.observation import IndexProcess
from operating_models.stock import State, Stock

SHORTFALL_SIGMA = 0.01  # a catch that the stock cannot give is penalised as an error with this CV


class History(eqx.Module):
    """A model's account of the past, and what it hands on to the future."""

    stock: Stock  # as in the last catch year
    survivors: State  # of the last catch year
    spawning_biomass: Float[Array, "year"]
    fishing_mortality: Float[Array, "year"]
    catch: Float[Array, "year"]
    short: Bool[Array, ""]  # some recorded catch could not be taken
    indices: tuple[IndexProcess, ...]
    nll: dict[str, Scalar]  # by component
    quantities: dict[str, Scalar]  # estimates particular to this kind of model

    @property
    def nll_total(self) -> Scalar:
        return sum(self.nll.values(), jnp.zeros(()))


class Model(eqx.Module):
    """Dynamics, parameters and data together."""

    @abstractmethod
    def history(self) -> History:
        """Run the stock through the recorded catches and compare it with the data."""


def shortfall(taken: Array, wanted: Array) -> Array:
    """The standardised residual of a catch that could not be taken in full. It is zero otherwise."""
    return (wanted - taken) / (jnp.where(wanted > 0, wanted, 1) * SHORTFALL_SIGMA)
