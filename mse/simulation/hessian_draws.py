"""Draws of a fit's parameters from the normal approximation that its Hessian gives, within their bounds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from estimators.fitting.fit import Fit
from estimators.models.parameters import Vector
from mse.simulation.streams import Streams

TRIAL = Streams(0, "trial", 0, 256)  # for what must be decided alike in every run
_LEAST_KEPT = 0.02  # share of plain draws that are within bounds, below which they are not worth rejecting
_PATIENCE = 400  # attempts, after which an unlucky replicate's draws are kept within bounds too
_NEAR = 1e-4  # the chance of passing a bound, above which a parameter is near it
_SWEEPS = 30


@dataclass(frozen=True)
class HessianDraws:
    """A fit's points. One that is out of bounds must be drawn again, unless so few are within that it is kept there."""

    fit: Fit

    def points(self, draws: Streams, attempt: int, rows: np.ndarray) -> Vector:
        """One point for each of these replicates, by replicate and free parameter."""
        return self._points(draws, attempt, rows, self._kept if attempt < _PATIENCE else self._near)

    @cached_property
    def _room(self) -> tuple[Vector, Vector]:
        space, point = self.fit.parameters.space(), self.fit.optimum.point
        return space.lower - point, space.upper - point

    @cached_property
    def _outside(self) -> Vector:
        """The chance that a plain draw passes a bound, for each parameter that is not held."""
        assert self.fit.covariance is not None
        varied, (below, above) = ~self.fit.optimum.held, self._room
        errors = np.sqrt(np.diag(self.fit.covariance))[varied]
        return ndtr(below[varied] / errors) + ndtr(-above[varied] / errors)

    @cached_property
    def _near(self) -> np.ndarray:
        """The places of the parameters that may well pass a bound."""
        return np.flatnonzero(~self.fit.optimum.held)[self._outside > _NEAR]

    @cached_property
    def _kept(self) -> np.ndarray:
        """The places of those to keep within bounds from the first attempt: none, unless few plain draws lie within."""
        none, (below, above) = self._near[:0], self._room
        if self._outside.sum() < 1 - _LEAST_KEPT:
            return none
        moves = self._points(TRIAL, 0, np.arange(TRIAL.count), none) - self.fit.optimum.point
        return self._near if ((moves >= below) & (moves <= above)).all(axis=1).mean() < _LEAST_KEPT else none

    def _points(self, draws: Streams, attempt: int, rows: np.ndarray, near: np.ndarray) -> Vector:
        assert self.fit.covariance is not None
        optimum, free = self.fit.optimum, self.fit.parameters.free
        varied = np.append(near, np.setdiff1d(np.flatnonzero(~optimum.held), near))
        factor = np.linalg.cholesky(self.fit.covariance[np.ix_(varied, varied)])
        moved = np.repeat(optimum.point[varied, None], rows.size, axis=1)
        keyed = replace(draws, operating_model=f"{draws.operating_model} attempt {attempt}")
        uniforms = [keyed.uniforms(f"parameter {free[i].name}", range(_SWEEPS))[:, rows] for i in near]
        bounded = _within(factor[: near.size, : near.size], self._room[0][near], self._room[1][near], uniforms)
        # Summed a column at a time: a matrix product's rounding can depend on the number of replicates.
        for column, i in enumerate(varied):
            name = f"parameter {free[i].name}"
            normals = bounded[column] if column < near.size else draws.normals(name, [attempt], rows)
            moved[column:] += factor[column:, column, None] * normals
        points = np.tile(optimum.point, (rows.size, 1))
        points[:, varied] = moved.T
        return points


def _within(factor: Vector, below: Vector, above: Vector, uniforms: list[Vector]) -> list[Vector]:
    """Standard normal values z, given that `factor` z lies from `below` to `above`, by Gibbs sampling from zero.

    `uniforms` has an array for each z, by sweep and replicate. The result has one by replicate.
    """
    normals = [np.zeros(each.shape[1]) for each in uniforms]
    moves = np.array(normals)
    for sweep in range(_SWEEPS):
        for place, column in enumerate(factor.T):
            moves, bears = moves - column[:, None] * normals[place], column != 0
            ends = [(each[bears, None] - moves[bears]) / column[bears, None] for each in (below, above)]
            low, high = ndtr(np.minimum(*ends).max(axis=0)), ndtr(np.maximum(*ends).min(axis=0))
            normals[place] = ndtri(np.clip(low + uniforms[place][sweep] * (high - low), 1e-16, 1 - 1e-16))
            moves += column[:, None] * normals[place]
    return normals
