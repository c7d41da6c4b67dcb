"""The Laplace approximation, for random states that come year by year.

With J(u) minus the log density of the data and the n states u, u* its minimum and H its Hessian there,

    -lnL = J(u*) + ln(det H) / 2 - n ln(2 pi) / 2

Each year's term of J reads only that year's states and the next few, so H is banded, and the work grows only in step
with the years. The slope of -lnL is exact, and needs only the band of H's inverse.
"""

from abc import abstractmethod
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree, Scalar

from operating_models.numerics.elementary import TINY

States = Float[Array, "year state"]
Windows = Float[Array, "year window window"]  # a window is the states of a year and of those that it reaches

FINE, ROUGH = 1e-18, 1e-12  # tolerances that give slopes fit to take differences of, and fit only to descend by
_MOST_STEPS = 200
_MOST_MOVE = 3.0  # in any one state, in one step


class Density(eqx.Module):
    """J, as a sum over years. Every array in `rows` leads with the year axis.

    Only the `live` years have states. No term may read any other, nor a year beyond the last.
    """

    rows: PyTree
    live: Bool[Array, "year"]
    reach: int = eqx.field(static=True)  # how many later years a year's `moved` reads

    @abstractmethod
    def observed(self, state: Float[Array, "state"], row: PyTree) -> dict[str, Scalar]:
        """The parts of a year's term that read only its own states, by name."""

    @abstractmethod
    def moved(self, window: Float[Array, "reach+1 state"], row: PyTree) -> dict[str, Scalar]:
        """The parts that join its states, which are the window's first row, to later ones."""

    def parts(self, states: States) -> dict[str, Scalar]:
        """J by the names of its parts."""
        found = jax.vmap(self.observed)(states, self.rows) | jax.vmap(self.moved)(self._windows(states), self.rows)
        return {name: by_year.sum() for name, by_year in found.items()}

    def total(self, states: States) -> Scalar:
        """J."""
        return _sum(self.parts(states))

    def curvatures(self, states: States) -> tuple[Windows, Windows]:
        """The Hessians of each year's `observed` and `moved` terms. Overlapped and added, they make H."""
        windows = self._windows(states)
        own = jax.hessian(lambda state, row: _sum(self.observed(state, row)))
        joint = jax.hessian(lambda flat, row: _sum(self.moved(flat.reshape(windows.shape[1:]), row)))
        return jax.vmap(own)(states, self.rows), jax.vmap(joint)(windows.reshape(len(states), -1), self.rows)

    def _windows(self, states: States) -> Float[Array, "year reach+1 state"]:
        padded = jnp.pad(states, ((0, self.reach), (0, 0)), mode="edge")
        return jnp.stack([padded[ahead : ahead + len(states)] for ahead in range(self.reach + 1)], axis=1)


def _sum(parts: dict[str, Scalar]) -> Scalar:
    return sum(parts.values(), jnp.zeros(()))


