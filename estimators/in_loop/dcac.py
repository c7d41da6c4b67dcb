"""Depletion-corrected average catch."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from estimators.in_loop.estimator import AbstractEstimator, Result
from operating_models.interface.data import Data
from operating_models.interface.estimate import Estimate


class Dcac(AbstractEstimator):
    """The average catch after discounting the windfall from a fall of `depletion` in B / K.

    In the loop it stands for a stock at B_MSY whose MSY is that catch, so F_MSY and replacement yield both advise it.
    """

    estimates_biomass: ClassVar[bool] = False
    total_catch: Scalar
    years: Scalar
    depletion: Scalar
    f_msy: Scalar
    b_msy_over_k: Scalar
    last_year: Scalar  # of its catches. If the real ones go on beyond that, new ones are not added either

    def sustainable_yield(self, more_catch: Array | float = 0.0, more_years: Array | int = 0) -> Array:
        """The DCAC in mass a year, with any further catch and years added.

        total catch / (years + depletion / (B_MSY / K x F_MSY))
        """
        windfall_years = self.depletion / (self.b_msy_over_k * self.f_msy)
        return (self.total_catch + more_catch) / (self.years + more_years + windfall_years)

    def assess(self, memory: None, data: Data) -> tuple[None, Result]:
        updated, more_catch = self.last_year == data.first_year - 1, data.records["catch"].filled(0).sum(axis=(0, 2))
        f_msy = jnp.minimum(self.f_msy, 1)  # F is the share of the biomass caught
        biomass = self.sustainable_yield(updated * more_catch, updated * data.years_in_hand) / f_msy
        estimate = jax.vmap(Estimate.of, in_axes=(0, 0, None))(biomass, biomass, f_msy)
        return None, Result(estimate, biomass > 0, jnp.zeros(biomass.shape, bool))
