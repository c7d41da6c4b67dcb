"""An age-structured stock's past as it would have been without fishing."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from operating_models.dynamics.age_structured import AgeStructuredStock, Population
from operating_models.dynamics.stock import Year


def unfished_years(
    stocks: AgeStructuredStock, departures: Float[Array, "year"], first_age: int, survival: Array | None = None
) -> Year:
    """The years of a stock that starts in unfished equilibrium, and whose recruits are `departures` times its curve's.

    Every array in `stocks` and in the result leads with the year axis. Any `survival`, by year and age, multiplies the
    survivors.
    """

    def advance(
        survivors: Population, this: tuple[AgeStructuredStock, Scalar, Array | None]
    ) -> tuple[Population, Year]:
        stock, departure, factors = this
        year = stock.fish(stock.renew(survivors, departure), jnp.zeros_like(stock.shares))
        year = year if factors is None else replace(year, survivors=stock.disturbed(year.survivors, factors))
        return year.survivors, year

    opening = jax.tree.map(lambda leaf: leaf[0], stocks)
    numbers = opening.median_share * opening.equilibrium(jnp.zeros(())).start.numbers
    first = Population(numbers, jnp.full(first_age, opening.unfished_output(numbers)))
    return jax.lax.scan(advance, first, (stocks, departures, survival))[1]
