"""What every fitted model provides, whatever its dynamics."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

from estimators.likelihoods.comparison import Comparison
from estimators.likelihoods.priors import Prior
from operating_models.dynamics.stock import State, Stock, Year
from operating_models.numerics.elementary import reciprocal
from operating_models.numerics.noise import Noise
from operating_models.observation import IndexProcess

SHORTFALL_SIGMA = 0.01  # a catch that the stock cannot give is penalised as an error with this CV


class History(eqx.Module):
    """A model's account of the past, and what it hands on to the future."""

    stock: Stock  # for the future
    survivors: State  # of the last catch year
    spawning_biomass: Float[Array, "year"]
    fishing_mortality: Float[Array, "year"]
    catch: Float[Array, "year"]
    short: Bool[Array, ""]  # some recorded catch could not be taken
    indices: dict[str, IndexProcess]
    nll: dict[str, Scalar]  # by component; "index.cpue" is the part of "index" that is due to that series
    quantities: dict[str, Scalar]  # estimates particular to this kind of model
    series: dict[str, Float[Array, "year"]]  # and its own time series
    process: Noise  # as the fitted recruitment residuals would continue
    extinct_start: Bool[Array, ""]  # the fishing said to precede the first year leaves no stock

    @property
    def nll_total(self) -> Scalar:
        """-lnL: the sum of all its components."""
        return sum(self.nll.values(), jnp.zeros(()))


class Model(eqx.Module):
    """Dynamics, parameters and data together. Each prior is paired with its parameter's value."""

    refittable: ClassVar[bool] = True  # false for one that was fitted elsewhere
    simulated: ClassVar[bool] = False  # true if it has no data, and each replicate has a past of its own
    priors: tuple[tuple[Prior, Scalar], ...]

    @abstractmethod
    def run(self) -> tuple[History, dict[str, Comparison]]:
        """Take the stock through the recorded catches and compare it with each data set.

        The history's `nll` holds only what is not in a comparison.
        """

    @abstractmethod
    def unfished(self) -> Year:
        """Each of its years as it would have been had there never been fishing. Their biomass is dynamic K."""

    def history(self) -> History:
        """The model's account of the past at its parameters, with all of -lnL, priors included."""
        history, comparisons = self.run()
        nll = history.nll | {name: comparison.nll for name, comparison in comparisons.items()}
        if self.priors:
            nll["prior"] = self.prior_nll()
        sigmas = {f"sigma_{name}": each.sigma for name, each in comparisons.items() if not name.startswith("catch")}
        return replace(history, nll=nll, quantities=history.quantities | sigmas)

    def _survivors(self, final: State, years: Year) -> State:
        """Those of the last catch year, which in a refit is not the `final` one."""
        return final

    def prior_nll(self) -> Scalar:
        """Minus the logarithm of the priors' density."""
        return sum((prior.nll(value) for prior, value in self.priors), jnp.zeros(()))


def shortfall(taken: Array, wanted: Array) -> Array:
    """The standardised residual of a catch that could not be taken in full. It is zero otherwise."""
    return (wanted - taken) * reciprocal(jnp.where(wanted > 0, wanted, 1) * SHORTFALL_SIGMA)
