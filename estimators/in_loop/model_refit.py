"""Any model, refitted to each replicate's data inside the loop through the likelihood that fits the real data."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PyTree, Scalar
from scipy.linalg import block_diag

from estimators.fitting.evaluation import objective_of
from estimators.fitting.fit import Fit
from estimators.in_loop.continuation import continued
from estimators.in_loop.estimator import AbstractEstimator, Result, carried_forward
from estimators.likelihoods.composition_likelihood import Composition
from estimators.models.age_structured_model import AgeStructuredModel
from estimators.models.model import Model
from estimators.models.parameters import Vector, fill, mapped
from estimators.solvers.bfgs import Box, Matrix, Point, minimise
from estimators.solvers.newton import hessian
from operating_models.dynamics.stock import State, Stock
from operating_models.interface.data import Data
from operating_models.interface.estimate import Estimate
from operating_models.numerics.compilation import quick_jit
from operating_models.observation import proportions

_LEAST_CURVATURE = 0.01  # so that the first step along a direction that the data ignore is not vast


class Memory(eqx.Module):
    """A replicate's last converged fit."""

    point: Point
    inverse: Matrix
    years: Array  # of simulated data that it had


class Reading(eqx.Module):
    """How the operating model's fleets and classes add up to the estimator's."""

    fleets: Float[Array, "theirs ours"]
    classes: dict[str, Float[Array, "theirs ours"]]
    shares: Float[Array, "ours"]  # of the advice


