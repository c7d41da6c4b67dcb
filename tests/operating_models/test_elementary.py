import jax
import numpy as np
import pytest
from scipy.stats import norm

from operating_models.elementary import log, normal_cdf


def test_the_logarithm_is_within_a_unit_in_the_last_place():
    values = np.exp(np.random.default_rng(0).normal(0, [1e-6, 0.3, 3, 150], (20_000, 4)))
    assert (np.abs(log(values) - np.log(values)) <= np.spacing(np.abs(np.log(values)))).all()
    np.testing.assert_equal(np.array(log(np.array([1, 0, -1, np.inf, np.nan]))), [0, -np.inf, np.nan, np.inf, np.nan])
    assert (jax.grad(log)(4.0), jax.hessian(log)(4.0)) == (1 / 4, -1 / 16)


def test_the_normal_distribution_function():
    z = np.linspace(-12, 12, 20_001)
    assert np.abs(normal_cdf(z) - norm.cdf(z)).max() < 1e-14
    assert jax.grad(normal_cdf)(1.3) == pytest.approx(norm.pdf(1.3), rel=1e-14)
