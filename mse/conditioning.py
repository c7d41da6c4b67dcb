"""Turn a fit into an operating model: a stock, a past and a set of errors for every replicate."""

from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from estimators.compilation import quick_jit
from estimators.fit import Fit
from estimators.model import History, Model
from estimators.parameters import Vector, fill
from estimators.posterior import Posterior
from estimators.production import ProductionModel
from mse.blocks import in_blocks, take
from mse.building.builder import array
from mse.draws import Draws
from mse.errors import FitError
from mse.scenario.schema import Future, NoiseSpec
from operating_models.noise import Noise
from operating_models.observation import IndexProcess
from operating_models.stock import ReferencePoints, State, Stock

MAX_ATTEMPTS = 500


class Errors(eqx.Module):
    """One source of error: its process, and the standard normal values that drive it."""

    noise: Noise
    normals: Float[Array, "year replicate"]


class Truth(eqx.Module):
    """A block of replicates at the end of the last catch year. Arrays outside `Errors` lead with the replicate."""

    stock: Stock
    survivors: State
    reference: ReferencePoints
    process: Errors
    implementation: Errors


@dataclass(frozen=True)
class Conditioned:
    truth: Truth
    indices: dict[str, tuple[IndexProcess, Errors]]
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
    name: str
    fit: Fit
    future: Future
    first_year: int  # of the future
    posterior: Posterior | None = None

    def __post_init__(self) -> None:
        if self.future.parameter_uncertainty == "hessian" and self.fit.covariance is None:
            raise FitError(
                f"Parameters cannot be drawn for '{self.name}': its Hessian is not positive definite, so the data "
                "do not "
                "determine them all. Fix one of them, or set 'parameter_uncertainty: none'."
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
        reference = take(in_blocks(reference_points, history.stock), drawn)
        history = take(history, drawn)

        def errors(
            source: str, spec: NoiseSpec, default_sigma: float, previous: Any = np.nan, correction: Any = 1
        ) -> Errors:
            sigma = default_sigma if spec.sigma is None else spec.sigma
            years = range(self.first_year, self.first_year + self.future.years)
            normals = draws.normals(source, years)[:, rows] if sigma else np.zeros((len(years), rows.size))
            settings = (
                array(np.full(rows.size, value)) for value in (sigma, spec.autocorrelation, previous, correction)
            )
            return Errors(Noise(*settings), array(normals))

        truth = Truth(
            stock=history.stock,
            survivors=history.survivors,
            reference=reference,
            process=errors("process", *self._process_noise(), history.process.previous, history.process.correction),
            implementation=errors("implementation", self.future.implementation_error, 0.0),
        )
        indices = {
            name: (history.indices[name], errors(f"index {name}", self._index_noise(name), float(fitted.sigma)))
            for name, fitted in self.fit.history.indices.items()
        }
        return Conditioned(truth, indices, history, values[drawn], redraws[drawn])

    def _process_noise(self) -> tuple[NoiseSpec, float]:
        recruitment = self.future.recruitment
        if not isinstance(self.fit.template, ProductionModel):
            return recruitment, float(self.fit.history.process.sigma)
        # At B_MSY a year's production is the share F_MSY of the biomass. It varies as recruitment would.
        stock: Any = self.fit.history.stock
        sigma = (recruitment.sigma or 0.0) * min(float(stock.r / (1 + stock.shape)), 1.0)
        return self.future.biomass or NoiseSpec(autocorrelation=recruitment.autocorrelation), sigma

    def _index_noise(self, name: str) -> NoiseSpec:
        setting = self.future.observation_error
        if isinstance(setting, dict):
            return setting.get(name, NoiseSpec())
        return NoiseSpec(sigma=0.0 if setting == "none" else None)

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
            "could not give the "
            "recorded catches. Fix the parameters with the largest CVs, or set 'parameter_uncertainty: none'."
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