class _Factor(eqx.Module):
    """H with its years eliminated in turn. Given later years' states v, a year's have a mean of -`pull` v."""

    spread: Float[Array, "year state state"]  # their covariance, given those
    pull: Float[Array, "year state later"]
    log_determinant: Scalar  # NaN unless H is positive definite

    @staticmethod
    def of(density: Density, states: States, damping: Scalar) -> "_Factor":
        size, (own, joint) = states.shape[1], density.curvatures(states)
        own += jnp.where(density.live, damping, 1)[:, None, None] * jnp.eye(size)

        def eliminate(left: Array, window: Array) -> tuple[Array, tuple[Array, Array]]:
            swept, pivots = _sweep(window + jnp.pad(left, (0, size)), size)
            return swept[size:, size:], (swept[:size], pivots)

        windows = joint + jnp.pad(own, ((0, 0), *[(0, size * density.reach)] * 2))
        swept, pivots = jax.lax.scan(eliminate, jnp.zeros((size * density.reach,) * 2), windows)[1]
        return _Factor(-swept[..., :size], swept[..., size:], jnp.log(pivots).sum())

    def solve(self, right: States) -> States:
        """H^-1 `right`."""
        size, later = self.pull.shape[1:]

        def forward(left: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
            left = jnp.pad(left, (0, size))
            own = year[1] + left[:size]
            return left[size:] - (own[:, None] * year[0]).sum(axis=0), own

        def backward(after: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
            found = year[1] - (year[0] * after).sum(axis=1)
            return jnp.concatenate([found, after])[:later], found

        reduced = jax.lax.scan(forward, jnp.zeros(later), (self.pull, right))[1]
        alone = (self.spread * reduced[:, None]).sum(axis=2)
        return jax.lax.scan(backward, jnp.zeros(later), (self.pull, alone), reverse=True)[1]

    def covariances(self) -> Windows:
        """The part of H^-1 in each year's window."""
        later = self.pull.shape[2]

        def backward(after: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
            spread, pull = year
            across = -(pull[:, :, None] * after).sum(axis=1)
            window = jnp.block([[spread - (across[:, None] * pull).sum(axis=2), across], [across.T, after]])
            return window[:later, :later], window

        return jax.lax.scan(backward, jnp.zeros((later, later)), (self.spread, self.pull), reverse=True)[1]


def _sweep(matrix: Array, size: int) -> tuple[Array, Array]:
    """[[A, B], [B', C]] becomes [[-A^-1, A^-1 B], [B' A^-1, C - B' A^-1 B]]. The pivots' product is det A."""
    places = jnp.arange(len(matrix))

    def one(matrix: Array, at: Array) -> tuple[Array, Array]:
        row, chosen = matrix[at], places == at
        line = jnp.where(chosen, -1, row)
        return jnp.where(chosen | chosen[:, None], 0, matrix) - line[:, None] * (line / row[at]), row[at]

    return jax.lax.scan(one, matrix, places[:size])


class Mode(eqx.Module):
    """The states that minimise J, with H there. It is also where the next search starts."""

    states: States
    factor: _Factor

    @staticmethod
    def guessed(density: Density, states: States) -> "Mode":
        """A start of which H is not known."""
        return Mode(states, jax.tree.map(jnp.zeros_like, jax.eval_shape(_Factor.of, density, states, jnp.zeros(()))))


class _Descent(eqx.Module):
    mode: Mode
    value: Scalar
    step: States  # Newton's, from there
    damping: Scalar
    count: Array
    settled: Bool[Array, ""]


def _descend(density: Density, start: Mode, tolerance: float) -> _Descent:
    """Newton's method, damped where H is not positive definite or where a step did not lower J.

    H costs as much as twenty gradients, so each one serves for as long as its steps shrink quickly.
    """

    def at(states: States, factor: _Factor) -> tuple[States, Scalar, States, Scalar]:
        value, gradient = jax.value_and_grad(density.total)(states)
        step = -factor.solve(gradient)
        return states, value, step, -(step * gradient).sum()

    def coast(mode: Mode) -> tuple[States, Array]:
        """The states after such steps, and how many times they were accepted, the start included."""

        def onward(last: tuple) -> tuple:
            (states, value, step, promised), taken, _ = last
            tried = at(states + step * jnp.minimum(1, _MOST_MOVE / (jnp.abs(step).max() + TINY)), mode.factor)
            falls = tried[1] <= value + 1e-12 * jnp.maximum(jnp.abs(value), 100)
            worthwhile = falls & (tried[3] < promised / 2) & (tried[3] > tolerance / 10)
            return jax.tree.map(partial(jnp.where, falls), tried, last[0]), taken + falls, worthwhile

        unknown = mode.states, jnp.array(jnp.inf, float), jnp.zeros_like(mode.states), jnp.array(jnp.inf, float)
        found = jax.lax.while_loop(lambda last: last[2], onward, (unknown, jnp.zeros((), int), jnp.array(True)))
        return found[0][0], found[1]

    def advance(last: _Descent) -> _Descent:
        states, taken = coast(last.mode)
        eased = jnp.where(last.damping > 0.05, last.damping / 10, 0)
        close = jnp.abs(last.step).max() < 1e-6
        damping = jnp.where((taken > 1) | close, eased, jnp.maximum(10 * last.damping, 1))
        factor = _Factor.of(density, states, damping)
        _, value, step, promised = at(states, factor)
        definite = jnp.isfinite(factor.log_determinant)
        factor = jax.tree.map(lambda leaf: jnp.where(definite, leaf, 0), factor)
        settled = definite & (damping == 0) & (promised < tolerance)
        return _Descent(Mode(states, factor), value, jnp.where(definite, step, 1), damping, last.count + 1, settled)

    zero = jnp.zeros(())
    first = _Descent(start, zero, jnp.zeros_like(start.states), zero, jnp.zeros((), int), jnp.array(False))
    return jax.lax.while_loop(lambda at: ~at.settled & (at.count < _MOST_STEPS) & (at.damping < 1e12), advance, first)


def marginal(density: Density, start: Mode, tolerance: float = FINE) -> tuple[Scalar, Mode]:
    """-lnL with the states integrated out, and their mode, which is sought until g' H^-1 g is below `tolerance`.

    -lnL has a first derivative in every number in `density`, and no higher one. It is NaN if no mode was found.
    """
    numbers, rest = eqx.partition(density, eqx.is_inexact_array)
    held = jax.lax.stop_gradient(numbers)
    found = _descend(eqx.combine(held, rest), jax.lax.stop_gradient(start), tolerance)
    states, factor = found.mode.states, found.mode.factor
    covariances, size = factor.covariances(), states.shape[1]

    def trace(numbers: Density, states: States) -> Scalar:
        """Has the slopes of ln(det H) / 2."""
        own, joint = eqx.combine(numbers, rest).curvatures(states)
        return ((covariances[:, :size, :size] * own).sum() + (covariances * joint).sum()) / 2

    def rebalanced(numbers: Density) -> Scalar:
        """Has the slopes of J, and those that come from the mode's moving."""
        value, slope = jax.jvp(eqx.combine(numbers, rest).total, (states,), (moves,))
        return value - slope

    direct, by_state = jax.grad(trace, (0, 1))(held, states)
    moves = factor.solve(by_state)
    slopes = jax.tree.map(jnp.add, direct, jax.grad(rebalanced)(held))
    value = found.value + (factor.log_determinant - density.live.sum() * size * np.log(2 * np.pi)) / 2
    value += (by_state * found.step).sum()  # what the step that is left would add to ln(det H) / 2
    return _with_slopes(jnp.where(found.settled, value, jnp.nan), numbers, slopes), found.mode


@jax.custom_jvp
def _with_slopes(value: Scalar, numbers: PyTree, slopes: PyTree) -> Scalar:
    return value


def _along(primals: tuple, tangents: tuple) -> tuple[Scalar, Scalar]:
    """Data have no tangents, so their slopes are never worked out."""
    pairs = zip(jax.tree.leaves(primals[2]), jax.tree.leaves(tangents[1]), strict=True)
    moving = [
        (slope * each).sum() for slope, each in pairs if not isinstance(each, jax.custom_derivatives.SymbolicZero)
    ]
    return primals[0], sum(moving, jnp.zeros(()))


_with_slopes.defjvp(_along, symbolic_zeros=True)


def state_covariance(own: np.ndarray, joint: np.ndarray) -> np.ndarray:
    """The whole of H^-1, with the states in one row year after year, from a density's `curvatures` at its mode."""
    (years, size, _), width = own.shape, joint.shape[1]
    whole = np.zeros((years * size + width,) * 2)
    for year, first in enumerate(range(0, years * size, size)):
        whole[first : first + size, first : first + size] += own[year]
        whole[first : first + width, first : first + width] += joint[year]
    return np.linalg.inv(whole[: years * size, : years * size])
