"""An assessment made elsewhere, as the estimator for real advice."""

import jax
import jax.numpy as jnp

from estimators.in_loop.estimator import AbstractEstimator, Result, carried_forward
from operating_models.dynamics.stock import State, Stock
from operating_models.interface.data import Data
from operating_models.interface.estimate import Estimate


class AsFitted(AbstractEstimator):
    """A model's own last estimate, carried through the catches agreed since. It learns nothing from new data."""

    stock: Stock
    survivors: State  # of its last year
    unfished: State | None = None  # the same had there never been fishing, if dynamic K is wanted

    def assess(self, memory: None, data: Data) -> tuple[None, Result]:
        stock = self.stock
        own = Estimate(stock, stock.renew(self.survivors, stock.typical_multiplier()), stock.reference_points())
        block, unfished = jax.tree.map(
            lambda leaf: jnp.broadcast_to(leaf, (data.wanted.size, *jnp.shape(leaf))), (own, self.unfished)
        )
        return None, Result.certain(carried_forward(block, data, unfished), data)
