"""Length and mass at age."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from operating_models.numerics.elementary import in_whole_vectors, log, normal_cdf, normal_shares

_FAR = 1e30  # a length that no fish comes near


class VonBertalanffy(eqx.Module):
    """Mean length at age a: L(a) = `l_inf` (1 - exp(-`k` (a - `t0`))), with ages in years and `k` per year."""

    l_inf: Scalar
    k: Scalar
    t0: Scalar

    def __call__(self, ages: Float[Array, "age"]) -> Float[Array, "1 age"]:
        return jnp.maximum(self.l_inf * (1 - jnp.exp(-self.k * (ages - self.t0))), 1e-9)[None]


class SplicedGrowth(eqx.Module):
    """One curve below an age, and another from it."""

    young: VonBertalanffy
    old: VonBertalanffy
    below: Scalar

    def __call__(self, ages: Float[Array, "age"]) -> Float[Array, "1 age"]:
        return jnp.where(ages < self.below, self.young(ages), self.old(ages))


class LengthMass(eqx.Module):
    """Mass at length L: `a` L^`b`, in the scenario's mass unit for each unit of numbers."""

    a: Scalar
    b: Scalar

    def __call__(self, lengths: Float[Array, "*any"]) -> Float[Array, "*any"]:
        return self.a * jnp.exp(self.b * log(lengths))


class LengthGrid(eqx.Module):
    """Cells of length as the fishery measures it: `slope` x the growth curve's length + `intercept`.

    Length at age is normal, with s.d. `sd` + `cv` x the mean.
    """

    cells: Float[Array, "cell"]
    edges: Float[Array, "cell-1"]  # between cells; the tails fall in the end cells
    slope: Scalar
    intercept: Scalar
    sd: Scalar
    cv: Scalar
    keyed: bool = eqx.field(static=True, default=False)  # means share the key's work, as is quicker for gradients

    def key(self, mean_lengths: Float[Array, "year age"]) -> Float[Array, "year age cell"]:
        """The share of each age in each cell."""
        return normal_shares(jnp.pad(self.edges, 1, constant_values=(-_FAR, _FAR)), *self._spread(mean_lengths))

    def mean(
        self, mean_lengths: Float[Array, "year age"], values: Float[Array, "*year cell"]
    ) -> Float[Array, "year age"]:
        """Each age's mean of a value that goes by cell. Summing by parts spares it the key, which is slow to build."""
        if self.keyed:
            return (self.key(mean_lengths) @ values[..., None])[..., 0]
        mean, scale = (each[..., None] for each in self._spread(mean_lengths))
        above = normal_cdf((mean - in_whole_vectors(self.edges)) * scale)
        rises = in_whole_vectors(jnp.diff(values, axis=-1))
        return values[..., :1] + (above @ rises[..., None])[..., 0]

    def _spread(self, mean_lengths: Float[Array, "year age"]) -> tuple[Array, Array]:
        """Each age's mean length as it is measured, and one over the standard deviation of that."""
        mean = self.slope * mean_lengths + self.intercept
        return mean, 1 / (self.sd + self.cv * mean)

    def growth_lengths(self) -> Float[Array, "cell"]:
        """Each cell's length in the growth curve's terms."""
        return jnp.maximum((self.cells - self.intercept) / self.slope, 1e-9)