class ModelRefit(AbstractEstimator):
    """Any model, fitted again by BFGS to its real data and each replicate's new data.

    A point holds the model's free parameters, then a residual and each fleet's log rate for every year to come.

    Replicates are fitted one after another: each takes its own number of steps, and its arrays stay in the cache.
    """

    template: Model
    reading: Reading
    values: Float[Array, "parameter"]
    free: Int[Array, "free"]
    logarithmic: Bool[Array, "free"]
    box: Box
    rugged: Int[Array, "few"]  # those with more corners than the two of a trapezoid prior, which has one minimum
    first: Memory
    last_rates: Int[Array, "fleet"]  # where each fleet's last real rate is in a point
    last_catches: Float[Array, "fleet"]  # and the catch that it took
    residuals: int = eqx.field(static=True)  # how many are to come
    rates: int = eqx.field(static=True)
    tracks_unfished: bool = eqx.field(static=True, default=False)  # so that its estimates have a dynamic K

    @staticmethod
    def of(fit: Fit, inverse: Vector, years: int, reading: Reading) -> "ModelRefit":
        """The estimator that goes on from a fit to the real data, with room for this many new `years`.

        `inverse` is that fit's `inverse_hessian`.
        """
        model, space = fit.template, fit.parameters.space()
        positions: PyTree = fill(model, np.arange(space.fixed.size, dtype=float))
        lower, upper, variances = [space.lower], [space.upper], [np.zeros(0)]
        residuals, last_rates, last_catches = 0, [], []

        def add(slots: Vector, variance: ArrayLike) -> int:
            """Room for each coming year's parameter, with the bounds of the last free one in `slots`."""
            last = np.flatnonzero(np.isin(space.index, slots))[-1]
            for parts, value in ((lower, space.lower[last]), (upper, space.upper[last]), (variances, variance)):
                parts.append(np.full(years, value))
            return int(last)

        if isinstance(model, AgeStructuredModel):
            if model.recruitment.residuals is not None:
                add(positions.recruitment.residuals.values, model.recruitment.residuals.sigma**2)
                residuals = years
            if model.fitted_catch is not None:
                for slots, sigma, catch in zip(
                    positions.fitted_catch.rates, model.fitted_catch.sigmas, model.catch.T, strict=True
                ):
                    last_rates.append(add(slots, np.ravel(sigma)[-1] ** 2))
                    last_catches.append(catch[catch > 0][-1])
        low, high = np.concatenate(lower), np.concatenate(upper)
        corners = np.full((low.size, max((kinks.size for kinks in space.kinks), default=0)), np.inf)
        for row, kinks in zip(corners, space.kinks, strict=False):
            row[: kinks.size] = kinks
        point = np.clip(np.pad(fit.optimum.point, (0, low.size - space.index.size)), low, high)
        start = point, block_diag(inverse, np.diag(np.concatenate(variances))), np.array(0)
        first, box = Memory(*jax.device_get(start)), Box(*jax.device_get((low, high, corners)))
        rugged = np.flatnonzero([kinks.size > 2 for kinks in space.kinks])
        arrays = fit.values, space.index, space.logarithmic, box, rugged, first, np.array(last_rates, int)
        model = mapped(model, Composition, Composition.streamlined)
        rest = jax.device_get((*arrays, np.array(last_catches, float)))
        return ModelRefit(model, reading, *rest, residuals=residuals, rates=years * len(last_rates))  # type: ignore[misc]

    def init(self, data: Data) -> Memory:
        return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (data.wanted.size, *leaf.shape)), self.first)

    def assess(self, memory: Memory, data: Data) -> tuple[Memory, Result]:
        blank = jax.eval_shape(self._refit, jax.tree.map(lambda leaf: leaf[0], memory), self._read(data, 0))[1]

        def one(i: Array, block: tuple[Memory, PyTree]) -> tuple[Memory, PyTree]:
            found = self._refit(jax.tree.map(lambda leaf: leaf[i], block[0]), self._read(data, i))
            return jax.tree.map(lambda leaf, value: leaf.at[i].set(value), block, found)

        count = data.wanted.sum()
        results = jax.tree.map(lambda leaf: jnp.zeros((data.wanted.size, *leaf.shape), leaf.dtype), blank)
        memory, results = jax.lax.fori_loop(0, count, one, (memory, results))
        rows = jnp.minimum(jnp.arange(data.wanted.size), count - 1)
        (stock, state, unfished), converged, at_bound = jax.tree.map(lambda leaf: leaf[rows], results)
        reference = jax.vmap(type(stock).reference_points)(stock)
        return memory, Result(carried_forward(Estimate(stock, state, reference), data, unfished), converged, at_bound)

    def _read(self, block: Data, replicate: Array | int) -> Data:
        """One replicate's data in the model's own fleets and classes, with zeros where there are none.

        The model ends with the catches in hand, so later data of other kinds wait too.
        """
        data = block.of_replicate(replicate)
        catch, records = data.records["catch"], {}
        for name, record in data.records.items():
            seen = ~jnp.isnan(record.new).any(axis=1)  # a catch rate may have stopped in this replicate
            records[name] = record = replace(record, known=record.known & catch.known & seen)
            if name in self.reading.classes:  # the estimator may drop the smallest classes
                records[name] = replace(record, new=proportions(record.filled(0) @ self.reading.classes[name]))
        return replace(data, records=records | {"catch": replace(catch, new=catch.filled(0) @ self.reading.fleets)})

    @quick_jit
    def _refit(self, memory: Memory, data: Data) -> tuple[Memory, tuple[tuple[Stock, State, State], Array, Array]]:
        def objective(point: Point) -> tuple[Scalar, tuple[Stock, State]]:
            history = self._model(point, data).history()
            return history.nll_total, (history.stock, history.survivors)

        point, converged = memory.point, jnp.array(True)
        if point.size:
            found = minimise(objective, self._started(memory, data), memory.inverse, self.box, self.rugged)
            point, converged, (stock, survivors) = found.point, found.converged, found.outcome
            kept = Memory(point, found.inverse, data.years_in_hand), replace(memory, inverse=self.first.inverse)
            memory = jax.tree.map(lambda good, bad: jnp.where(converged, good, bad), *kept)
        else:
            stock, survivors = objective(point)[1]
        stock, unfished = stock.with_shares(self.reading.shares), None
        if self.tracks_unfished:
            by_year = self._model(point, data).unfished().survivors
            unfished = jax.tree.map(lambda leaf: leaf[len(leaf) - len(data.advised) + data.years_in_hand - 1], by_year)
        at_bound = ((point <= self.box.lower) | (point >= self.box.upper))[: self.free.size].any()
        return memory, ((stock, stock.renew(survivors, stock.typical_multiplier()), unfished), converged, at_bound)

    def _model(self, point: Point, data: Data) -> Model:
        own, residuals, log_rates = jnp.split(point, [self.free.size, self.free.size + self.residuals])
        natural = jnp.where(self.logarithmic, jnp.exp(jnp.where(self.logarithmic, own, 0)), own)
        values = self.values.at[self.free].set(natural, unique_indices=True, indices_are_sorted=True)
        rates = catch = data.records["catch"].new
        if self.rates:
            rates = jnp.where(catch > 0, jnp.exp(log_rates.reshape(-1, len(catch)).T), 0)
        return continued(fill(self.template, values), data, residuals, rates)

    def _started(self, memory: Memory, data: Data) -> Point:
        """New rates start in the same ratio to their catches as that fleet's last fitted rate."""
        if not self.rates:
            return memory.point
        catch = data.records["catch"].new
        log_rates, log_catch = memory.point[-self.rates :].reshape(-1, len(catch)), jnp.log(catch.T)
        known = (jnp.arange(len(catch)) < memory.years) & (catch.T > 0)
        latest = jnp.argmax(jnp.cumsum(known, axis=1), axis=1, keepdims=True)
        ratio = jnp.where(
            known.any(axis=1, keepdims=True),
            jnp.take_along_axis(log_rates - log_catch, latest, axis=1),
            (memory.point[self.last_rates] - jnp.log(self.last_catches))[:, None],
        )
        log_rates = jnp.where(known | (catch.T == 0), log_rates, log_catch + ratio)
        return jnp.clip(memory.point.at[-self.rates :].set(log_rates.ravel()), self.box.lower, self.box.upper)


def inverse_hessian(fit: Fit) -> Vector:
    """The inverse Hessian of a fit to real data, by free parameter, with held ones too, and made positive definite."""
    space, point = fit.parameters.space(), fit.optimum.point
    curvature = hessian(objective_of(fit.template, space), point, space, np.ones(point.size, bool))
    eigenvalues, axes = np.linalg.eigh(np.nan_to_num(curvature))
    return (axes / np.maximum(np.abs(eigenvalues), _LEAST_CURVATURE)) @ axes.T
