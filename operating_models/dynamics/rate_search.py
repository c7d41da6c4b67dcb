"""The fishing rates that take a quota, where catch is any function of them and other limits may bind first."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from operating_models.dynamics.catch_equations import ByFleet
from operating_models.numerics.elementary import TINY

_MOST_PASSES = 500
_TOLERANCE = 1e-11
_BOUNDLESS = 1e12  # a rate that stands for no quota
_MOST_GROWTH = 10.0  # in one pass


def rates_for(
    quota: Float[Array, "fleet_or_1"],
    pattern: ByFleet | None,
    catch_per_rate: Callable[[ByFleet], ByFleet],
    allowed: Callable[[ByFleet], ByFleet],
) -> ByFleet:
    """The rates at which each fleet takes its `quota`, which may be infinite, or else fishes as hard as is `allowed`.

    With a `pattern`, there is one quota for all, and the fleets aim at rates in those proportions.
    """

    def aim_at(rates: ByFleet) -> ByFleet:
        per_rate = catch_per_rate(rates)
        if pattern is None:
            return jnp.minimum(quota / (per_rate + TINY), _BOUNDLESS)
        return pattern * jnp.minimum(quota[0] / ((pattern * per_rate).sum() + TINY), _BOUNDLESS)

    def improve(search: tuple[ByFleet, Array, Array]) -> tuple[ByFleet, Array, Array]:
        """Set the fleets' relative rates, then take a Newton step on their common scale. Catch is concave in that."""
        last, _, passes = search
        aim = aim_at(allowed(last)) if pattern is None else last
        counted = allowed(aim) >= aim * (1 - _TOLERANCE) if pattern is None else jnp.array(True)

        def caught(aim: ByFleet) -> Array:
            return (counted * (rates := allowed(aim)) * catch_per_rate(rates)).sum()

        taken, slope = jax.jvp(caught, (aim,), (aim * counted,))
        growth = (jnp.where(counted, quota, 0).sum() - taken) / (jnp.abs(slope) + TINY)
        aim = jnp.minimum(aim * (1 + counted * jnp.clip(growth, -0.5, _MOST_GROWTH)), _BOUNDLESS)
        moving = (jnp.abs(allowed(aim) - allowed(last)) > _TOLERANCE * allowed(aim)).any()
        return aim, moving & (passes < _MOST_PASSES), passes + 1

    first = aim_at(jnp.zeros_like(quota if pattern is None else pattern))
    return allowed(jax.lax.while_loop(lambda search: search[1], improve, (first, jnp.array(True), jnp.array(0)))[0])
