"""Age-structured dynamics and their equilibria, for any number of fleets."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from operating_models.catch_equations import ByAge, ByFleet, ByFleetAndAge, CatchEquation, total_fishing
from operating_models.recruitment import StockRecruit
from operating_models.roots import falling_root
from operating_models.stock import TINY, Gear, ReferencePoints, Stock, Year

_SHARE_PASSES = 30


class Population(eqx.Module):
    numbers: ByAge
    unrecruited: Float[Array, "first_age"]  # spawning of the year classes still too young to count, oldest first


def numbers_per_recruit(survival: ByAge) -> ByAge:
    """The equilibrium age structure. The last age is a plus group."""
    _, alive = jax.lax.scan(lambda alive, share: (alive * share, alive), jnp.ones(()), survival)
    return alive.at[-1].divide(1 - survival[-1])


class AgeStructuredStock(Stock):
    """Numbers at age. F is total fishing at the most heavily fished age, in the catch equation's terms."""

    mortality: CatchEquation
    recruitment: StockRecruit
    mature_mass: ByAge  # maturity x mass at spawning
    selectivity: ByFleetAndAge
    selected_mass: ByFleetAndAge  # selectivity x mean mass in the catch
    shares: ByFleet  # of a total catch
    max_fishing_mortality: Scalar
    spawning_time: float = eqx.field(static=True, default=0.0)

    def split(self, catch: Scalar) -> ByFleet:
        return catch * self.shares

    def renew(self, survivors: Population, multiplier: Scalar | float) -> Population:
        parents = survivors.unrecruited[0] if survivors.unrecruited.size else self.spawning_biomass(survivors)
        youngest = jnp.arange(survivors.numbers.size) == 0
        numbers = jnp.where(youngest, self.recruitment(parents) * multiplier, survivors.numbers)
        return Population(numbers, survivors.unrecruited)

    def harvest(self, state: Population, catch: ByFleet) -> Year:
        selected_biomass = self.selected_mass * state.numbers
        return self.fish(
            state, self.mortality.rates(catch, selected_biomass, self.selectivity, self.max_fishing_mortality)
        )

    def fish(self, state: Population, rates: ByFleet) -> Year:
        """The year that follows from each fleet's fishing rate."""
        fishing = total_fishing(rates, self.selectivity)
        alive = state.numbers * self.mortality.survival(fishing)
        aged = jnp.zeros_like(alive).at[1:].set(alive[:-1]).at[-1].add(alive[-1])
        spawning = self._spawning(state.numbers, fishing)
        survivors = Population(aged, jnp.append(state.unrecruited, spawning)[1:])
        return Year(
            state, survivors, rates, rates * self._catch_per_rate(state.numbers, fishing), fishing.max(), spawning
        )

    def spawning_biomass(self, state: Population) -> Scalar:
        return self._spawning(state.numbers, jnp.zeros_like(state.numbers))

    def abundance(self, year: Year, gear: Gear) -> Scalar:
        present = self.mortality.present(total_fishing(year.rates, self.selectivity), gear.timing)
        return (gear.weights * year.start.numbers * present).sum()

    def catch_at(self, state: Population, fishing_mortality: Scalar) -> Scalar:
        rates = self._shared_rates(jnp.minimum(fishing_mortality, self.max_fishing_mortality), lambda _: state.numbers)
        return self.fish(state, rates).catch.sum()

    def equilibrium(self, fishing_mortality: Scalar) -> tuple[Scalar, Scalar]:
        """Yield and spawning biomass. Both are negative at an F that the stock cannot sustain."""

        def per_recruit(fishing: ByAge) -> ByAge:
            return numbers_per_recruit(self.mortality.survival(fishing))

        rates = self._shared_rates(fishing_mortality, per_recruit)
        fishing = total_fishing(rates, self.selectivity)
        numbers = per_recruit(fishing)
        spawning = self._spawning(numbers, fishing)
        recruits = self.recruitment.equilibrium(spawning)
        return recruits * (rates * self._catch_per_rate(numbers, fishing)).sum(), recruits * spawning

    def reference_points(self) -> ReferencePoints:
        def yield_slope(fishing_mortality: Scalar) -> Scalar:
            return jax.jvp(self.equilibrium, (fishing_mortality,), (jnp.ones(()),))[1][0]

        # A coarse grid finds the highest peak, in case the yield curve has two.
        grid = self.max_fishing_mortality * jnp.append(0.0, jnp.geomspace(2e-3, 1, 15))
        yields, biomass = jax.lax.map(self.equilibrium, grid)
        best = jnp.argmax(yields)
        f_msy = falling_root(yield_slope, grid[jnp.maximum(best - 1, 0)], grid[jnp.minimum(best + 1, grid.size - 1)])
        msy, b_msy = self.equilibrium(f_msy)
        return ReferencePoints(biomass[0], b_msy, f_msy, msy)

    def _spawning(self, numbers: ByAge, fishing: ByAge) -> Scalar:
        if self.spawning_time:
            numbers = numbers * self.mortality.spawning(fishing, self.spawning_time)
        return (numbers * self.mature_mass).sum()

    def _catch_per_rate(self, numbers: ByAge, fishing: ByAge) -> ByFleet:
        return (self.selected_mass * numbers * self.mortality.exposure(fishing)).sum(axis=1)

    def _shared_rates(self, fishing_mortality: Scalar, numbers_at: Callable[[ByAge], ByAge]) -> ByFleet:
        """The fleets' rates that add up to this F and give each fleet its share of the catch."""

        def scaled(pattern: ByFleet) -> ByFleet:
            return fishing_mortality * pattern / total_fishing(pattern, self.selectivity).max()

        def improve(pattern: ByFleet, _: None) -> tuple[ByFleet, None]:
            fishing = total_fishing(scaled(pattern), self.selectivity)
            return self.shares / (self._catch_per_rate(numbers_at(fishing), fishing) + TINY), None

        if self.shares.size == 1:
            return scaled(self.shares)
        return scaled(jax.lax.scan(improve, self.shares, length=_SHARE_PASSES)[0])
