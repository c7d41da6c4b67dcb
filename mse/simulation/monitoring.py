"""The data that a simulated fishery yields, and when each is in hand."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

from estimators.in_loop.estimator import Observations
from operating_models.dynamics.stock import Stock, Year
from operating_models.interface.data import Data, Series
from operating_models.numerics.noise import Errors
from operating_models.observation import CompositionProcess, IndexProcess, sampled


class IndexSource(eqx.Module):
    process: IndexProcess
    errors: Errors
    real: Float[Array, "real_year"]  # NaN where not observed
    taken: Bool[Array, "year"]
    lag: Array

    def noise(self) -> Float[Array, "year replicate"]:
        return self.errors.residuals()

    def observe(self, stock: Stock, year: Year, y: Array, noise: Array) -> Float[Array, "replicate"]:
        return jax.vmap(IndexProcess.log_expected, in_axes=(0, 0, 0, None))(self.process, stock, year, y) + noise[y]

    def blank(self) -> Array:
        return jnp.zeros(self.errors.normals.shape)

    def level(self, observed: Array) -> Array:
        return jnp.exp(observed)


class CompositionSource(eqx.Module):
    process: CompositionProcess
    size: Scalar  # the effective sample size; infinite for no error
    normals: Float[Array, "year replicate class"]
    uniforms: Float[Array, "year replicate class"]
    middles: Float[Array, "class"]  # of the classes, for the mean length
    real: Float[Array, "real_year"]  # mean lengths
    taken: Bool[Array, "year"]
    lag: Array

    def noise(self) -> None:
        return None

    def observe(self, stock: Stock, year: Year, y: Array, noise: Any) -> Float[Array, "replicate class"]:
        expected = jax.vmap(CompositionProcess.expected)(self.process, stock, year)  # type: ignore[arg-type]
        return sampled(expected, self.size, self.normals[y], self.uniforms[y])

    def blank(self) -> Array:
        return jnp.zeros(self.normals.shape)

    def level(self, observed: Array) -> Array:
        return (observed * self.middles).sum(axis=-1) / observed.sum(axis=-1)


class Records(eqx.Module):
    """Everything observed so far, whether or not it is in hand yet."""

    catch: Float[Array, "year replicate fleet"]
    series: dict[str, Array]
    advice: Float[Array, "year replicate"]


class Monitor(eqx.Module):
    """Holds only the series that a procedure reads. Processes lead with the replicate axis."""

    sources: dict[str, IndexSource | CompositionSource]
    reporting: Errors  # of reported over landed catch
    catch_lag: Array
    real_catch: Float[Array, "real_year"]
    first_year: Array  # of the future

    def noise(self) -> tuple[Array, dict[str, Any]]:
        return self.reporting.multipliers(), {name: source.noise() for name, source in self.sources.items()}

    def start(self, fleets: int) -> Records:
        shape = self.reporting.normals.shape
        series = {name: source.blank() for name, source in self.sources.items()}
        return Records(jnp.zeros((*shape, fleets)), series, jnp.zeros(shape))

    def record(
        self, past: Records, stock: Stock, year: Year, landed: Array, advice: Array, y: Array, noise: Any
    ) -> Records:
        reporting, errors = noise
        series = {
            name: past.series[name].at[y].set(source.observe(stock, year, y, errors[name]))
            for name, source in self.sources.items()
        }
        return Records(past.catch.at[y].set(landed * reporting[y][:, None]), series, past.advice.at[y].set(advice))

    def in_hand(self, records: Records, y: Array, lag: Array | int, wanted: Array) -> Observations:
        """What has arrived by year `y`: a series' own lag or the procedure's, whichever is longer, has passed."""

        def arrived(own_lag: Array) -> Array:
            return jnp.arange(len(records.advice)) <= y - jnp.maximum(lag, own_lag)

        def only(chosen: Array, values: Array) -> Array:
            return jnp.where(jnp.expand_dims(chosen, range(1, values.ndim)), values, 0)

        available = {name: source.taken & arrived(source.lag) for name, source in self.sources.items()}
        series = {name: only(available[name], values) for name, values in records.series.items()}
        caught = arrived(self.catch_lag)
        return Observations(only(caught, records.catch), series, available, caught.sum(), records.advice, y, wanted)

    def data(self, observations: Observations, previous_advice: Array) -> Data:
        """The observations after the real history, as rules read them. Every array leads with the replicate."""
        replicates, future = previous_advice.size, jnp.arange(len(observations.catch))
        years = self.first_year + jnp.arange(-self.real_catch.size, future.size, dtype=float)

        def joined(real: Array, simulated: Array, available: Array) -> Series:
            values = jnp.hstack([jnp.tile(real, (replicates, 1)), jnp.where(available, simulated.T, jnp.nan)])
            return Series(jnp.broadcast_to(years, values.shape), values)

        series = {
            name: joined(source.real, source.level(observations.series[name]), observations.available[name])
            for name, source in self.sources.items()
        }
        catch = joined(self.real_catch, observations.catch.sum(axis=2), future < observations.years)
        return Data(jnp.full(replicates, self.first_year + observations.now), previous_advice, catch, series)
