"""Fish a stock under quotas by fleet, limits on effort, size limits and closures."""

from dataclasses import replace
from functools import partial
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

from operating_models.dynamics.age_structured import AgeStructuredStock
from operating_models.dynamics.catch_equations import ByFleet
from operating_models.dynamics.rate_search import rates_for
from operating_models.dynamics.stock import State, Stock, Year
from operating_models.dynamics.structured import StructuredStock
from operating_models.interface.advice import Advice, has_closure, has_sizes, in_order
from operating_models.numerics.elementary import TINY

_ROUNDING = 1e-9


class Names(eqx.Module):
    """What an operating model calls its parts."""

    fleets: tuple[str, ...] = eqx.field(static=True)
    areas: tuple[str, ...] = eqx.field(static=True, default=())
    seasons: tuple[str, ...] = eqx.field(static=True, default=())


class Lengths(eqx.Module):
    """The shares of the fish that a fleet selects at each age, and of their mass, that are below each of `bounds`.

    Their middle axes are those of the stock's selectivity.
    """

    bounds: Float[Array, "bound"]
    numbers: Float[Array, "fleet *part age bound"]
    mass: Float[Array, "fleet *part age bound"]

    def kept(self, least: ByFleet, most: ByFleet) -> tuple[Array, Array, Float[Array, "fleet cell"]]:
        """The shares of numbers and of mass at age that lie within each fleet's limits, and of each length cell."""
        low, high = self.bounds[:-1], self.bounds[1:]
        cells = jnp.clip((jnp.minimum(most[:, None], high) - jnp.maximum(least[:, None], low)) / (high - low), 0, 1)

        def below(shares: Array, size: Scalar) -> Array:
            place = jnp.clip(jnp.searchsorted(self.bounds, size, method="compare_all") - 1, 0, low.size - 1)
            part = jnp.clip((size - low[place]) / (high[place] - low[place]), 0, 1)
            return (1 - part) * shares[..., place] + part * shares[..., place + 1]

        numbers, mass = (
            jnp.maximum(jax.vmap(below)(each, most) - jax.vmap(below)(each, least), 0)
            for each in (self.numbers, self.mass)
        )
        return numbers, mass, cells


class Regulated(eqx.Module):
    """One replicate's year under its controls."""

    stock: Stock  # as it was fished: its selectivity is that of the fish that died
    year: Year
    landings: ByFleet
    short: Bool[Array, ""]  # the cap on F kept some fleet from its quota or its effort
    killed: tuple[Array, Array] | None = (
        None  # the shares of selected fish that died, by fleet and age, and by length cell
    )
    reach: Float[Array, "fleet area"] | None = (
        None  # each fleet's effort over what it would have been without a closure
    )


class Orders(eqx.Module):
    """One replicate's controls, as arrays in its operating model's order."""

    quota: Float[Array, "fleet_or_1"]  # infinite where there is none
    ceiling: ByFleet  # on the rates, likewise
    sizes: tuple[ByFleet, ByFleet, ByFleet] | None  # the least and the most that is kept, and the discard mortality
    open: Float[Array, "season area"] | None
    total: bool = eqx.field(static=True)  # the quotas are shares of one for all the fleets
    moves: bool = eqx.field(static=True)

    @staticmethod
    def of(advice: Advice, names: Names, stock: Stock, effort: ByFleet, agreed: Scalar) -> "Orders":
        """`effort` is the rates at an effort of 1. A catch that is `agreed`, and not NaN, takes the advice's place."""
        by_fleet, free = partial(in_order, names=names.fleets), jnp.isnan(agreed)
        if total := not isinstance(advice.catch, dict):
            quota = jnp.where(free, jnp.inf if advice.catch is None else advice.catch, agreed)
            quota = jnp.where(jnp.isinf(quota), quota, stock.split(jnp.nan_to_num(quota, posinf=0)))
        else:
            quota = jnp.where(free, by_fleet(advice.catch, otherwise=jnp.inf), agreed * getattr(stock, "shares", 1))
        multiple, sizes, kept_open = by_fleet(advice.effort, otherwise=jnp.inf), None, None
        ceiling = jnp.where(free & jnp.isfinite(multiple), multiple * effort, jnp.inf)
        if has_sizes(advice):
            least = jnp.where(free, by_fleet(advice.minimum_size, otherwise=-jnp.inf), -jnp.inf)
            most = jnp.where(free, by_fleet(advice.maximum_size, otherwise=jnp.inf), jnp.inf)
            sizes = least, most, jnp.clip(by_fleet(advice.discard_mortality, otherwise=0), 0, 1)
        if has_closure(advice):
            seasons = in_order(advice.closed_seasons or 1.0, names.seasons, 0)
            kept_open = 1 - free * jnp.clip(
                seasons[:, None] * in_order(advice.closed_areas or 1.0, names.areas, 0), 0, 1
            )
        return Orders(quota, ceiling, sizes, kept_open, total, advice.effort_moves)

    def times(self, quota: Scalar, effort: Scalar) -> "Orders":
        """The orders as the fleets carry them out, with their quotas and their effort multiplied."""
        return replace(self, quota=self.quota * quota, ceiling=self.ceiling * effort)


