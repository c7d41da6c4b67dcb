import jax
import numpy as np
import pytest
from scipy.stats import norm

from operating_models.numerics.elementary import greater, lesser, log, normal_cdf, reciprocal, small_product


def test_the_logarithm_is_within_a_unit_in_the_last_place():
    values = np.exp(np.random.default_rng(0).normal(0, [1e-6, 0.3, 3, 150], (20_000, 4)))
    assert (np.abs(log(values) - np.log(values)) <= np.spacing(np.abs(np.log(values)))).all()
    np.testing.assert_equal(np.array(log(np.array([1, 0, -1, np.inf, np.nan]))), [0, -np.inf, np.nan, np.inf, np.nan])
    assert (jax.grad(log)(4.0), jax.hessian(log)(4.0)) == (1 / 4, -1 / 16)


def test_the_normal_distribution_function():
    z = np.linspace(-12, 12, 20_001)
    assert np.abs(normal_cdf(z) - norm.cdf(z)).max() < 1e-14
    assert jax.grad(normal_cdf)(1.3) == pytest.approx(norm.pdf(1.3), rel=1e-14)


def test_the_reciprocal_has_derivatives_of_every_order():
    second = jax.hessian(reciprocal)
    assert (reciprocal(2.0), jax.grad(reciprocal)(2.0), second(2.0), jax.grad(second)(2.0)) == (
        0.5,
        -0.25,
        0.25,
        -0.375,
    )


def test_the_lesser_and_the_greater_keep_a_missing_first_value():
    values = np.array([1, 3, np.nan])
    np.testing.assert_equal(np.array([lesser(values, 2), greater(values, 2)]), [[1, 2, np.nan], [2, 3, np.nan]])


@pytest.mark.parametrize(("rows", "columns"), [(5, 70), (40, 32), (40, 70)])
def test_a_small_product_and_its_derivatives(rows, columns):
    a, b, weights = (
        np.random.default_rng(0).normal(size=size) for size in ((rows, 35), (35, columns), (rows, columns))
    )
    value, back = jax.vjp(small_product, a, b)
    for found, expected in zip((value, *back(weights)), (a @ b, weights @ b.T, a.T @ weights), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-12)
