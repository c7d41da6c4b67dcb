"""Step an age-structured stock through its past years, for as little work as its gradient allows."""

from collections.abc import Callable
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree, Scalar

from operating_models.dynamics.age_structured import AgeStructuredStock, Population
from operating_models.dynamics.catch_equations import Pope, capped
from operating_models.dynamics.stock import Year
from operating_models.numerics.elementary import unless_differentiated


def fished_years(
    stocks: AgeStructuredStock,
    first: Population,
    multipliers: Float[Array, "year"],
    catch: Float[Array, "year fleet"],
    rates: Float[Array, "year fleet"] | None,
) -> tuple[Population, Year]:
    """The survivors of the last year, and every year from the `first` numbers on, led by the year axis.

    Each array of `stocks` leads with a year axis, of length 1 if it never changes. `multipliers` are of recruitment.
    The fleets fish at these `rates`, or without them at whatever rates take the `catch`.
    """
    # Copying what never changes into every year would cost more than the years do.
    changing, constant = eqx.partition(stocks, lambda leaf: len(leaf) > 1)
    constant = jax.tree.map(lambda leaf: leaf[0], constant)

    def at_once(method: Callable[..., PyTree], *by_year: PyTree) -> PyTree:
        """Whatever does not wait for the year before is quicker done for all years at once."""
        return jax.vmap(lambda changing, *rest: method(eqx.combine(changing, constant), *rest))(changing, *by_year)

    def advance(survivors: Population, this: tuple[AgeStructuredStock, Scalar, PyTree]) -> tuple[Population, tuple]:
        stock, given = eqx.combine(this[0], constant), this[2]
        state = stock.renew(survivors, this[1])
        if rates is not None:
            return state.aged(*given), (state, None, None)
        year = stock.harvest(state, given)
        totals = year.catch, year.spawning_biomass, state.numbers[:1]
        return year.survivors, (state, year.rates, jax.lax.stop_gradient(totals))

    if rates is not None and isinstance(stocks.mortality, Pope):  # the proportions cannot add up to more than there is
        rates = at_once(lambda stock, rates: capped(rates, stock.selectivity, stock.max_fishing_mortality), rates)
    given = catch if rates is None else at_once(AgeStructuredStock.fates, rates)
    final, (states, solved, totals) = jax.lax.scan(advance, first, (changing, multipliers, given))
    years = at_once(AgeStructuredStock.fish, states, solved if rates is None else rates)
    if totals is None:
        return final, years
    # A block of replicates that is only replayed then need not keep every year's numbers.
    plain = *totals[:2], jnp.hstack([totals[2], states.numbers[:, 1:]])
    taken, biomass, numbers = unless_differentiated(plain, (years.catch, years.spawning_biomass, states.numbers))
    return final, replace(years, start=replace(states, numbers=numbers), catch=taken, spawning_biomass=biomass)
