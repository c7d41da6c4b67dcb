"""Estimators that go from one replicate's data to an estimate by a formula, as a user's own does."""

import jax
import jax.numpy as jnp

from estimators.in_loop.estimator import AbstractEstimator, Result
from operating_models.interface.component import Component, Configured
from operating_models.interface.data import Data
from operating_models.interface.estimate import Estimate


class Estimator(Component):
    """Subclass this, with the estimator's settings as annotated fields, and write `assess` with `jax.numpy`."""

    def assess(self, data: Data) -> tuple[float, float, float]:
        """Biomass at the start of the advice year, B_MSY and F_MSY. Any that is not above zero marks a failed fit."""
        raise NotImplementedError


class ByFormula(AbstractEstimator):
    """A user's `Estimator`, applied to each replicate of a block."""

    estimator: Configured

    def assess(self, memory: None, data: Data) -> tuple[None, Result]:
        def one(data: Data) -> Result:
            values = jnp.array(self.estimator.make().assess(data), float)
            return Result(Estimate.of(*values), ((values > 0) & jnp.isfinite(values)).all(), jnp.array(False))

        return None, jax.vmap(one, in_axes=(data.replicate_axes,))(data)
