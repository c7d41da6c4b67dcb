"""Minimise one problem of many parameters inside a compiled loop: a quasi-Newton search, with bounds and corners.

A refit starts near its optimum and with last year's curvature, so it needs a few tens of gradients and no Hessian.
Optimistix's BFGS takes neither bounds nor a first matrix. The objective is called from one place, to compile it once.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PyTree, Scalar

from estimators.solvers.curvature import Inverse, Matrix, Point
from estimators.solvers.optimum import TOLERANCE, Optimum
from operating_models.numerics.vectorising import Objective

MAX_STEPS = 1000
_MAX_MOVE = 1.0
_WILD = 10  # a trial that rises by this many times the fall that its slope promised says little of the curvature here
_MOST_CHANGE = 30  # the factor by which an update of rank one may stretch or shrink the matrix
_SHORTEST = 1e-9  # share of a step, below which the line search has stalled
_MOST_ELIMINATED = 24  # any more held parameters just stay put, which takes more steps and overstates g' H^-1 g
_INSET = 1e-11  # keeps a point on one known side of a corner


class Box(eqx.Module):
    """Bounds, and the corners of the likelihood that cut them into smooth pieces."""

    lower: Point
    upper: Point
    corners: Float[Array, "parameter corner"]  # padded with infinity

    @staticmethod
    def of(lower: np.ndarray, upper: np.ndarray, kinks: Sequence[np.ndarray]) -> "Box":
        """The box with these corners for its first parameters."""
        corners = np.full((lower.size, max((each.size for each in kinks), default=0)), np.inf)
        for row, each in zip(corners, kinks, strict=False):
            row[: each.size] = each
        return Box(*jax.device_get((lower, upper, corners)))

    def piece(self, point: Point) -> tuple[Point, Point]:
        """The lower and upper ends of the smooth piece that holds the point."""
        passed = self.corners <= point[:, None]
        below = jnp.max(self.corners, axis=1, where=passed, initial=-jnp.inf)
        above = jnp.min(self.corners, axis=1, where=~passed, initial=jnp.inf)
        return jnp.maximum(self.lower, below + _INSET), jnp.minimum(self.upper, above - _INSET)

    def edges(self, point: Point) -> tuple[Array, Array]:
        """Whether each parameter is at the lower end of its piece, and whether it is at the upper end."""
        lower, upper = self.piece(point)
        return point <= lower + _INSET / 2, point >= upper - _INSET / 2


class _Descent(eqx.Module):
    point: Point
    value: Scalar
    gradient: Point
    outcome: PyTree  # whatever the caller wants back from the point
    inverse: Inverse  # of the Hessian
    product: Point  # of that and the gradient
    trial: Point
    length: Scalar  # the share of the first trial along this line that is being tried
    reach: Scalar  # the trial's share of a Newton step, or NaN if it is not along one
    jumping: Bool[Array, ""]  # the trial is the start, or across a corner, so it is accepted as it is
    crossed_at: Point  # the value when each parameter last crossed the corner that it is on
    decrement: Scalar  # g' H^-1 g
    steps: Array
    converged: Bool[Array, ""]


def minimise(
    objective: Objective, start: Point, inverse: Matrix, box: Box, rugged: Int[Array, "few"], warm: PyTree = None
) -> Optimum[Array]:
    """Descend, then move to a neighbouring piece of a `rugged` parameter for as long as that is better.

    A ramp's corners part the likelihood into pieces that may each have a minimum, with stocks a fifth apart in size.
    With `warm`, and nothing rugged, the objective is also given the last outcome that was accepted, or at first that.
    """
    if rugged.size:
        end = _explore(objective, start, inverse, box, rugged)
    else:
        end = _descend(objective, start, inverse, box, warm=warm)
    held = jnp.logical_or(*box.edges(end.point))
    return Optimum(end.point, end.value, end.gradient, held, end.converged, end.outcome, end.inverse.whole())


def _explore(objective: Objective, start: Point, inverse: Matrix, box: Box, rugged: Int[Array, "few"]) -> _Descent:
    def explore(state: tuple[_Descent, Array, Array]) -> tuple[_Descent, Array, Array]:
        """Even `side`s are below a parameter's piece, odd ones above it, and -1 is the first descent."""
        best, side, came_from = state
        i, first = rugged[side // 2], side < 0
        lower, upper = box.piece(best.point)
        moved = jnp.where(side % 2, upper[i] + 2 * _INSET, lower[i] - 2 * _INSET)
        point = jnp.where(first, start, best.point.at[i].set(jnp.clip(moved, box.lower[i], box.upper[i])))
        within = jax.tree.map(
            lambda whole, piece: jnp.where(first, whole, piece), (box.lower, box.upper), box.piece(point)
        )
        exists = first | ((moved > box.lower[i]) & (moved < box.upper[i]) & (side != came_from))
        found = jax.lax.cond(
            exists,
            lambda: _descend(
                objective, point, best.inverse.whole(), Box(within[0], within[1], box.corners), best.value
            ),
            lambda: best,
        )
        better = first | (found.converged & (found.value < best.value - 1e-7))
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), found, best)
        return best, jnp.where(better, 0, side + 1), jnp.where(better & ~first, side ^ 1, came_from)

    unstarted = _unstarted(objective, start, inverse), jnp.array(-1), jnp.array(-1)
    return jax.lax.while_loop(lambda state: state[1] < 2 * rugged.size, explore, unstarted)[0]


