"""The sources of a simulated fishery's data: each is a process and its errors, for a block of replicates."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree, Scalar

from operating_models.biology.change import Changing
from operating_models.dynamics.age_structured import AgeStructuredStock
from operating_models.implementation import Fished
from operating_models.numerics.elementary import TINY, along_ages
from operating_models.numerics.noise import Errors
from operating_models.observation import CompositionProcess, IndexProcess, sampled

Values = Float[Array, "replicate class"]


class Source(eqx.Module):
    """What fills one of the records in `Data`."""

    @abstractmethod
    def noise(self) -> PyTree:
        """The random part of all its observations. Each array leads with the year axis."""

    @abstractmethod
    def observe(self, fished: Fished, year: Int[Array, ""], noise: Array) -> Values:
        """One year's observation. `year` counts from the first simulated one, and `noise` is that year's row."""


class CatchSource(Source):
    """Each fleet's reported catch: all that it kills and does not hide, times an error that all fleets share."""

    errors: Errors

    def noise(self) -> Float[Array, "year replicate"]:
        return self.errors.multipliers()

    def observe(self, fished: Fished, year: Int[Array, ""], noise: Array) -> Values:
        return fished.landed * noise[:, None]


class IndexSource(Source):
    """An index of abundance, with normal error on the log scale."""

    process: IndexProcess
    errors: Errors
    gear: Changing | None = None  # takes the place of the process's own
    fleets: Float[Array, "fleet"] | None = None  # 1 for those of whom some must fish, or else there is no value
    follows: tuple[tuple[str, int | None], ...] = eqx.field(static=True, default=())  # factors, each with its fleet
    catch_rate_of: int | None = eqx.field(static=True, default=None)  # a fleet, so it sees only what is open to that

    def noise(self) -> Float[Array, "year replicate"]:
        return self.errors.residuals()

    def observe(self, fished: Fished, year: Int[Array, ""], noise: Array) -> Values:
        process = self.process if self.gear is None else replace(self.process, gear=self.gear.at(year))
        for name, fleet in self.follows:
            if (factor := fished.factors.get(name)) is not None:
                process = _weighted(
                    process, along_ages(factor if fleet is None else factor[:, fleet], process.gear.weights)
                )
        if fished.reach is not None and self.catch_rate_of is not None:
            process = _weighted(process, fished.reach[:, self.catch_rate_of, None, :, None])
        expected = jax.vmap(IndexProcess.log_expected, (0, 0, 0, None))(process, fished.stock, fished.year, year)
        values = jnp.exp(expected + noise)
        if self.fleets is not None:
            values = jnp.where((fished.year.catch * self.fleets).sum(axis=1) > 0, values, jnp.nan)
        return values[:, None]


def _weighted(process: IndexProcess, factor: Array) -> IndexProcess:
    return replace(process, gear=jax.tree.map(partial(jnp.multiply, factor), process.gear))


class CompositionSource(Source):
    """Proportions by age or length, with the sampling error of `size` fish. An infinite size gives none."""

    process: CompositionProcess
    size: Scalar
    draws: Float[Array, "year 2 replicate class"]  # standard normal values, then uniform ones
    changing: Changing | None = None  # takes the place of the process's `selected`

    def noise(self) -> Array:
        return self.draws

    def observe(self, fished: Fished, year: Int[Array, ""], noise: Array) -> Values:
        process = self.process if self.changing is None else replace(self.process, selected=self.changing.at(year))
        process = process.of_the_dead(fished.factors.get("selectivity"), fished.killed)
        expected = jax.vmap(CompositionProcess.expected)(process, fished.stock, fished.year)  # type: ignore[arg-type]
        return sampled(expected, self.size, *noise)


class Miscounted(Source):
    """Another source, which sees the numbers at each age with an error of their own.

    A gear's total and its proportions at age are given the same `factors`, so that their product is numbers at age.
    """

    source: Source
    factors: Float[Array, "year replicate age"]

    def noise(self) -> PyTree:
        return self.source.noise(), self.factors

    def observe(self, fished: Fished, year: Int[Array, ""], noise: PyTree) -> Values:
        start = fished.stock.disturbed(fished.year.start, noise[1])
        seen = jax.vmap(AgeStructuredStock.fish)(fished.stock, start, fished.year.rates)  # type: ignore[arg-type]
        landed = fished.landed * seen.catch / (fished.year.catch + TINY)
        return self.source.observe(replace(fished, year=seen, landed=landed), year, noise[0])
