"""Damped Newton minimisation within bounds, for objectives that may have corners.

The Hessian comes from differences of exact gradients, so a model needs only one compiled program. SciPy's bounded
methods stall on corners and on badly scaled assessments, and none of them says whether it stopped on a corner.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from estimators.models.parameters import Space, Vector
from estimators.solvers.optimum import TOLERANCE, Optimum

Objective = Callable[[Vector], tuple[float, Vector]]  # value and gradient
Mask = NDArray[np.bool_]

_DIFFERENCE = 1e-5
_INSET = 1e-9  # keeps a point on one known side of a corner
_MAX_STEPS = 200
_LEAST_CURVATURE = 0.01  # so that the first step along a direction that the data ignore is not vast
_MAX_MOVE = 2.0  # in any one parameter, in one step


def minimise(objective: Objective, start: Vector, space: Space) -> Optimum[np.ndarray]:
    """The local minimum reached from `start`.

    Corners cut the box into smooth pieces. A first descent ignores them. Then each piece is treated as a box of its
    own, and the search moves to a neighbouring piece for as long as that is better.
    """
    best = _descend(objective, start, space, space.lower, space.upper)
    cornered = [i for i, kinks in enumerate(space.kinks) if kinks.size]
    if not cornered:
        return best
    piece = _piece_of(best.point, space)
    best = _descend(objective, best.point, space, *_piece_bounds(piece, space))
    tried = {piece}
    while True:
        for i, direction in [(i, direction) for i in cornered for direction in (-1, 1)]:
            beside = (*piece[:i], piece[i] + direction, *piece[i + 1 :])
            if beside in tried or not 0 <= beside[i] <= space.kinks[i].size:
                continue
            tried.add(beside)
            rival = _descend(objective, best.point, space, *_piece_bounds(beside, space))
            if rival.value < best.value - 1e-7:
                best, piece = rival, beside
                break
        else:
            return best


def approach(objective: Objective, start: Vector, space: Space) -> Vector:
    """A point near a minimum, to start another search from."""
    return _descend(objective, start, space, space.lower, space.upper, tolerance=1e-3).point


def hessian(objective: Objective, point: Vector, space: Space, varied: Mask, gradient: Vector | None = None) -> Vector:
    """Second derivatives among the `varied` parameters, within the smooth piece that holds `point`.

    Differences are central, or one-sided and half the work if the gradient at the point is given.
    """
    lower, upper = _piece_bounds(_piece_of(point, space), space)
    columns = []
    for i in np.flatnonzero(varied):
        above, below = point.copy(), point.copy()
        above[i], below[i] = min(point[i] + _DIFFERENCE, upper[i]), max(point[i] - _DIFFERENCE, lower[i])
        if gradient is None:
            columns.append((objective(above)[1] - objective(below)[1]) / (above[i] - below[i]))
        else:
            moved = above if above[i] - point[i] > _DIFFERENCE / 2 else below
            columns.append((objective(moved)[1] - gradient) / (moved[i] - point[i]))
    matrix = np.reshape(columns, (len(columns), point.size))[:, varied]
    return (matrix + matrix.T) / 2


def definite_inverse(curvature: Vector) -> Vector:
    """The inverse of a Hessian that has been made positive definite, for a quasi-Newton search to start with."""
    eigenvalues, axes = np.linalg.eigh(np.nan_to_num(curvature))
    return (axes / np.maximum(np.abs(eigenvalues), _LEAST_CURVATURE)) @ axes.T


def _piece_of(point: Vector, space: Space) -> tuple[int, ...]:
    return tuple(
        int(np.searchsorted(kinks, x)) if kinks.size else 0 for x, kinks in zip(point, space.kinks, strict=True)
    )


def _piece_bounds(piece: tuple[int, ...], space: Space) -> tuple[Vector, Vector]:
    lower, upper = space.lower.copy(), space.upper.copy()
    for i, (number, kinks) in enumerate(zip(piece, space.kinks, strict=True)):
        if number > 0:
            lower[i] = kinks[number - 1] + _INSET
        if number < kinks.size:
            upper[i] = kinks[number] - _INSET
    return lower, upper


def _descend(
    objective: Objective, start: Vector, space: Space, lower: Vector, upper: Vector, tolerance: float = TOLERANCE
) -> Optimum[np.ndarray]:
    point = np.clip(start, lower, upper)
    value, gradient = objective(point)
    everything = np.ones(point.size, dtype=bool)
    # With many parameters a Hessian costs as much as many steps, so BFGS updates keep it going for a while.
    lifetime = point.size // 12
    curvature, age, damping, crawling = np.zeros((0, 0)), np.inf, 1e-2, 0
    for _ in range(_MAX_STEPS * (1 + lifetime // 2)):
        if age > lifetime:
            curvature, age = hessian(objective, point, space, everything, gradient), 0
        if not (np.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(curvature).all()):
            break
        held = ((point <= lower) & (gradient >= 0)) | ((point >= upper) & (gradient <= 0))
        block = np.ix_(~held, ~held)
        eigenvalues, axes = np.linalg.eigh(curvature[block])
        eigenvalues, slopes = np.abs(eigenvalues) + 1e-9, axes.T @ gradient[~held]  # downhill at saddles too
        if (slopes**2 / eigenvalues).sum() < tolerance:
            if age == 0 or tolerance > TOLERANCE:
                return Optimum(point, np.array(value), gradient, held, np.array(True))
            age = np.inf
            continue
        for _ in range(40):
            step = np.zeros_like(point)
            step[~held] = -axes @ (slopes / (eigenvalues + damping))
            if np.abs(step).max() <= _MAX_MOVE:
                trial = np.clip(point + step, lower, upper)
                trial_value, trial_gradient = objective(trial)
                if trial_value < value:
                    break
            damping = max(4 * damping, 1e-4)
        else:
            if age == 0:
                break
            age, damping = np.inf, 1e-2
            continue
        curvature[block] = _updated(
            (axes * eigenvalues) @ axes.T, (trial - point)[~held], (trial_gradient - gradient)[~held]
        )
        crawling = crawling + 1 if value - trial_value < 1e-6 and damping > 1 else 0
        point, value, gradient, damping, age = trial, trial_value, trial_gradient, damping / 10, age + 1
        if crawling > 4 + lifetime:  # along a corner
            break
    return Optimum(point, np.array(value), gradient, (point <= lower) | (point >= upper), np.array(False))


def _updated(curvature: Vector, move: Vector, change: Vector) -> Vector:
    """The BFGS update, skipped where the slope did not rise."""
    expected = curvature @ move
    if change @ move <= 1e-3 * (expected @ move):
        return curvature
    return curvature + np.outer(change, change) / (change @ move) - np.outer(expected, expected) / (expected @ move)
