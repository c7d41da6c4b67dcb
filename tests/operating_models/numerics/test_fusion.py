"""Storing a value changes how often it is worked out, and nothing else."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from operating_models.numerics.compilation import fast_jit
from operating_models.numerics.fusion import with_stores


def spread(values):
    long = values
    for term in range(10):
        long = long * values + term
    return (long[:, None] * np.arange(1.0, 5)[:, None]).sum(axis=2), long - 1


def test_values_are_the_same_at_any_depth_of_loops_and_are_stored_there():
    def looped(values, count):
        inner = jax.lax.fori_loop(0, count, lambda _, last: spread(last)[1] / spread(last)[0][:, :1], values)
        return jax.lax.scan(
            lambda last, each: (spread(each * last)[1] / 99, spread(last)[0]), inner, jnp.stack([values] * 3)
        )

    given = np.random.default_rng(0).uniform(size=(7, 20)), np.array(2)
    ours = fast_jit(lambda *given: with_stores(looped, *given)(*given))
    jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=1e-13), ours(*given), looped(*given))
    assert ours.lower(*given).as_text().count("inlineable") >= 2


def test_cheap_or_small_values_are_not_stored():
    for function, values in ((spread, np.ones((2, 2))), (lambda values: (values + 1) * (values - 1), np.ones(99))):
        assert "inlineable" not in fast_jit(with_stores(function, values)).lower(values).as_text()