def _descend(
    objective: Objective, start: Point, inverse: Matrix, box: Box, rival: Scalar | float = jnp.inf, warm: PyTree = None
) -> _Descent:
    """It has converged when g' H^-1 g < TOLERANCE among the parameters that are not held at a bound or a corner.

    It gives up once the fall that is still promised is far too small to get below `rival`.
    """
    evaluate = jax.value_and_grad(objective, has_aux=True)

    def unfinished(search: _Descent) -> Array:
        beaten = (search.steps > 1) & (search.decrement < 0.1 * (search.value - rival))
        return ~search.converged & ~beaten & (search.steps < MAX_STEPS) & (search.length > _SHORTEST)

    def advance(search: _Descent) -> _Descent:
        (value, outcome), gradient = evaluate(search.trial, *([] if warm is None else [search.outcome]))
        move = search.trial - search.point
        slope, rise = _dot(search.gradient, move), value - search.value
        # Rounding in the value must not block the last step.
        falls = rise <= 1e-4 * slope + 1e-13 * jnp.maximum(jnp.abs(value), 100)
        usable = jnp.isfinite(value + gradient.sum())

        share = jnp.where(usable, jnp.clip(-slope / (2 * (rise - slope)), 0.1, 0.5), 0.1)
        length = jnp.where(search.jumping, 0, share * search.length)
        shortened = replace(search, trial=search.point + share * move, length=length, reach=share * search.reach)

        # A Newton step that overshoots still shows the curvature, so the search stays where it is and aims again.
        good = usable & (falls | search.jumping)
        overshot = usable & (search.reach > 0) & (rise < -_WILD * slope) & (_dot(gradient, move) > -slope / 2)
        learnt = good | overshot
        kept = search.point, search.value, search.gradient, search.outcome
        point, value, here, outcome = jax.tree.map(
            partial(jnp.where, good), (search.trial, value, gradient, outcome), kept
        )
        inverse, product = _updated(search, jnp.where(learnt, gradient, here), learnt & ~search.jumping, good)
        aimed = _aimed(replace(search, point=point, value=value, gradient=here, inverse=inverse, product=product), box)
        either = (replace(each, inverse=None, outcome=None) for each in (aimed, shortened))  # type: ignore[arg-type]
        chosen = jax.tree.map(partial(jnp.where, learnt), *either)
        return replace(chosen, inverse=inverse, outcome=outcome, steps=search.steps + 1)

    return jax.lax.while_loop(unfinished, advance, _unstarted(objective, start, inverse, warm))


def _unstarted(objective: Objective, start: Point, inverse: Matrix, warm: PyTree = None) -> _Descent:
    return _Descent(
        point=start,
        value=jnp.array(jnp.inf, float),
        gradient=jnp.zeros_like(start),
        outcome=jax.tree.map(jnp.zeros_like, jax.eval_shape(objective, start)[1]) if warm is None else warm,
        inverse=Inverse.of(inverse),
        product=jnp.zeros_like(start),
        trial=start,
        length=jnp.ones(()),
        reach=jnp.zeros(()),
        jumping=jnp.array(True),
        crossed_at=jnp.full_like(start, jnp.inf),
        decrement=jnp.zeros(()),
        steps=jnp.zeros((), int),
        converged=jnp.array(False),
    )


def _aimed(search: _Descent, box: Box) -> _Descent:
    """Test the search's point for convergence, and propose the next trial."""
    point, value, gradient = search.point, search.value, search.gradient
    lower, upper = box.piece(point)
    at_lower, at_upper = box.edges(point)

    def blocked(direction: Point) -> Array:
        return (at_lower & (direction < 0)) | (at_upper & (direction > 0))

    direction, decrement, exact = _direction(search.inverse, gradient, search.product, blocked)
    settled = jnp.abs(decrement) < TOLERANCE

    # A parameter that presses on a corner crosses it. If it presses back it stays, until the rest have settled.
    on_corner = (at_lower & (lower > box.lower)) | (at_upper & (upper < box.upper))
    crossed_at = jnp.where(on_corner, search.crossed_at, jnp.inf)
    due = jnp.isinf(crossed_at) | (settled & (value < crossed_at - 1e-7))
    crossing = on_corner & blocked(-gradient) & due

    # Shorten the whole step to reach a bound: clipping one parameter would leave the valley.
    bound = jnp.where(direction > 0, upper, lower)
    room = jnp.where(direction == 0, jnp.inf, jnp.abs((bound - point) / direction))
    length = jnp.minimum(room, _MAX_MOVE / jnp.abs(direction)).min(initial=1)
    onward = jnp.where(room <= length, bound, point + length * direction)
    across = jnp.where(crossing, jnp.where(at_upper, upper + 2 * _INSET, lower - 2 * _INSET), point)
    return replace(
        search,
        trial=jnp.where(crossing.any(), across, onward),
        length=jnp.ones(()),
        reach=jnp.where(exact, length, jnp.nan),
        jumping=crossing.any(),
        crossed_at=jnp.where(crossing, value, crossed_at),
        decrement=decrement,
        converged=settled & ~crossing.any(),
    )


