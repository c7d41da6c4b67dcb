"""A bracketing root finder that compiles small and vectorises."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

_TOLERANCE = 1e-13  # relative to the first bracket
_ROUNDING = 1e-14  # of the function's fall over that bracket
_MAX_STEPS = 100


def falling_root(function: Callable[[Scalar], Scalar], lower: Scalar, upper: Scalar) -> Scalar:
    """Where a falling `function` crosses zero, or the nearer end of the bracket if it does not.

    This is Chandrupatla's method: inverse quadratic interpolation where that is safe, and otherwise bisection.
    It needs about 10 evaluations where Optimistix's bisection needs 45, and it runs for every replicate.
    """
    at_lower, at_upper = jax.lax.map(function, jnp.stack([lower, upper]))
    bracketed = (at_lower > 0) & (at_upper < 0)
    tolerance = _TOLERANCE * (upper - lower)
    # The compiler may work out one value twice, with other rounding. So no sign that this could change is used.
    nothing = _ROUNDING * jnp.nan_to_num(at_lower - at_upper, posinf=0)

    def unfinished(search: tuple[Array, ...]) -> Array:
        a, f_a, b, _, _, steps = search
        return bracketed & (jnp.abs(b - a) > 2 * tolerance) & (jnp.abs(f_a) > nothing) & (steps < _MAX_STEPS)

    def narrow(search: tuple[Array, ...]) -> tuple[Array, ...]:
        a, f_a, b, f_b, fraction, steps = search
        new = a + fraction * (b - a)
        f_new = function(new)
        same_side = (f_new > 0) == (f_a > 0)
        c, f_c = jnp.where(same_side, a, b), jnp.where(same_side, f_a, f_b)
        b, f_b = jnp.where(same_side, b, a), jnp.where(same_side, f_b, f_a)
        a, f_a = new, f_new
        xi, phi = (a - b) / (c - b), (f_a - f_b) / (f_c - f_b)
        interpolated = f_a / (f_b - f_a) * f_c / (f_b - f_c) + (c - a) / (b - a) * f_a / (f_c - f_a) * f_b / (f_c - f_b)
        fraction = jnp.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), interpolated, 0.5)
        margin = jnp.minimum(tolerance / jnp.abs(b - a), 0.5)
        return a, f_a, b, f_b, jnp.clip(fraction, margin, 1 - margin), steps + 1

    start: tuple[Array, ...] = (lower, at_lower, upper, at_upper, jnp.array(0.5), jnp.array(0))
    a, f_a, b, f_b, _, _ = jax.lax.while_loop(unfinished, narrow, start)
    root = jnp.where(jnp.abs(f_a) <= jnp.maximum(jnp.abs(f_b), nothing), a, b)
    return jnp.where(bracketed, root, jnp.where(at_lower > 0, upper, lower))
