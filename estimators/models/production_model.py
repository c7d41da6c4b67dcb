"""The production model, fitted to catches and indices."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree, Scalar

from estimators.likelihoods.comparison import Comparison
from estimators.likelihoods.index_likelihood import Index
from estimators.models.model import History, Model, shortfall
from operating_models.dynamics.production import ProductionStock
from operating_models.dynamics.stock import Gear, Year, falls_short
from operating_models.numerics.noise import Noise


class ProductionModel(Model):
    """A production model that takes the recorded catches exactly, and is fitted to indices of its biomass."""

    stock: ProductionStock
    initial_depletion: Scalar
    catch: Float[Array, "year"]
    indices: tuple[Index, ...]

    @property
    def first_biomass(self) -> Scalar:
        """Biomass at the start of the first year: `initial_depletion` x K."""
        return self.initial_depletion * self.stock.unfished_biomass

    @property
    def gears(self) -> list[Gear]:
        """What each index measures: the whole biomass, at its time of year."""
        return [Gear(jnp.ones(1), index.timing) for index in self.indices]

    def step(self, survivors: Scalar, catch: Scalar, multiplier: Scalar | None = None) -> tuple[Year, list[Scalar]]:
        """One year from last year's `survivors`, with any process error; and the abundance behind each index in it."""
        year = self.stock.harvest(self.stock.renew(survivors, 1.0 if multiplier is None else multiplier), catch[None])
        return year, [self.stock.abundance(year, gear) for gear in self.gears]

    def _multipliers(self) -> Float[Array, "year"] | None:
        """Any process error in each year."""
        return None

    def _years(self) -> tuple[Scalar, Year, list[Array]]:
        """The last survivors, every year, and the abundance behind each index."""

        def advance(survivors: Scalar, this: tuple[Scalar, Scalar | None]) -> tuple[Scalar, PyTree]:
            year, abundances = self.step(survivors, *this)
            return year.survivors, (year, abundances)

        final, (years, abundances) = jax.lax.scan(advance, self.first_biomass, (self.catch, self._multipliers()))
        return final, years, abundances

    def run(self) -> tuple[History, dict[str, Comparison]]:
        final, years, abundances = self._years()
        series = zip(self.indices, abundances, self.gears, strict=True)
        compared = {index.name: index.compare(abundance, gear) for index, abundance, gear in series}
        history = replace(self._history(final, years), indices={name: each[1] for name, each in compared.items()})
        return history, {f"index.{name}": comparison for name, (comparison, _) in compared.items()}

    def _history(self, final: Scalar, years: Year) -> History:
        return History(
            stock=self.stock,
            survivors=self._survivors(final, years),
            spawning_biomass=years.spawning_biomass,
            fishing_mortality=years.fishing_mortality,
            catch=years.catch[:, 0],
            short=falls_short(years.catch, self.catch[:, None]).any(),
            indices={},
            nll={"shortfall": (shortfall(years.catch[:, 0], self.catch) ** 2).sum() / 2},
            quantities={"r": self.stock.r},
            series={},
            process=Noise.none(),
            extinct_start=jnp.array(False),
        )

    def unfished(self) -> Year:
        return jax.vmap(lambda catch: self.stock.harvest(self.stock.unfished_biomass, 0 * catch[None]))(self.catch)
