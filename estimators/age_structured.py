"""The age-structured model, fitted to catches, indices and compositions."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from estimators.compositions import Composition
from estimators.indices import Index
from estimators.model import History, Model, shortfall
from operating_models.age_structured import AgeStructuredStock, Population, numbers_per_recruit
from operating_models.biology import Biology, Selected, Selectivity
from operating_models.catch_equations import Baranov, Pope, total_fishing
from operating_models.recruitment import StockRecruit
from operating_models.stock import Gear, Year, falls_short

SHARE_YEARS = 3  # future catches are split between fleets as in this many last years


class Fleet(eqx.Module):
    selectivity: Selectivity
    lengths: Composition | None


class Survey(eqx.Module):
    """An index, and the fleet whose exploitable biomass it follows."""

    index: Index
    fleet: int = eqx.field(static=True)


class AgeStructuredModel(Model):
    biology: Biology
    natural_mortality: Scalar
    unfished_biomass: Scalar
    recruitment_form: Array
    steepness: Scalar
    max_fishing_mortality: Scalar
    catch: Float[Array, "year fleet"]
    fleets: tuple[Fleet, ...]
    surveys: tuple[Survey, ...]
    catch_equation: type[Pope | Baranov] = eqx.field(static=True)
    first_age: int = eqx.field(static=True)

    def history(self) -> History:
        selected = [fleet.selectivity.select(self.biology) for fleet in self.fleets]
        stocks, unfished = self._stocks(selected)

        def advance(survivors: Population, this: tuple[AgeStructuredStock, Array]) -> tuple[Population, Year]:
            stock, catch = this
            year = stock.harvest(stock.renew(survivors, 1.0), catch)
            return year.survivors, year

        survivors, years = jax.lax.scan(advance, unfished, (stocks, self.catch))
        nll = {"shortfall": (shortfall(years.catch, self.catch) ** 2).sum() / 2}
        quantities = {"M": self.natural_mortality, "steepness": self.steepness}

        processes = []
        for survey in self.surveys:
            gears = Gear(stocks.selected_mass[:, survey.fleet], survey.index.timing)
            abundance = jax.vmap(AgeStructuredStock.abundance)(stocks, years, gears)
            index_nll, process = survey.index.compare(abundance, Gear(gears.weights[-1], gears.timing))
            nll["index"] = nll.get("index", 0) + index_nll
            processes.append(process)

        exposed = years.start.numbers * stocks.mortality.exposure(
            jax.vmap(total_fishing)(years.rates, stocks.selectivity)
        )
        for number, (fleet, gear) in enumerate(zip(self.fleets, selected, strict=True)):
            if fleet.lengths is not None:
                assert gear.at_length is not None
                caught = (exposed * years.rates[:, number, None]) @ gear.at_length[0]
                length_nll, quantities[f"sigma_length.{number}"] = fleet.lengths.compare(caught)
                nll["length"] = nll.get("length", 0) + length_nll

        return History(
            stock=jax.tree.map(lambda leaf: leaf[-1], stocks),
            survivors=survivors,
            spawning_biomass=years.spawning_biomass,
            fishing_mortality=years.fishing_mortality,
            catch=years.catch.sum(axis=1),
            short=falls_short(years.catch, self.catch).any(),
            indices=tuple(processes),
            nll=nll,
            quantities=quantities,
        )

    def _stocks(self, selected: list[Selected]) -> tuple[AgeStructuredStock, Population]:
        """The stock in every year, and its unfished state."""
        shape = (len(self.catch), self.biology.ages.size)
        natural_mortality = jnp.broadcast_to(self.natural_mortality, shape)
        mature_mass = jnp.broadcast_to(self.biology.mature_mass(), shape)
        per_recruit = numbers_per_recruit(jnp.exp(-natural_mortality[0]))
        recruits = self.unfished_biomass / (per_recruit * mature_mass[0]).sum()
        recruitment = StockRecruit(self.recruitment_form, self.steepness, recruits, self.unfished_biomass)
        recent = self.catch[-SHARE_YEARS:].sum(axis=0)
        recent = jnp.where(recent.sum() > 0, recent, self.catch.sum(axis=0))

        def stock(natural_mortality: Array, mature_mass: Array, selectivity: Array, mass: Array) -> AgeStructuredStock:
            mortality = self.catch_equation(natural_mortality)
            shares = recent / recent.sum()
            return AgeStructuredStock(
                mortality, recruitment, mature_mass, selectivity, mass, shares, self.max_fishing_mortality
            )

        stocks = jax.vmap(stock)(
            natural_mortality,
            mature_mass,
            jnp.stack([jnp.broadcast_to(gear.at_age, shape) for gear in selected], axis=1),
            jnp.stack([jnp.broadcast_to(gear.mass, shape) for gear in selected], axis=1),
        )
        return stocks, Population(recruits * per_recruit, jnp.full(self.first_age, self.unfished_biomass))
