"""Fit a model that has random parameters, by minimising the likelihood from which they are integrated out."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree, Scalar
from scipy.linalg import block_diag

from estimators.models.model import Model, StateSpace
from estimators.models.parameters import Parameters, Space, Vector, fill
from estimators.solvers import laplace
from estimators.solvers.newton import Objective, hessian, minimise
from estimators.solvers.optimum import Optimum
from operating_models.numerics.compilation import quick_jit

_NUDGE = 1e-4  # of a fixed parameter, to see how the states follow it


class _Unbanded(laplace.Density):
    """Any model's J as one term, for random parameters such as residuals, each of which bears on all later years."""

    template: Model
    values: Float[Array, "parameter"]
    places: Int[Array, "state"]

    def observed(self, state: Float[Array, "state"], row: None) -> dict[str, Scalar]:
        model = fill(self.template, self.values.at[self.places].set(state, unique_indices=True))
        return {"all": replace(model, priors=()).history().nll_total}

    def moved(self, window: Array, row: None) -> dict[str, Scalar]:
        return {}


def _density(values: Array, template: Model, places: Array) -> laplace.Density:
    model = fill(template, values)
    if isinstance(model, StateSpace):
        return model.density()
    return _Unbanded(None, jnp.ones(1, bool), 0, template, values, places)


@quick_jit
def _guessed(values: Array, template: Model, places: Array, states: Array) -> laplace.Mode:
    density = _density(values, template, places)
    return laplace.Mode.guessed(density, states.reshape(density.live.size, -1))


@quick_jit
def _integrated(values: Array, template: Model, places: Array, start: laplace.Mode) -> PyTree:
    def nll(values: Array) -> tuple[Scalar, laplace.Mode]:
        value, mode = laplace.marginal(_density(values, template, places), start)
        return value + fill(template, values).prior_nll(), mode

    return jax.value_and_grad(nll, has_aux=True)(values)


@quick_jit
def _curvatures(values: Array, template: Model, places: Array, states: Array) -> tuple[Array, Array]:
    return _density(values, template, places).curvatures(states)


@quick_jit
def _afterwards(values: Array, template: StateSpace) -> tuple[Scalar, Array]:
    evidence = fill(template, values).evidence()
    return jax.value_and_grad(lambda values: fill(template, values).afterwards(evidence))(values)


@dataclass
class Marginal:
    """The search for one model's estimates. A point holds every free parameter, with the random ones at their mode."""

    template: Model
    parameters: Parameters
    _best: tuple[float, laplace.Mode] | None = field(default=None, init=False)  # where each search for a mode starts

    def __post_init__(self) -> None:
        self.template, self._whole = jax.device_put(self.template), self.parameters.space()
        self._outer, self._later = self.parameters.having("fixed", "spread"), self.parameters.having("afterwards")
        self._random = self.parameters.having("random")

    def minimise(self, start: Vector) -> Optimum[np.ndarray]:
        """The local minimum reached from `start`, with any parameters that come afterwards fitted to its states."""
        point, gradient, held = start.copy(), np.zeros(start.size), np.zeros(start.size, bool)
        objective, space = self._objective(point)
        found = minimise(objective, space.start, space)
        point[self._outer], gradient[self._outer], held[self._outer] = found.point, found.gradient, found.held
        point[self._random], converged = self._states(space, found.point).ravel(), found.converged
        if self._later.any():
            objective, space = self._later_objective(point)
            later = minimise(objective, space.start, space)
            point[self._later], gradient[self._later], held[self._later] = later.point, later.gradient, later.held
            converged = converged & later.converged
        return Optimum(point, found.value, gradient, held, converged)

    def curvature(self, point: Vector) -> Vector:
        """The Hessian among all the parameters that are not random, at an optimum."""
        stages = [(self._outer, self._objective(point))]
        stages += [(self._later, self._later_objective(point))] if self._later.any() else []
        blocks = [hessian(each, point[own], space, np.ones(own.sum(), bool)) for own, (each, space) in stages]
        order = np.argsort(np.concatenate([np.flatnonzero(own) for own, _ in stages]))
        return block_diag(*blocks)[np.ix_(order, order)]

    def covariance(self, point: Vector, others: Vector) -> Vector:
        """The covariance of the whole point, from that of the `others` that are not random.

        A state's variance is that at the estimates, plus that which comes from its mode's following them.
        """
        space, places = self._objective(point)[1], self._whole.index[self._random]
        follows, centre = np.zeros((point.size, (~self._random).sum())), point[self._outer]
        follows[~self._random] = np.eye(len(others))
        for move, column in zip(_NUDGE * np.eye(centre.size), np.flatnonzero(self._outer[~self._random]), strict=True):
            if others[column, column]:
                moved = self._states(space, centre + move) - self._states(space, centre - move)
                follows[self._random, column] = moved.ravel() / (2 * _NUDGE)
        curvatures = _curvatures(space.values(centre), self.template, places, self._states(space, centre))
        whole = follows @ others @ follows.T
        whole[np.ix_(self._random, self._random)] += laplace.state_covariance(*jax.device_get(curvatures))
        return whole

    def _objective(self, point: Vector) -> tuple[Objective, Space]:
        space = self.parameters.at(values := self._whole.values(point), "fixed", "spread").space()
        self._best = np.inf, _guessed(values, self.template, self._whole.index[self._random], point[self._random])
        return lambda point: self._evaluate(space, point)[:2], replace(space, start=point[self._outer])

    def _later_objective(self, point: Vector) -> tuple[Objective, Space]:
        space = self.parameters.at(self._whole.values(point), "afterwards").space()

        def objective(point: Vector) -> tuple[float, Vector]:
            return space.on_scale(point, *_afterwards(space.values(point), self.template))

        return objective, replace(space, start=point[self._later])

    def _evaluate(self, space: Space, point: Vector) -> tuple[float, Vector, laplace.Mode]:
        assert self._best is not None
        places = self._whole.index[self._random]
        (value, mode), slopes = _integrated(space.values(point), self.template, places, self._best[1])
        value, gradient = space.on_scale(point, value, slopes)
        if value < self._best[0]:
            self._best = value, mode
        return value, gradient, mode

    def _states(self, space: Space, point: Vector) -> Vector:
        return np.asarray(self._evaluate(space, point)[2].states)
