"""The inverse Hessian of a quasi-Newton search.

With hundreds of parameters it outgrows a processor's cache, and a pass over it costs as much as a gradient. So each
change waits for the next product, and the two take one pass.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Point = Float[Array, "parameter"]
Matrix = Float[Array, "parameter parameter"]


class Inverse(eqx.Module):
    """The symmetric matrix `settled` + a b' + b a'."""

    settled: Matrix
    a: Point
    b: Point

    @staticmethod
    def of(matrix: Matrix) -> "Inverse":
        """The matrix, with no change waiting."""
        return Inverse(matrix, jnp.zeros(len(matrix)), jnp.zeros(len(matrix)))

    def whole(self) -> Matrix:
        """All of it, as an array."""
        return self.settled + jnp.outer(self.a, self.b) + jnp.outer(self.b, self.a)

    def row(self, i: Array) -> Point:
        """One of its rows."""
        return self.settled[i] + self.a[i] * self.b + self.b[i] * self.a

    def times(self, vector: Point) -> tuple[Matrix, Point]:
        """All of it, and its product with a vector. Rows with no part in either, as for years to come, are not read."""
        live = (vector != 0) | (self.a != 0) | (self.b != 0)

        def listed(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            rows, count = state
            return jax.lax.dynamic_update_index_in_dim(rows, i.astype(rows.dtype), count, 0), count + live[i]

        def swept(place: Array, state: tuple[Matrix, Point]) -> tuple[Matrix, Point]:
            (matrix, product), i = state, rows[place]
            matrix = jax.lax.dynamic_update_index_in_dim(matrix, Inverse(matrix, self.a, self.b).row(i), i, 0)
            return matrix, product + vector[i] * matrix[i]

        # An unsigned index needs no test for a place counted from the end, so XLA changes the row where it lies.
        rows, count = jax.lax.fori_loop(0, live.size, listed, (jnp.zeros(live.size, "uint32"), jnp.zeros((), int)))
        return jax.lax.fori_loop(0, count, swept, (self.settled, jnp.zeros_like(vector)))
