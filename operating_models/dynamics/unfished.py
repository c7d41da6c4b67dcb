"""An age-structured stock's past as it would have been without fishing."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from operating_models.dynamics.age_structured import AgeStructuredStock, Population
from operating_models.dynamics.stock import Year


def unfished_years(stocks: AgeStructuredStock, departures: Float[Array, "year"], first_age: int) -> Year:
    """The years of a stock that starts in unfished equilibrium, and whose recruits are `departures` times its curve's.

    Every array in `stocks` and in the result leads with the year axis.
    """

    def advance(survivors: Population, this: tuple[AgeStructuredStock, Scalar]) -> tuple[Population, Year]:
        stock, departure = this
        year = stock.fish(stock.renew(survivors, departure), jnp.zeros_like(stock.shares))
        return year.survivors, year

    opening = jax.tree.map(lambda leaf: leaf[0], stocks)
    numbers = opening.median_share * opening.equilibrium(jnp.zeros(())).start.numbers
    first = Population(numbers, jnp.full(first_age, opening.unfished_output(numbers)))
    return jax.lax.scan(advance, first, (stocks, departures))[1]
