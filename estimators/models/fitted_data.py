"""The data that an age-structured model is fitted to: compositions, indices and catches."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from estimators.likelihoods.comparison import Comparison
from estimators.likelihoods.composition_likelihood import Composition
from estimators.likelihoods.index_likelihood import Index
from operating_models.biology.selectivity import Selected, Selectivity
from operating_models.numerics.elementary import TINY

_MOST_ERROR = 5  # standard deviations


class Sampler(eqx.Module):
    """A fleet or survey, and the compositions taken from it."""

    selectivity: Selectivity
    ages: Composition | None
    lengths: Composition | None
    name: str = eqx.field(static=True)

    def compare(self, exposed: Float[Array, "year age"], selected: Selected) -> dict[str, Comparison]:
        """Its compositions beside the model, from the numbers by year and age that are `exposed` to it."""
        found = {}
        if self.ages is not None:
            found[f"age.{self.name}"] = self.ages.compare(exposed * selected.at_age)
        if self.lengths is not None and selected.at_length is not None:
            key = selected.at_length
            sampled = (exposed, key[0]) if len(key) == 1 else ((exposed[..., None] * key).sum(axis=1),)
            found[f"length.{self.name}"] = self.lengths.compare(*sampled)
        return found


class Survey(eqx.Module):
    """An index of abundance, and the gear that it is taken with."""

    index: Index
    sampler: Sampler
    in_numbers: bool = eqx.field(static=True)
    mature: bool = eqx.field(static=True)
    fleet: int | None = eqx.field(static=True, default=None)  # whose selectivity it has


class FittedCatch(eqx.Module):
    """Each fleet's rate in each year is a parameter, and its recorded catch has lognormal error."""

    rates: tuple[Float[Array, "year"], ...]
    sigmas: Float[Array, "fleet *year"]

    def compare(self, fleet: int, recorded: Float[Array, "year"], taken: Float[Array, "year"]) -> Comparison:
        """One fleet's recorded catch beside that taken: -lnL = sum of (ln(recorded / taken) / sigma)^2 / 2."""
        sigma, seen = self.sigmas[fleet], recorded > 0
        if sigma.ndim:  # years that a refit adds have the last real one's
            sigma = jnp.pad(sigma, (0, recorded.size - sigma.size), mode="edge")
        errors = jnp.where(seen, jnp.log((recorded + TINY) / (taken + TINY)) / sigma, 0)
        return Comparison((errors**2).sum() / 2, sigma.mean(), recorded, taken, jnp.where(seen, errors, jnp.nan))

    def falls_short(self, recorded: Float[Array, "year fleet"], taken: Float[Array, "year fleet"]) -> Bool[Array, ""]:
        """Whether under half of some catch was taken, where its error cannot account for that."""
        fleets = (self.compare(i, recorded[:, i], taken[:, i]) for i in range(len(self.rates)))
        return jnp.any(
            jnp.stack([(each.residuals > _MOST_ERROR) & (2 * each.predicted < each.observed) for each in fleets])
        )
