"""Minimise many small least-squares problems at once, inside a compiled loop.

Each step is Gauss-Newton with Levenberg damping, a secant estimate of the curvature that Gauss-Newton leaves out
(Dennis, Gay and Welsch's update), and bounds. Vectorising a library solver would run every problem for as many steps
as the slowest one needs. Here a fixed number of lanes is refilled from the unfinished problems as they empty.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PyTree, Scalar

from estimators.solvers.curvature import Matrix, Point
from estimators.solvers.optimum import TOLERANCE, Optimum
from operating_models.numerics.compilation import quick_jit
from operating_models.numerics.fusion import with_stores

MAX_STEPS = 500
LANES = 64  # few enough for a pass over the years to be compiled as one kernel
_REFILL_AT = 0.8  # the share of lanes still at work. Refilling them costs a tenth as much as a step
_MAX_MOVE = 1.0
_MAX_RETURNS = 6


class Evaluation(eqx.Module):
    """One problem's -lnL at a point, with its gradient and the matrix J'J of its residuals' derivatives."""

    value: Scalar
    gradient: Point
    gauss_newton: Matrix
    outcome: PyTree  # whatever the caller wants back from the final point


class _Search(eqx.Module):
    point: Point
    here: Evaluation
    correction: Matrix
    damping: Scalar
    trial: Point
    stiffness: Scalar  # the curvature along the step proposed
    returns: Array  # steps spent bringing this trial back to the valley floor
    steps: Array
    converged: Bool[Array, ""]


def minimise_each(
    evaluate: Callable[[Point, PyTree], Evaluation],
    starts: Float[Array, "problem parameter"],
    data: PyTree,
    lower: Point,
    upper: Point,
) -> Optimum[Array]:
    """Minimise each problem from its start. The last axis of every array in `data` runs over the problems."""
    count, size = starts.shape
    lanes = min(LANES, count)
    example = starts[:lanes], jax.tree.map(lambda leaf: leaf[..., :lanes], data)
    evaluate_lanes = quick_jit(with_stores(jax.vmap(evaluate, in_axes=(0, -1)), *example))  # traced only once
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate_lanes, *example))
    idle = _Search(
        point=starts[:lanes],
        here=replace(blank, value=jnp.full(lanes, jnp.inf)),
        correction=jnp.zeros((lanes, size, size)),
        damping=jnp.zeros(lanes),
        trial=starts[:lanes],
        stiffness=jnp.zeros(lanes),
        returns=jnp.zeros(lanes, int),
        steps=jnp.zeros(lanes, int),
        converged=jnp.ones(lanes, bool),
    )

    def unfinished(searches: _Search) -> Array:
        return ~searches.converged & (searches.steps < MAX_STEPS)

    def unless_finished(search: _Search, going_on: _Search, finished: _Search) -> _Search:
        return jax.tree.map(partial(jnp.where, unfinished(search)), going_on, finished)

    def ends(search: _Search) -> tuple:
        return search.point, search.here.value, search.here.gradient, search.converged, search.here.outcome

    def advance(state: tuple[_Search, Array, Array, tuple]) -> tuple[_Search, Array, Array, tuple]:
        """Give each finished lane the next problem, and step. Spare lanes repeat the last problem and are dropped."""
        working, problems, begun, found = state
        free = ~unfinished(working)
        problems = jnp.where(free, begun + jnp.cumsum(free) - 1, problems)
        read = jnp.minimum(problems, count - 1).astype(jnp.uint32)
        fresh = replace(idle, point=starts[read], trial=starts[read], converged=problems >= count)
        working = jax.vmap(unless_finished)(working, working, fresh)
        their_data = jax.tree.map(lambda leaf: jnp.asarray(leaf).at[..., read].get(mode="promise_in_bounds"), data)

        def step_lanes(working: _Search) -> _Search:
            stepped = jax.vmap(partial(_step, lower=lower, upper=upper))(
                working, evaluate_lanes(working.trial, their_data)
            )
            return jax.vmap(unless_finished)(working, stepped, working)

        enough = _REFILL_AT * unfinished(working).sum()
        working = jax.lax.while_loop(lambda working: unfinished(working).sum() > enough, step_lanes, working)
        found = jax.tree.map(lambda old, new: old.at[problems].set(new, mode="drop"), found, ends(working))
        return working, problems, begun + free.sum(), found

    nothing = jax.tree.map(lambda leaf: jnp.zeros((count, *leaf.shape[1:]), leaf.dtype), ends(idle))
    point, value, gradient, converged, outcome = jax.lax.while_loop(
        lambda state: (state[2] < count) | unfinished(state[0]).any(),
        advance,
        (idle, jnp.zeros(lanes, int), jnp.zeros((), int), nothing),
    )[3]
    return Optimum(point, value, gradient, (point <= lower) | (point >= upper), converged, outcome)