def regulated(stock: Stock, state: State, orders: Orders, lengths: Lengths | None, fishing: Scalar | None) -> Regulated:
    """A year of one stock. Any `fishing` multiplies the rates that its orders lead to.

    Where effort does not move, the fleets fish as they would have, except in what is closed. Some quota is then lost.
    """
    if not isinstance(stock, AgeStructuredStock):
        wanted = jnp.minimum(orders.quota, orders.ceiling * state)
        year = stock.harvest(state, wanted)
        short = year.catch[0] < wanted[0] * (1 - _ROUNDING)
        year = year if fishing is None else stock.with_fishing_times(year, fishing)
        return Regulated(stock, year, year.catch, short)
    reach = None
    if orders.open is not None and orders.moves:
        stock, orders, reach = _displaced(cast(StructuredStock, stock), orders)
    killing, landing, killed = _sorted(stock, orders, lengths)
    per_rate = partial(landing.catch_per_rate, state.numbers)
    pattern = stock.effort if orders.total else None
    rates = rates_for(orders.quota, pattern, per_rate, lambda aim: stock.allowed(jnp.minimum(aim, orders.ceiling)))
    landed = rates * per_rate(rates)
    unfilled = (landed if pattern is None else landed.sum()) < orders.quota * (1 - _ROUNDING)
    idle = (rates < orders.ceiling * (1 - _ROUNDING)) & (True if pattern is None else pattern > 0)
    rates = rates if fishing is None else stock.within_caps(rates * fishing)
    if orders.open is not None and not orders.moves:
        reach = _reach(cast(StructuredStock, stock), orders.open)
        killing, landing = (_times(each, orders.open[:, None, :, None]) for each in (killing, landing))
    year = killing.fish(state, rates)
    landings = year.catch if killed is None else rates * landing.catch_per_rate(state.numbers, rates)
    return Regulated(killing, year, landings, (unfilled & idle).any(), killed, reach)


def _times(stock: AgeStructuredStock, numbers: Array, mass: Array | None = None) -> AgeStructuredStock:
    mass = numbers if mass is None else mass
    return replace(stock, selectivity=stock.selectivity * numbers, selected_mass=stock.selected_mass * mass)


def _sorted(
    stock: AgeStructuredStock, orders: Orders, lengths: Lengths | None
) -> tuple[AgeStructuredStock, AgeStructuredStock, tuple[Array, Array] | None]:
    """The stock whose catch is all that dies, that whose catch is only what is kept, and `Regulated.killed`."""
    if orders.sizes is None or lengths is None:
        return stock, stock, None
    least, most, mortality = orders.sizes
    kept = lengths.kept(least, most)
    numbers, mass, cells = (each + (1 - each) * jnp.expand_dims(mortality, range(1, each.ndim)) for each in kept)
    return _times(stock, numbers, mass), _times(stock, numbers, kept[1]), (numbers, cells)


def _spread(stock: StructuredStock) -> Float[Array, "fleet season area"]:
    """Where a unit of each fleet's rate spends its effort: as it would find its catch in the unfished stock."""
    return (stock.selected_mass * stock.unfished).sum(axis=(2, 4))


def _reach(stock: StructuredStock, change: Array) -> Float[Array, "fleet area"]:
    spread = _spread(stock)
    left = (spread * change).sum(axis=1)
    kept = left.sum(axis=1, keepdims=True) / (spread.sum(axis=(1, 2))[:, None] + TINY)
    return jnp.where(kept > 0, left / (spread.sum(axis=1) * kept + TINY), 1)


def _displaced(stock: StructuredStock, orders: Orders) -> tuple[AgeStructuredStock, Orders, Array]:
    """Each fleet spends all its effort in what is open to it. That of a fleet with nothing open goes to the others, as
    does its share of a total quota."""
    assert orders.open is not None
    spread = _spread(stock)
    whole, left = spread.sum(axis=(1, 2)), (spread * orders.open).sum(axis=(1, 2))
    fishes = left > _ROUNDING * whole

    def taken_over(amounts: ByFleet) -> Scalar:
        amounts = jnp.where(jnp.isfinite(amounts), amounts, 0)
        return jnp.where((fishes * amounts).any(), amounts.sum() / ((fishes * amounts).sum() + TINY), 1)

    change = orders.open * jnp.where(fishes, whole / (left + TINY), 0)[:, None, None]
    quota = orders.quota
    if orders.total and stock.effort is None:
        quota = jnp.where(fishes, quota * taken_over(quota), 0)
    ceiling = jnp.where(fishes, orders.ceiling * taken_over(orders.ceiling * whole), 0)
    moved = _times(stock, change[:, :, None, :, None])
    return moved, replace(orders, quota=quota, ceiling=ceiling), _reach(stock, orders.open)
