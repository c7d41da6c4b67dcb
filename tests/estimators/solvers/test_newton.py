import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from estimators.models.parameters import Parameter, Parameters
from estimators.solvers.gauss_newton import Evaluation, minimise_each
from estimators.solvers.newton import hessian, minimise


def space_of(*bounds, kinks=()):
    return Parameters(
        [Parameter("x", 0, low, high, True, kinks if i == 0 else ()) for i, (low, high) in enumerate(bounds)]
    ).space()


def rosenbrock(point):
    return optimize.rosen(point), optimize.rosen_der(point)


def test_a_curved_valley_and_its_hessian():
    space = space_of((-5, 5), (-5, 5))
    found = minimise(rosenbrock, np.array([-1.2, 1.0]), space)
    assert found.converged
    assert_allclose(found.point, 1, atol=1e-4)
    assert_allclose(hessian(rosenbrock, found.point, space, ~found.held), optimize.rosen_hess(found.point), rtol=1e-6)


def test_a_minimum_on_a_bound():
    found = minimise(rosenbrock, np.array([-1.2, 1.0]), space_of((-5, 0.5), (-5, 5)))
    assert found.converged
    assert found.held.tolist() == [True, False]
    assert_allclose(found.point, [0.5, 0.25], atol=1e-5)


@pytest.mark.parametrize("start", [-4.5, 2.0, 4.2])
def test_a_minimum_on_a_corner(start):
    def objective(point):
        x, y = point
        return abs(x - 2) + (y - x) ** 2 + 0.1 * y**2, np.array([np.sign(x - 2) - 2 * (y - x), 2 * (y - x) + 0.2 * y])

    found = minimise(objective, np.array([start, 0.0]), space_of((-5, 5), (-5, 5), kinks=tuple(range(-5, 6))))
    assert found.converged
    assert found.held.tolist() == [True, False]
    assert_allclose(found.point, [2, 2 / 1.1], atol=1e-4)


def test_an_objective_that_is_not_finite_does_not_converge():
    assert not minimise(lambda point: (np.inf, point * np.nan), np.zeros(1), space_of((-1, 1))).converged


def test_many_bounded_least_squares_problems_agree_with_scipy():
    times, rng = np.linspace(0, 3, 12), np.random.default_rng(1)
    data = np.exp(rng.normal(0, 1, 300) - rng.uniform(0, 2, 300) * times[:, None]) + rng.normal(0, 0.05, (12, 300))
    lower, upper = np.array([-5, 0.2]), np.array([5, 1.5])

    def residuals(point, observed, xp=jnp):
        return (xp.exp(point[0] - point[1] * times) - observed) / 0.05

    def evaluate(point, observed):
        errors, jacobian = residuals(point, observed), jax.jacfwd(residuals)(point, observed)
        return Evaluation(errors @ errors / 2, errors @ jacobian, jacobian.T @ jacobian, None)

    found = minimise_each(evaluate, jnp.tile(jnp.array([0.0, 1.0]), (300, 1)), data, lower, upper)
    expected = [
        optimize.least_squares(residuals, [0, 1], bounds=(lower, upper), args=(column, np), ftol=1e-14, xtol=1e-14).x
        for column in data.T
    ]
    assert found.converged.all()
    assert (found.point[:, 1] == 1.5).any()
    assert_allclose(found.point, expected, atol=1e-4)
