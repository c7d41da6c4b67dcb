"""Stand-ins for an assessment, which are given the truth."""

import equinox as eqx
import jax

from estimators.in_loop.estimator import Observations
from operating_models.dynamics.stock import State
from operating_models.interface.assessment import Estimate
from operating_models.numerics.noise import Errors


class Perfect(eqx.Module):
    """The true stock at the start of the advice year, whatever the lag."""


class Shortcut(eqx.Module):
    """The true stock at the end of the data, with all its numbers in error alike, carried forward over the lag."""

    errors: Errors

    def estimate(self, truth: Estimate, survivors: State, observations: Observations) -> Estimate:
        """`survivors` are the true ones that entered each year so far, before its recruits or process error."""
        error = self.errors.multipliers()[observations.now]
        seen = jax.tree.map(lambda by_year: (by_year[observations.years].T * error).T, survivors)
        state = jax.vmap(lambda stock, seen: stock.renew(seen, stock.typical_multiplier()))(truth.stock, seen)
        return Estimate(truth.stock, observations.carried_forward(truth.stock, state), truth.reference)
