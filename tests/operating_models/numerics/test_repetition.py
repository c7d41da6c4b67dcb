"""An objective that repeats nothing is still the same objective."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from operating_models.numerics.elementary import log
from operating_models.numerics.repetition import without_repeats

DATA, POINT = jnp.array([1.0, 2, 4]), jnp.array([0.5, 1.5, 2.5])


def test_values_and_derivatives_are_kept():
    def objective(x):
        unread, _ = jnp.split(x, [1])
        _, rest = jnp.split(x, [1])  # the same step, with its other result read
        looped = jax.lax.scan(lambda total, each: (total * each, None), 1.0, x)[0]
        return (jnp.log(DATA) * log(x) * log(x)).sum() + (2 * x).sum() + (3 * x).sum() + rest.sum() + looped, unread

    (value, unread), slope = jax.value_and_grad(without_repeats(objective, DATA), has_aux=True)(POINT)
    assert_allclose(value, (np.log(DATA) * np.log(POINT) ** 2).sum() + 5 * 4.5 + 4 + 1.875)
    assert_allclose(slope, 2 * np.log(DATA) * np.log(POINT) / POINT + 5 + np.array([0, 1, 1]) + 1.875 / POINT)
    assert unread == 0.5


def test_zeros_of_either_sign_are_told_apart():
    signs = without_repeats(lambda x: (1 / (x * 0.0), 1 / (x * -0.0), DATA.sum(), 2.0), 1.0)(1.0)
    assert list(signs) == [np.inf, -np.inf, 7, 2]


def test_only_what_varies_is_left_and_that_once():
    lean = without_repeats(lambda x: jnp.sin(DATA) * jnp.cos(x) + jnp.cos(x) + log(x) * log(x), POINT)
    steps = [step.primitive.name for step in jax.make_jaxpr(lean)(POINT).eqns]
    assert [steps.count(name) for name in ("sin", "cos", "jit")] == [0, 1, 1]
