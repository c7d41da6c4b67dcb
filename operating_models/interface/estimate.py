"""A stock at the start of a year, as an estimator believes it to be or as it truly is."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Scalar

from operating_models.dynamics.production import ProductionStock
from operating_models.dynamics.stock import ReferencePoints, State, Stock


class Estimate(eqx.Module):
    """A stock's biology, its state at the start of the advice year, and its reference points."""

    stock: Stock
    state: State
    reference: ReferencePoints

    @staticmethod
    def of(spawning_biomass: Scalar, b_msy: Scalar, f_msy: Scalar) -> "Estimate":
        """A Schaefer stock with these values (r = 2 F_MSY, K = 2 B_MSY), for any rule that needs no ages."""
        spawning_biomass, b_msy, f_msy = (jnp.asarray(value, float) for value in (spawning_biomass, b_msy, f_msy))
        stock = ProductionStock(2 * f_msy, 2 * b_msy, jnp.ones(()), jnp.ones(()))
        return Estimate(stock, spawning_biomass, ReferencePoints(2 * b_msy, b_msy, f_msy, f_msy * b_msy))


class Truth(eqx.Module):
    """What only a simulation can know, for a block of replicates."""

    present: Estimate
    usual: Stock  # without any change in natural mortality
    past: State  # by year and replicate: the survivors that entered each year so far, before its recruits
