"""The Laplace approximation is exact for a linear Gaussian model, so it must equal a Kalman filter there."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import multivariate_normal, norm
from numpy.testing import assert_allclose
from scipy import stats

from estimators.solvers import laplace
from operating_models.dynamics.catch_equations import Baranov, SmoothBaranov
from operating_models.numerics.compilation import quick_jit

YEARS, LIVE = 14, 11
SEEING = np.array([[1.0, 0.5], [0.0, 2.0], [1.0, -1.0]])
OBSERVED = np.random.default_rng(1).normal(size=(YEARS, 3))
OBSERVED[3, 1] = OBSERVED[7] = OBSERVED[LIVE:] = np.nan


def system(settings, arrays):
    """x[y + 2] = near x[y + 1] + far x[y] + error. The first two states are standard normal."""
    near = arrays.array([[settings[0], 0.2], [-0.1, 0.4]])
    return near, settings[1] * arrays.eye(2), settings[2] ** 2 * arrays.array([[1, 0.3], [0.3, 1]]), settings[3]


class Linear(laplace.Density):
    settings: jax.Array

    def observed(self, state, row):
        terms = norm.logpdf(jnp.nan_to_num(row["seen"]), SEEING @ state, self.settings[3])
        return {"data": -terms.sum(where=~jnp.isnan(row["seen"])) - (row["year"] < 2) * norm.logpdf(state).sum()}

    def moved(self, window, row):
        near, far, noise, _ = system(self.settings, jnp)
        term = multivariate_normal.logpdf(window[2], near @ window[1] + far @ window[0], noise)
        return {"process": -term * (row["year"] + 2 < LIVE)}


def kalman(settings):
    """-lnL, and the last state's mean and covariance. The filter's state is this year's and next year's."""
    near, far, noise, sigma = system(settings, np)
    moving, mean, spread, nll = np.block([[0 * far, np.eye(2)], [far, near]]), np.zeros(4), np.eye(4), 0.0
    for year, seen in enumerate(OBSERVED[:LIVE]):
        if year:
            mean, spread = moving @ mean, moving @ spread @ moving.T + np.pad(noise, (2, 0))
        if (kept := ~np.isnan(seen)).any():
            seeing = np.pad(SEEING, ((0, 0), (0, 2)))[kept]
            variance = seeing @ spread @ seeing.T + sigma**2 * np.eye(kept.sum())
            nll -= stats.multivariate_normal.logpdf(seen[kept], seeing @ mean, variance)
            gain = spread @ seeing.T @ np.linalg.inv(variance)
            mean, spread = mean + gain @ (seen[kept] - seeing @ mean), spread - gain @ seeing @ spread
    return nll, mean[:2], spread[:2, :2]


def test_it_equals_a_kalman_filter_with_its_slopes_and_covariances():
    def density(settings):
        return Linear({"seen": OBSERVED, "year": np.arange(YEARS)}, np.arange(YEARS) < LIVE, 2, settings)

    @quick_jit
    def fitted(settings):
        start = laplace.Mode.guessed(density(settings), jnp.full((YEARS, 2), 20.0))
        found = jax.value_and_grad(lambda x: laplace.marginal(density(x), start), has_aux=True)(settings)
        return found, found[0][1].factor.covariances(), density(settings).curvatures(found[0][1].states)

    settings = np.array([0.6, 0.2, 0.7, 0.5])
    ((value, mode), slopes), windows, (own, joint) = jax.device_get(fitted(settings))
    nll, mean, spread = kalman(settings)
    assert_allclose(value, nll, rtol=1e-12)
    assert_allclose(
        slopes, [(kalman(settings + h)[0] - kalman(settings - h)[0]) / 2e-6 for h in 1e-6 * np.eye(4)], 1e-6
    )
    assert_allclose(mode.states[LIVE - 1], mean, atol=1e-9)
    assert_allclose(windows[LIVE - 1, :2, :2], spread, rtol=1e-9)
    assert_allclose(laplace.state_covariance(own[:LIVE], joint[:LIVE])[-2:, -2:], spread, rtol=1e-9)


@pytest.mark.parametrize("fleets", [1, 2])
def test_baranovs_rates_can_have_three_derivatives(fleets):
    selectivity, mortality = np.array([[0.2, 1, 1], [1, 0.5, 0.1]])[:fleets], np.full(3, 0.2)

    def caught(scale):
        """At the true rates the catch is what was asked for, so none of its derivatives differs from zero."""
        biomass = selectivity * jnp.array([100, 50 * scale, 30 * scale**2])
        rates = SmoothBaranov(mortality).rates(np.array([30.0, 20])[:fleets], biomass, selectivity, 5.0)
        return (rates * (biomass * Baranov(mortality).exposure(rates @ selectivity)).sum(axis=1))[0]

    def slope(function):
        return lambda x: jax.jvp(function, (x,), (1.0,))[1]

    assert_allclose(quick_jit(lambda x: (slope(slope(caught))(x), slope(slope(slope(caught)))(x)))(1.0), 0, atol=1e-8)
