"""A production model that is known from its catches alone. Its past is simulated, and it is fitted to nothing."""

from dataclasses import replace
from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from estimators.likelihoods.comparison import Comparison
from estimators.models.model import History
from estimators.models.production_model import ProductionModel
from estimators.models.simulated_model import misses, size_for
from operating_models.dynamics.stock import Year
from operating_models.numerics.noise import Noise
from operating_models.observation import IndexProcess


class CatchOnlyModel(ProductionModel):
    """A stock that gives its `catch` under random production. Its K is the size at which it ends at `depletion`.

    That is biomass over K at the start of the last year. Each index is the biomass, with a catchability of 1.
    """

    refittable: ClassVar[bool] = False
    simulated: ClassVar[bool] = True
    depletion: Scalar
    sigma: Scalar  # of the logarithm of each year's biomass
    normals: Float[Array, "year"]  # behind those errors
    varies: Scalar  # 1 in a replicate. At 0 there are no errors

    def run(self) -> tuple[History, dict[str, Comparison]]:
        model, zero, one = self._sized(), jnp.zeros(()), jnp.ones(())
        final, years, abundances = model._years()
        series = zip(self.indices, self.gears, abundances, strict=True)
        history = model._history(final, years)
        history = replace(
            history,
            short=history.short | misses(years.spawning_biomass[-1] / model.stock.unfished_biomass, self.depletion),
            indices={x.name: IndexProcess(gear, zero, zero, x.sigma, one, seen[-1], None) for x, gear, seen in series},
            nll={},
            process=Noise(self.sigma, zero, jnp.array(jnp.nan), one),
        )
        return history, {}

    def unfished(self) -> Year:
        model = self._sized()
        return replace(model, initial_depletion=jnp.ones(()), catch=0 * self.catch)._years()[1]

    def expected(self) -> dict[str, Float[Array, "year 1"]]:
        """Its past indices without error, by the names of `Data.records`."""
        abundances = self._sized()._years()[2]
        return {f"index.{index.name}": each[:, None] for index, each in zip(self.indices, abundances, strict=True)}

    def _multipliers(self) -> Float[Array, "year"]:
        return jnp.exp(self.varies * (self.sigma * self.normals - self.sigma**2 / 2)).at[0].set(1)

    def _sized(self) -> "CatchOnlyModel":
        model = jax.lax.stop_gradient(self)

        def of_size(size: Scalar) -> CatchOnlyModel:
            return replace(model, stock=replace(model.stock, unfished_biomass=size))

        def surplus(size: Scalar) -> Scalar:
            return of_size(size)._years()[1].spawning_biomass[-1] / size - model.depletion

        return of_size(size_for(surplus, model.catch))
