"""However an objective's arrays are laid out, its value, outcome and gradient are those that JAX gives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from operating_models.numerics.compilation import fast_jit
from operating_models.numerics.elementary import log, small_product
from operating_models.numerics.vectorising import vectorised

SQUARE, OBLONG = (12, 12, 12), (30, 3, 7)  # an axis that is mistaken for another shows in the first only by its values


def steps(x):
    table, weights = x[:, 0], np.linspace(1, 2, x.shape[2] * 5).reshape(-1, 5)
    return {
        "broadcast": log(x) * table[:, None] + jnp.exp(-x[0]) * np.arange(x.shape[2]),
        "chosen": jnp.where(x > 1.5, jnp.sqrt(x), jnp.minimum(x**2, 2)) / x.max(axis=1, keepdims=True),
        "sums": [x.sum(axis) for axis in (0, 1, 2, (0, 1), (0, 2), (1, 2), None)],
        "sliced": [x[1:, :2, ::2], jnp.pad(x, ((1, 0), (0, 2), (3, 1))), *jnp.split(x, [2], axis=2), x[::-1]],
        "joined": [jnp.concatenate([x, x[:, :1] ** 2], 1), jnp.stack([table, table**2], 2), *jnp.unstack(x, axis=1)],
        "moved": [x.transpose(1, 2, 0), x.reshape(len(x), -1), table.reshape(len(x), 1, -1), x[:, :1].squeeze(1)],
        "products": [x @ weights, small_product(table, weights), table @ weights[:, 0], table.T @ table],
        "contracted": [jnp.einsum("abc,abd->cd", x, x**2), jnp.einsum("abc,ac->ab", x, table)],
        "picked": [x[np.array([2, 0]), 1:], x.at[1].mul(x[0]), x.cumsum(axis=2), jnp.tril(table)],
        "looped": jax.lax.scan(lambda last, each: (last / 2 + each, last * each), x[0], x),
    }


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("shape", [SQUARE, OBLONG])
def test_every_kind_of_step(shape, turned):
    def objective(point):
        found = steps(point.reshape(shape))
        weighted = (each * np.cos(np.arange(each.size)).reshape(each.shape) for each in jax.tree.leaves(found))
        return sum(map(jnp.sum, weighted)), found

    def both(change):
        return fast_jit(lambda point: jax.value_and_grad(change(point), has_aux=True)(point))(point)

    point = np.random.default_rng(0).uniform(1, 2, np.prod(shape))
    ours, plain = both(lambda point: vectorised(objective, point, turned)), both(lambda _: objective)
    jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=1e-9, atol=1e-9, strict=True), ours, plain)