def _direction(
    inverse: Inverse, gradient: Point, product: Point, blocked: Callable[[Point], Array]
) -> tuple[Point, Scalar, Bool[Array, ""]]:
    """The Newton step with blocked parameters held, g' H^-1 g with only those held that the gradient blocks, and
    whether there were few enough for the step to be exact."""
    pressing, size = blocked(-gradient), gradient.size
    free_gradient, places = jnp.where(pressing, 0, gradient), jnp.arange(size, dtype=jnp.int32)

    def first_of(chosen: Array) -> Array:
        return jnp.where(chosen, places, size).min()

    def hold(state: tuple[Array, ...]) -> tuple[Array, ...]:
        """One step of elimination. `factors` keeps what earlier steps would have taken from the whole matrix."""
        i, count, factors, direction, held, decrement = state
        earlier = jnp.minimum(count, len(factors))
        row = jax.lax.fori_loop(0, earlier, lambda k, row: row - factors[k, i] * factors[k], inverse.row(i))
        held |= places == i
        direction = jnp.where(held, 0, direction - jnp.where(count < len(factors), direction[i] / row[i], 0) * row)
        decrement = jnp.where(pressing[i], -_dot(direction, free_gradient), decrement)
        following = first_of(pressing & ~held)
        following = jnp.where(following < size, following, first_of(blocked(direction)))
        factors = factors.at[count].set(row * jax.lax.rsqrt(row[i]), mode="drop")
        return following, count + 1, factors, direction, held, decrement

    def without(state: tuple[Array, Point]) -> tuple[Array, Point]:
        i, direction = state
        return first_of(pressing & (places > i)), direction + inverse.row(i) * gradient[i]

    direction = jax.lax.while_loop(lambda state: state[0] < size, without, (first_of(pressing), -product))[1]
    factors, held = jnp.zeros((min(size, _MOST_ELIMINATED), size)), jnp.zeros_like(pressing)
    i = jnp.where(pressing.any(), first_of(pressing), first_of(blocked(direction)))
    first: tuple[Array, ...] = i, jnp.array(0), factors, direction, held, -_dot(direction, free_gradient)
    _, count, _, direction, _, decrement = jax.lax.while_loop(lambda state: state[0] < size, hold, first)
    return direction, decrement, count <= len(factors)


def _updated(search: _Descent, gradient: Point, wanted: Array, moved: Array) -> tuple[Inverse, Point]:
    """The matrix that has learnt from this gradient at the trial point, and its product with the gradient at the point
    where the search now is.

    The symmetric update of rank one keeps all that earlier steps have shown, so it needs fewer of them. BFGS's takes
    its place where it would change the matrix too much, or leave it indefinite. Where the slope did not rise, the next
    step along this line is made longer instead.
    """
    inverse, product = search.inverse.times(gradient)
    move, change = jnp.where(wanted, search.trial - search.point, 0), gradient - search.gradient
    along, expected = _dot(change, move), product - search.product
    rose, foreseen = wanted & (along > 0), _dot(change, expected)
    scale = jnp.where(rose, 1 / along, 0)
    stretch = jax.lax.cond(
        wanted & ~rose, lambda: 1 / jnp.maximum((move**2 / jnp.diag(inverse)).sum(), 1e-12), lambda: jnp.zeros(())
    )
    other = ((1 + scale * foreseen) * scale + stretch) * move / 2 - scale * expected

    missed = along - foreseen
    factor = (-search.reach * _dot(search.gradient, move) - along) / missed  # on the matrix's determinant
    of_rank_one = rose & (factor > 1 / _MOST_CHANGE) & (factor < _MOST_CHANGE) & (jnp.abs(missed) > 1e-6 * along)
    move = jnp.where(of_rank_one, move - expected, move)
    other = jnp.where(of_rank_one, move * (0.5 / missed), other)

    gradient, product = jnp.where(moved, gradient, search.gradient), jnp.where(moved, product, search.product)
    product += move * _dot(other, gradient) + other * _dot(move, gradient)
    return Inverse(inverse, move, other), product


def _dot(a: Point, b: Point) -> Scalar:
    """XLA adds up a product of two vectors one term at a time, but a sum in whole vectors."""
    return (a * b).sum()
