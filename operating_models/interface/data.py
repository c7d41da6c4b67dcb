"""The data in hand when advice is due: the real history and the simulated years, as one series."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from operating_models.numerics.elementary import log


class Series(eqx.Module):
    """`values` is NaN in years that were not observed, or whose data have not arrived."""

    years: Float[Array, "year"]
    values: Float[Array, "year"]

    def mean(self, count: Scalar | float) -> Scalar:
        """Of the last `count` values observed."""
        return jnp.mean(self.values, where=self._last(count))

    def slope(self, count: Scalar | float) -> Scalar:
        """The yearly trend in the logarithms of the last `count` values observed, by least squares."""
        chosen = self._last(count)
        centred = self.years - jnp.mean(self.years, where=chosen)
        return jnp.sum(centred * log(self.values), where=chosen) / jnp.sum(centred**2, where=chosen)

    def _last(self, count: Scalar | float) -> Array:
        seen = ~jnp.isnan(self.values)
        return seen & (seen.sum() - jnp.cumsum(seen) < count)


class Data(eqx.Module):
    year: Scalar  # that the advice is for
    previous_advice: Scalar  # never zero after a closure: see `Constraints.basis`
    catch: Series  # as reported
    series: dict[str, Series]

    def index(self, name: str) -> Series:
        return self.series[f"index.{name}"]

    def mean_length(self, name: str) -> Series:
        """In the length samples of the fleet or index of this name."""
        return self.series[f"length.{name}"]
