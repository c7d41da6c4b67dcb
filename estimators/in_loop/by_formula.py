"""Estimators that go from one replicate's data to an estimate by a formula, as a user's own does."""

import jax
import jax.numpy as jnp

from estimators.in_loop.estimator import BlockEstimator, Observations, Result
from operating_models.interface.assessment import Estimate
from operating_models.interface.component import Component, Configured
from operating_models.interface.data import Data


class Estimator(Component):
    """Subclass this, with the estimator's settings as annotated fields, and write `assess` with `jax.numpy`."""

    def assess(self, data: Data) -> tuple[float, float, float]:
        """Biomass at the start of the advice year, B_MSY and F_MSY. Any that is not above zero marks a failed fit."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise ValueError if the settings do not go together."""


class ByFormula(BlockEstimator):
    estimator: Configured

    def assess(self, memory: None, observations: Observations, data: Data) -> tuple[None, Result]:
        def one(data: Data) -> Result:
            values = jnp.array(self.estimator.make().assess(data), float)
            return Result(Estimate.of(*values), ((values > 0) & jnp.isfinite(values)).all(), jnp.array(False))

        return None, jax.vmap(one)(data)
