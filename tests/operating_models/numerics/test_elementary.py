import jax
import numpy as np
import pytest
from scipy.stats import norm

from operating_models.numerics.elementary import (
    exp,
    greater,
    lesser,
    log,
    normal_cdf,
    normal_shares,
    reciprocal,
    small_product,
)


def test_the_logarithm_is_within_a_unit_in_the_last_place():
    values = np.exp(np.random.default_rng(0).normal(0, [1e-6, 0.3, 3, 150], (20_000, 4)))
    assert (np.abs(log(values) - np.log(values)) <= np.spacing(np.abs(np.log(values)))).all()
    np.testing.assert_equal(np.array(log(np.array([1, 0, -1, np.inf, np.nan]))), [0, -np.inf, np.nan, np.inf, np.nan])
    assert (jax.grad(log)(4.0), jax.hessian(log)(4.0)) == (1 / 4, -1 / 16)


def test_the_exponential_is_within_a_few_units_in_the_last_place():
    values = np.clip(np.random.default_rng(0).normal(0, [1e-6, 0.3, 3, 300], (20_000, 4)), -707, 709)
    assert np.abs(exp(values) / np.exp(values) - 1).max() < 3 * np.finfo(float).eps
    ends = np.array([0, -710, -1e60, -np.inf, 710, np.inf, np.nan])
    np.testing.assert_equal(np.array(exp(ends)), [1, 0, 0, 0, np.inf, np.inf, np.nan])
    assert jax.hessian(exp)(2.0) == pytest.approx(np.exp(2), rel=1e-15)


def test_normal_shares_keep_their_lower_tails_and_have_the_right_slopes():
    edges, mean, sd = np.array([-1e30, *np.linspace(-40, 12, 105), 1e30]), np.array([0.3, 4]), np.array([1.2, 7])
    z = (edges - mean[:, None]) / sd[:, None]
    found, expected = normal_shares(edges, mean, 1 / sd), np.diff(norm.cdf(z))
    assert np.abs(found - expected).max() < 2e-15
    assert (found >= 0).all()
    np.testing.assert_allclose(found[0, :80], expected[0, :80], rtol=1e-12)

    def weighted(shares):
        return lambda point: (shares(point[:2], point[2:]) * np.cos(np.arange(106))).sum()

    ours = weighted(lambda mean, scale: normal_shares(edges, mean, scale))
    plain = weighted(
        lambda mean, scale: jax.numpy.diff(jax.scipy.special.ndtr((edges - mean[:, None]) * scale[:, None]))
    )
    for derivative in (jax.grad, jax.hessian):
        point = np.append(mean, 1 / sd)
        np.testing.assert_allclose(derivative(ours)(point), derivative(plain)(point), rtol=1e-10, atol=1e-12)


def test_the_normal_distribution_function():
    z = np.linspace(-12, 12, 20_001)
    assert np.abs(normal_cdf(z) - norm.cdf(z)).max() < 1e-15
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
