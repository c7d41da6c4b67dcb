"""Autocorrelated lognormal error: for recruitment, biomass, indices and implementation alike."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar


class Noise(eqx.Module):
    """e[y] = autocorrelation e[y - 1] + sqrt(1 - autocorrelation^2) sigma z[y], with z standard normal.

    The series continues from `previous`. Where that is NaN it starts from its stationary distribution, so that its
    standard deviation is `sigma` from the first year.
    """

    sigma: Scalar
    autocorrelation: Scalar
    previous: Scalar
    correction: Scalar  # 1 for multipliers with a mean of 1, and 0 for a median of 1

    @staticmethod
    def none() -> "Noise":
        """A process with no error."""
        return Noise(jnp.zeros(()), jnp.zeros(()), jnp.array(jnp.nan), jnp.ones(()))

    def residuals(self, normals: Float[Array, "year"]) -> Float[Array, "year"]:
        """The series e, on the log scale, from a standard normal value for each year."""

        def step(last: Scalar, normal: Scalar) -> tuple[Scalar, Scalar]:
            fresh = self.sigma * normal
            continued = self.autocorrelation * last + jnp.sqrt(1 - self.autocorrelation**2) * fresh
            residual = jnp.where(jnp.isnan(last), fresh, continued)
            return residual, residual

        return jax.lax.scan(step, self.previous, normals)[1]

    def multipliers(self, normals: Float[Array, "year"]) -> Float[Array, "year"]:
        """The series exp(e - `correction` x sigma^2 / 2), from a standard normal value for each year."""
        return jnp.exp(self.residuals(normals) - self.correction * self.sigma**2 / 2)


class Errors(eqx.Module):
    """One source of error for a block of replicates: its process, and the standard normal values that drive it."""

    noise: Noise
    normals: Float[Array, "year replicate"]
    scale: Float[Array, "#year #replicate"]  # of the multipliers, for a bias or an event

    def residuals(self) -> Float[Array, "year replicate"]:
        """The errors on the log scale, by year and replicate."""
        return jax.vmap(Noise.residuals, in_axes=(0, 1), out_axes=1)(self.noise, self.normals)

    def multipliers(self) -> Float[Array, "year replicate"]:
        """The errors as factors, with any bias or event, by year and replicate."""
        return self.scale * jax.vmap(Noise.multipliers, in_axes=(0, 1), out_axes=1)(self.noise, self.normals)
