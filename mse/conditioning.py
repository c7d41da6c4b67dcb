"""Turn a fit into an operating model: a stock, a past and a set of errors for every replicate."""

from dataclasses import dataclass, field, replace

import jax
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from estimators.compilation import quick_jit
from estimators.fit import Fit
from estimators.model import History, Model
from estimators.parameters import Vector, fill
from estimators.posterior import Posterior
from mse.blocks import in_blocks, take
from mse.building.builder import NamedModel, array
from mse.draws import Draws
from mse.errors import FitError
from mse.futures import Block, fleet_shares, process_errors, yearly
from mse.loop import Truth
from mse.scenario.future_schema import Future, SeriesError
from operating_models.age_structured import AgeStructuredStock
from operating_models.stock import ReferencePoints, Stock

MAX_ATTEMPTS = 500


@dataclass(frozen=True)
class Conditioned:
    truth: Truth
    block: Block
    history: History
    values: Vector  # of every parameter, by replicate
    redraws: NDArray[np.int64]


@quick_jit
def _replay(values: Float[Array, "replicate parameter"], template: Model) -> History:
    return jax.vmap(lambda row: fill(template, row).history())(values)


@quick_jit
def reference_points(stocks: Stock) -> ReferencePoints:
    return jax.vmap(lambda stock: stock.reference_points())(stocks)


@dataclass(frozen=True)
class OperatingModel:
    model: NamedModel
    fit: Fit
    future: Future
    posterior: Posterior | None = None
    sample_sizes: dict[str, float] = field(default_factory=dict)  # of its compositions, if any is to be simulated

    @property
    def name(self) -> str:
        return self.model.name

    def series_error(self, series: str) -> SeriesError:
        """With its interval filled in."""
        if series == "catch" and series in self.model.indices:  # the scenario's settings then mean that index
            return SeriesError()
        spec, classes = self.future.series_error(series), self.model.compositions.get(series)
        # A real sample that pools several years carries the weight of one, so it must not come every year.
        return spec.model_copy(update={"interval": spec.interval or (classes.pooled_years if classes else 1)})

    def __post_init__(self) -> None:
        if self.future.parameter_uncertainty == "hessian" and self.fit.covariance is None:
            raise FitError(
                f"Parameters cannot be drawn for '{self.name}': its Hessian is not positive definite, so the data "
                "do not determine them all. Fix one of them, or set 'parameter_uncertainty: none'."
            )

    def condition(self, first: int, count: int, size: int | None = None) -> Conditioned:
        """Replicates `first` to `first + count - 1`, with the last repeated to fill a block of `size`."""
        draws = Draws(self.future.seed, self.name, first, count)
        rows = np.minimum(np.arange(size or count), count - 1)
        if self.future.parameter_uncertainty == "none":
            history = jax.tree.map(lambda leaf: np.asarray(leaf)[None], self.fit.history)
            values, redraws, drawn = self.fit.values[None], np.zeros(1, dtype=np.int64), np.zeros_like(rows)
        else:
            (history, values, redraws), drawn = self._draw(draws), rows
        future, stock = self.future, history.stock
        if isinstance(stock, AgeStructuredStock):
            stock = replace(stock, shares=array(np.broadcast_to(fleet_shares(self.model, future), stock.shares.shape)))
        reference = take(in_blocks(reference_points, stock), drawn)
        history, first_year = take(history, drawn), self.model.years.last + 1
        block = Block(draws, rows, range(first_year, first_year + future.years))
        truth = Truth(
            stock=take(stock, drawn),
            survivors=history.survivors,
            reference=reference,
            process=process_errors(self.model, self.fit, future, history, block),
            implementation=block.errors("implementation", future.implementation_error),
            wanted=array(np.arange(rows.size) < count, bool),
            unreported=array(yearly(future.unreported_catch, block.years) - 1),
            cap=array(future.max_fishing_mortality or np.inf),
            mortality=array(yearly(future.mortality_change, block.years)) if future.mortality_change else None,
        )
        return Conditioned(truth, block, history, values[drawn], redraws[drawn])

    def _draw(self, draws: Draws) -> tuple[History, Vector, NDArray[np.int64]]:
        """For each replicate, the first draw that is within bounds and can give the recorded catches."""
        space, template = self.fit.parameters.space(), jax.device_put(self.fit.template)
        history = jax.tree.map(lambda leaf: np.repeat(np.asarray(leaf)[None], draws.count, axis=0), self.fit.history)
        values = np.zeros((draws.count, space.fixed.size))
        redraws = np.zeros(draws.count, dtype=np.int64)
        pending = np.ones(draws.count, dtype=bool)
        for attempt in range(MAX_ATTEMPTS):
            points = self._points(draws, attempt)
            tried = np.flatnonzero(pending & ((points >= space.lower) & (points <= space.upper)).all(axis=1))
            if tried.size:
                values[tried] = space.values(points[tried])
                replayed = in_blocks(_replay, values[tried], template)
                good = ~replayed.short & np.isfinite(replayed.spawning_biomass).all(axis=1)
                for kept, new in zip(jax.tree.leaves(history), jax.tree.leaves(replayed), strict=True):
                    kept[tried[good]] = new[good]
                pending[tried[good]] = False
            if not pending.any():
                return history, values, redraws
            redraws += pending
        raise FitError(
            f"Parameters cannot be drawn for '{self.name}': {MAX_ATTEMPTS} draws in a row were out of bounds or "
            "could not give the recorded catches. Fix the parameters with the largest CVs, or set "
            "'parameter_uncertainty: none'."
        )

    def _points(self, draws: Draws, attempt: int) -> Vector:
        if self.posterior is not None:
            pooled = self.posterior.pooled
            return pooled[(draws.uniforms("posterior", [attempt])[0] * len(pooled)).astype(int)]
        assert self.fit.covariance is not None
        optimum, free = self.fit.optimum, self.fit.parameters.free
        varied = np.flatnonzero(~optimum.held)
        factor = np.linalg.cholesky(self.fit.covariance[np.ix_(varied, varied)])
        points = np.tile(optimum.point, (draws.count, 1))
        # Summed a column at a time: a matrix product's rounding can depend on the number of replicates.
        for column, i in zip(factor.T, varied, strict=True):
            points[:, varied] += draws.normals(f"parameter {free[i].name}", [attempt]).T * column
        return points
