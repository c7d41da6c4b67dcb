"""The refits' optimiser, on problems with known answers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from estimators.solvers.bfgs import Box, minimise
from estimators.solvers.curvature import Inverse
from operating_models.numerics.compilation import fast_jit


def descend(*problem):
    return minimise(*problem, np.zeros(0, int))


def box(size, lower=-9.0, upper=9.0, corners=()):
    return Box(np.full(size, lower), np.full(size, upper), np.tile(np.array(corners, float), (size, 1)))


@pytest.mark.parametrize("bound", [9.0, 0.2, 0.02])  # holding none, some, and more than are eliminated exactly
def test_bounded_least_squares(bound):
    generator = np.random.default_rng(0)
    matrix, target = generator.normal(size=(80, 40)), generator.normal(size=80)
    solve = jax.jit(
        lambda box: descend(lambda x: (((matrix @ x - target) ** 2).sum(), 0.0), jnp.zeros(40), jnp.eye(40), box)
    )
    found = solve(box(40, -bound, bound))
    assert found.converged
    assert_allclose(found.point, lsq_linear(matrix, target, (-bound, bound), tol=1e-14).x, atol=2e-5)


def test_a_waiting_change_is_made_in_every_row_that_it_touches():
    matrix, a, b, vector = np.cov(np.random.default_rng(0).normal(size=(7, 20))), *np.eye(7)[[1, 2, 4]] * np.arange(7)
    a[5] = 3
    whole = matrix + np.outer(a, b) + np.outer(b, a)
    changed, product = fast_jit(Inverse.times)(Inverse(matrix, a, b), vector)
    assert_allclose(changed, whole, rtol=1e-15)
    assert_allclose(product, whole @ vector, rtol=1e-15)
    assert_allclose(Inverse(matrix, a, b).row(2), whole[2], rtol=1e-15)


def test_a_curved_valley():
    def rosenbrock(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, 0.0

    found = descend(rosenbrock, jnp.array([-1.2, 1]), jnp.eye(2), box(2))
    assert found.converged
    assert_allclose(found.point, 1, atol=1e-4)


def test_corners_are_crossed_or_stopped_on():
    def objective(x):
        return ((x - jnp.array([1.2, 3.5])) ** 2 / 2 + 0.5 * jnp.abs(x - 1) + 0.1 * jnp.abs(x)).sum(), 0.0

    found = descend(objective, jnp.array([-2.0, -2]), jnp.eye(2), box(2, corners=[0, 1]))
    assert found.converged
    assert_allclose(found.point, [1, 2.9], atol=1e-4)
    assert found.held.tolist() == [True, False]


def test_the_best_of_neighbouring_pieces_is_found():
    def scalloped(x):
        return (4 * (x % 1 - 0.5) ** 2 + 0.01 * (x - 2.5) ** 2).sum(), 0.0

    problem = scalloped, jnp.array([-0.4]), jnp.eye(1) / 8, jax.device_put(box(1, -2, 5, corners=range(-1, 5)))
    assert descend(*problem).point < 0
    assert_allclose(minimise(*problem, jnp.array([0])).point, 2.5, atol=1e-4)


def test_stopping_is_not_converging():
    assert not descend(lambda x: (x.sum(), 0.0), jnp.zeros(2), jnp.eye(2), box(2, -np.inf, np.inf)).converged


@pytest.mark.parametrize("bound", [9.0, 0.3])
def test_curvature_that_has_grown_in_a_few_directions_is_learnt_in_as_many_steps(bound):
    """On a quadratic, updates of rank one end with the exact inverse along every step that they have taken."""
    generator, tried = np.random.default_rng(1), []
    added, best = generator.normal(size=(4, 30)) / 3, generator.normal(size=30) / 5
    curvature = np.eye(30) + added.T @ added

    def objective(x):
        jax.debug.callback(tried.append, x)
        return (x - best) @ curvature @ (x - best) / 2, 0.0

    found = descend(objective, jnp.zeros(30), jnp.eye(30), box(30, -bound, bound))
    root = np.linalg.cholesky(curvature).T
    assert_allclose(found.point, lsq_linear(root, root @ best, (-bound, bound), tol=1e-14).x, atol=2e-5)
    assert np.linalg.eigvalsh(found.inverse).min() > 0
    assert len(tried) <= 4 + 3 + found.held.sum()
