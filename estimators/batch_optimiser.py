"""Minimise many small least-squares problems at once, inside a compiled loop.

Each step is Gauss-Newton with Levenberg damping, a secant estimate of the curvature that Gauss-Newton leaves out
(Dennis, Gay and Welsch's update), and bounds. Vectorising a library solver would run every problem for as many steps
as the slowest one needs. Here a fixed number of lanes is refilled from the unfinished problems at every step.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

TOLERANCE = 1e-9  # on g' G^-1 g, which puts an estimate within 0.00003 standard errors of its optimum
MAX_STEPS = 60
LANES = 128
_MAX_MOVE = 1.0

Point = Float[Array, "parameter"]
Matrix = Float[Array, "parameter parameter"]


class Evaluation(eqx.Module):
    value: Scalar
    gradient: Point
    gauss_newton: Matrix
    outcome: Any  # whatever the caller wants back from the final point


class Search(eqx.Module):
    point: Point
    here: Evaluation
    correction: Matrix
    damping: Scalar
    trial: Point
    steps: Array
    converged: Bool[Array, ""]


def minimise_each(
    evaluate: Callable[[Point, Any], Evaluation],
    starts: Float[Array, "problem parameter"],
    data: Any,
    lower: Point,
    upper: Point,
) -> Search:
    """Minimise each problem from its start. The last axis of every array in `data` runs over the problems."""
    count, size = starts.shape
    lanes = min(LANES, count)
    evaluate_lanes = jax.vmap(evaluate, in_axes=(0, -1))
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate_lanes, starts, data))
    searches = Search(
        point=starts,
        here=eqx.tree_at(lambda here: here.value, blank, jnp.full(count, jnp.inf)),
        correction=jnp.zeros((count, size, size)),
        damping=jnp.zeros(count),
        trial=starts,
        steps=jnp.zeros(count, int),
        converged=jnp.zeros(count, bool),
    )

    def unfinished(searches: Search) -> Array:
        return ~searches.converged & (searches.steps < MAX_STEPS)

    def advance(searches: Search) -> Search:
        # Spare lanes repeat the last problem and are dropped.
        (chosen,) = jnp.nonzero(unfinished(searches), size=lanes, fill_value=count)
        working = jax.tree.map(lambda leaf: jnp.take(leaf, chosen, axis=0, mode="clip"), searches)
        their_data = jax.tree.map(lambda leaf: jnp.take(leaf, chosen, axis=-1, mode="clip"), data)
        there = evaluate_lanes(working.trial, their_data)
        stepped = jax.vmap(_step, in_axes=(0, 0, None, None))(working, there, lower, upper)
        return jax.tree.map(lambda old, new: old.at[chosen].set(new, mode="drop"), searches, stepped)

    return jax.lax.while_loop(lambda searches: unfinished(searches).any(), advance, searches)


def _step(search: Search, there: Evaluation, lower: Point, upper: Point) -> Search:
    """Accept or reject the trial point, test for convergence, and propose the next."""
    move = search.trial - search.point
    accepted = there.value <= search.here.value + 1e-11  # rounding must not block the last step
    here = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), there, search.here)
    point = jnp.where(accepted, search.trial, search.point)

    change = there.gradient - search.here.gradient
    along = (change * move).sum()
    error = change - _times(there.gauss_newton + search.correction, move)
    update = (
        jnp.outer(error, change) + jnp.outer(change, error) - (error * move).sum() * jnp.outer(change, change) / along
    )
    correction = jnp.where(accepted & (along > 0), search.correction + update / along, 0)
    _, definite = _solve(here.gauss_newton + correction, here.gradient, jnp.zeros(point.size, bool))
    correction = jnp.where(definite, correction, 0)

    # Damping equal to the curvature along a rejected move roughly halves the next one.
    curvature = (move * _times(here.gauss_newton, move)).sum() / ((move**2).sum() + 1e-300)
    damping = jnp.where(accepted, search.damping / 5, jnp.maximum(4 * search.damping, curvature))

    def blocked(direction: Point) -> Array:
        return ((point <= lower) & (direction <= 0)) | ((point >= upper) & (direction >= 0))

    held = blocked(-here.gradient)
    decrement = (here.gradient * _solve(here.gauss_newton, here.gradient, held)[0]).sum()
    matrix = here.gauss_newton + correction + damping * jnp.eye(point.size)
    direction, _ = _solve(matrix, -here.gradient, held)
    direction, _ = _solve(matrix, -here.gradient, held | blocked(direction))

    # Shorten the whole step to reach a bound: clipping one parameter would leave a narrow valley.
    bound = jnp.where(direction > 0, upper, lower)
    room = jnp.where(direction == 0, jnp.inf, jnp.abs((bound - point) / direction))
    length = jnp.minimum(jnp.minimum(1, room.min()), _MAX_MOVE / jnp.abs(direction).max())
    trial = jnp.where(room <= length, bound, point + length * direction)
    converged = jnp.isfinite(here.value) & (jnp.abs(decrement) < TOLERANCE)
    return Search(point, here, correction, damping, trial, search.steps + 1, converged)


def _times(matrix: Matrix, vector: Point) -> Point:
    return (matrix * vector).sum(axis=1)


def _solve(matrix: Matrix, vector: Point, held: Array) -> tuple[Point, Array]:
    """Solve for the parameters not held, and say whether the matrix is positive definite.

    Elimination is written out because a LAPACK call for each tiny system costs more than the model does.
    """
    identity = jnp.eye(vector.size)
    matrix = jnp.where(held[:, None] | held, identity, matrix + 1e-10 * identity)
    rows = list(jnp.column_stack([matrix, jnp.where(held, 0, vector)]))
    definite = jnp.array(True)
    for i in range(vector.size):
        definite &= rows[i][i] > 0
        pivot = rows[i] / rows[i][i]
        rows = [pivot if j == i else row - row[i] * pivot for j, row in enumerate(rows)]
    return jnp.stack([row[-1] for row in rows]), definite
