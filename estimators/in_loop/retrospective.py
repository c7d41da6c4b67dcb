"""How a replicate's assessments revise those that went before."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from estimators.in_loop.estimator import Result

PEELS = 5  # earlier assessments


class Retrospective(eqx.Module):
    """The latest assessments, newest first: each one's last year of data, and its spawning biomass in that year."""

    years: Int[Array, "peel+1"]  # counted from the last real one
    lasts: Float[Array, "peel+1 replicate"]  # NaN where there was none, or it failed
    rho: Float[Array, "replicate"]

    @staticmethod
    def blank(replicates: int) -> "Retrospective":
        """That before any assessment."""
        nothing = jnp.full((PEELS + 1, replicates), jnp.nan, float)
        return Retrospective(jnp.zeros(PEELS + 1, int), nothing, nothing[0])

    def after(self, result: Result, year: Int[Array, ""]) -> "Retrospective":
        """With an assessment whose data end in `year`. It takes the place of one that had the same data.

        Mohn's rho is the mean, over the earlier assessments, of their last biomass over this one's for it, less 1.
        """
        assert result.past is not None
        past, kept = jnp.where(result.converged, result.past.T, jnp.nan), jnp.arange(PEELS) + (self.years[0] == year)
        years, lasts = self.years[kept], self.lasts[kept]
        rho = jnp.mean(lasts / past[years] - 1, axis=0, where=~jnp.isnan(lasts))
        return Retrospective(jnp.append(year, years), jnp.concatenate([past[year][None], lasts]), rho)
