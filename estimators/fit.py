"""Fit a model to its data, and say how far the result can be trusted."""

from dataclasses import dataclass

import jax
import numpy as np
from jaxtyping import Array, Float, Scalar

from estimators.model import History, Model
from estimators.optimiser import Mask, Objective, Optimum, hessian, minimise
from estimators.parameters import Parameters, Space, Vector, fill

STARTS = 4
_CANDIDATES = 8  # random points screened for each further start


@dataclass(frozen=True)
class Fit:
    """`template` is the model with slots for `parameters`."""

    template: Model
    parameters: Parameters
    optimum: Optimum
    covariance: Vector | None  # of the point, zero where held; None if the Hessian is not positive definite
    history: History

    @property
    def values(self) -> Vector:
        return self.parameters.space().values(self.optimum.point)

    @property
    def at_bounds(self) -> list[str]:
        return self._names(self._at_bounds())

    @property
    def on_corners(self) -> list[str]:
        return self._names(self.optimum.held & ~self._at_bounds())

    @property
    def failure(self) -> str | None:
        """Why the estimates cannot be used, if they cannot."""
        if not self.optimum.converged:
            return "the optimiser did not converge"
        if self.history.short:
            return "the best-fitting stock is too small to give the recorded catches"
        return None

    def _at_bounds(self) -> Mask:
        space, point = self.parameters.space(), self.optimum.point
        return (point <= space.lower) | (point >= space.upper)

    def _names(self, chosen: Mask) -> list[str]:
        return [item.name for item, wanted in zip(self.parameters.free, chosen, strict=True) if wanted]


@jax.jit
def _evaluate(values: Float[Array, "parameter"], template: Model) -> tuple[tuple[Scalar, History], Array]:
    def nll(values: Array) -> tuple[Scalar, History]:
        history = fill(template, values).history()
        return history.nll_total, history

    return jax.value_and_grad(nll, has_aux=True)(values)


def history_at(template: Model, values: Vector) -> History:
    """One history, from the program that the fit has already compiled."""
    return jax.device_get(_evaluate(values, jax.device_put(template))[0][1])


def objective_of(template: Model, space: Space) -> Objective:
    """-lnL and its gradient at a point."""
    template = jax.device_put(template)

    def objective(point: Vector) -> tuple[float, Vector]:
        values = space.values(point)
        (nll, _), gradient = _evaluate(values, template)
        scale = np.where(space.logarithmic, values[space.index], 1)
        return float(np.nan_to_num(np.asarray(nll), nan=np.inf, posinf=np.inf)), np.asarray(gradient)[
            space.index
        ] * scale

    return objective


def fit_model(template: Model, parameters: Parameters) -> Fit:
    """The best of several minimisations: one from the given start, the others from fixed points scattered round it."""
    space = parameters.space()
    objective = objective_of(template, space)
    optima = [minimise(objective, start, space) for start in _starts(objective, space)]
    # A search that stopped short of a minimum wins only if it is clearly lower, and then the fit has failed.
    best = min(optima, key=lambda optimum: optimum.value + 1e-3 * (not optimum.converged))
    return Fit(
        template, parameters, best, _covariance(objective, best, space), history_at(template, space.values(best.point))
    )


def _starts(objective: Objective, space: Space) -> list[Vector]:
    spread = np.minimum(0.15 * (space.upper - space.lower), 1.0)
    normals = np.random.default_rng(0).standard_normal((STARTS - 1, _CANDIDATES, space.start.size))
    scattered = np.clip(space.start + spread * normals, space.lower, space.upper)
    return [space.start, *(min(candidates, key=lambda point: objective(point)[0]) for candidates in scattered)]


def _covariance(objective: Objective, optimum: Optimum, space: Space) -> Vector | None:
    varied = ~optimum.held
    curvature = hessian(objective, optimum.point, space, varied)
    if not np.isfinite(curvature).all() or (np.linalg.eigvalsh(curvature) < 1e-6).any():
        return None
    covariance = np.zeros((varied.size, varied.size))
    covariance[np.ix_(varied, varied)] = np.linalg.inv(curvature)
    return covariance