def _step(search: _Search, there: Evaluation, lower: Point, upper: Point) -> _Search:
    """Accept or reject the trial point, test for convergence, and propose the next."""
    accepted = there.value <= search.here.value + 1e-11  # rounding must not block the last step
    here = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), there, search.here)
    point = jnp.where(accepted, search.trial, search.point)
    identity = jnp.eye(point.size)

    def blocked(point: Point, direction: Point) -> Array:
        return ((point <= lower) & (direction <= 0)) | ((point >= upper) & (direction >= 0))

    held = blocked(point, -here.gradient)
    decrement = (here.gradient * _solve(here.gauss_newton, here.gradient, held)[0]).sum()
    converged = jnp.isfinite(here.value) & (jnp.abs(decrement) < TOLERANCE)

    # A depleted stock's likelihood is a narrow, curved valley, and a good step along it lands on its wall. If that
    # seems to be why a trial failed, step back down the wall before judging it.
    steep = there.gauss_newton + 1e-3 * jnp.trace(there.gauss_newton) * identity
    back, _ = _solve(steep, -there.gradient, (search.trial <= lower) | (search.trial >= upper))
    promising = there.value + (back * there.gradient).sum() < here.value
    returning = ~accepted & promising & (search.returns < _MAX_RETURNS)

    # Damping equal to the curvature along a rejected step roughly halves the next one.
    raised = jnp.where(returning, search.damping, jnp.maximum(4 * search.damping, search.stiffness))
    damping = jnp.where(accepted, search.damping / 5, raised)
    # Far from the optimum the secant correction describes the valley's wall, not its floor.
    correction = jnp.where(accepted & (search.returns == 0) & (decrement < 1), _secant(search, there), 0)
    matrix = here.gauss_newton + correction + damping * identity
    direction, _ = _solve(matrix, -here.gradient, held)
    direction, _ = _solve(matrix, -here.gradient, held | blocked(point, direction))

    # Shorten the whole step to reach a bound: clipping one parameter would leave the valley.
    bound = jnp.where(direction > 0, upper, lower)
    room = jnp.where(direction == 0, jnp.inf, jnp.abs((bound - point) / direction))
    length = jnp.minimum(jnp.minimum(1, room.min()), _MAX_MOVE / jnp.abs(direction).max())
    onward = jnp.where(room <= length, bound, point + length * direction)
    return _Search(
        point=point,
        here=here,
        correction=correction,
        damping=damping,
        trial=jnp.where(returning, jnp.clip(search.trial + back, lower, upper), onward),
        stiffness=-(direction * here.gradient).sum() / (length * (direction**2).sum() + 1e-300),
        returns=jnp.where(returning, search.returns + 1, 0),
        steps=search.steps + 1,
        converged=converged,
    )


def _secant(search: _Search, there: Evaluation) -> Matrix:
    """The correction to the Gauss-Newton matrix that explains the last change in the gradient; zero if unsafe."""
    move, change = search.trial - search.point, there.gradient - search.here.gradient
    along = (change * move).sum()
    error = change - _times(there.gauss_newton + search.correction, move)
    update = jnp.outer(error, change) + jnp.outer(change, error)
    update -= (error * move).sum() * jnp.outer(change, change) / along
    correction = search.correction + update / along
    _, definite = _solve(there.gauss_newton + correction, there.gradient, jnp.zeros(move.size, bool))
    return jnp.where((along > 0) & definite, correction, 0)


def _times(matrix: Matrix, vector: Point) -> Point:
    return (matrix * vector).sum(axis=1)


def _solve(matrix: Matrix, vector: Point, held: Array) -> tuple[Point, Array]:
    """Solve for the parameters not held, and say whether the matrix is positive definite.

    Elimination is written out because a LAPACK call for each tiny system costs more than the model does.
    """
    size = range(vector.size)
    rows = [
        [jnp.where(held[i] | held[j], i == j, matrix[i, j] + 1e-10 * (i == j)) for j in size]
        + [jnp.where(held[i], 0, vector[i])]
        for i in size
    ]
    definite = jnp.array(True)
    for i in size:
        definite &= rows[i][i] > 0
        pivot = [each / rows[i][i] for each in rows[i]]
        rows = [
            pivot if j == i else [a - row[i] * b for a, b in zip(row, pivot, strict=True)] for j, row in enumerate(rows)
        ]
    return jnp.stack([row[-1] for row in rows]), definite
