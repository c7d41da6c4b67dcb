"""A stock that is known from its life history alone. Its past is simulated, and it is fitted to nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

from estimators.likelihoods.comparison import Comparison
from estimators.models.age_structured_model import AgeStructuredModel
from estimators.models.fitted_data import FittedCatch, Survey
from estimators.models.model import History
from estimators.models.recruitment_model import Residuals
from operating_models.biology.selectivity import Selected
from operating_models.dynamics.age_structured import AgeStructuredStock, Population
from operating_models.dynamics.catch_equations import total_fishing
from operating_models.dynamics.stock import Gear, Year
from operating_models.interface.levels import reference_point
from operating_models.numerics.elementary import TINY
from operating_models.numerics.noise import Noise
from operating_models.numerics.roots import falling_root
from operating_models.observation import IndexProcess

_MISSED = 1e-6  # a last depletion that is this far from the stated one, as a share of it, was not reached
_SIZES = 1e-3, 1e4  # the range in which K is sought, over the sum of the catches


def misses(depletion: Scalar, wanted: Scalar) -> Bool[Array, ""]:
    """Whether a past has failed to end at the depletion that is wanted."""
    return ~(jnp.abs(depletion / wanted - 1) < _MISSED)


def size_for(surplus: Callable[[Scalar], Scalar], catch: Array) -> Scalar:
    """The K at which `surplus`, which rises with it, is zero. It is sought in a wide range about the sum of `catch`."""
    least, most = (-jnp.log(each * catch.sum()) for each in reversed(_SIZES))
    return jnp.exp(-falling_root(lambda smallness: surplus(jnp.exp(-smallness)), least, most))


class PastFishing(eqx.Module):
    """F in each past year: lines between `knots`, or between their logarithms, times any level of F that it is `of`."""

    knots: tuple[Scalar, ...]
    weights: Float[Array, "year knot"]
    logarithmic: bool = eqx.field(static=True)
    of: str | None = eqx.field(static=True)

    def by_year(self, stock: AgeStructuredStock) -> Float[Array, "year"]:
        """The F of each year, for a stock with these reference points."""
        knots = jnp.array(self.knots)
        line = jnp.exp(self.weights @ jnp.log(knots)) if self.logarithmic else self.weights @ knots
        return line if self.of is None else line * reference_point(self.of, stock, stock.reference_points())


class SimulatedModel(AgeStructuredModel):
    """An age-structured stock that is fished by `fishing`, or without that gives its `catch`, under random recruitment.

    If it is to end at a `depletion` (B / K in the last year), all its past F is scaled to suit, or with catches K is.
    Under `fishing` it starts in equilibrium with the first year's F.
    """

    refittable: ClassVar[bool] = False
    simulated: ClassVar[bool] = True
    fishing: PastFishing | None
    depletion: Scalar | None
    normals: Float[Array, "year"]  # behind the recruitment residuals
    autocorrelation: Scalar
    varies: Scalar  # 1 in a replicate. At 0, every year's recruits are on the curve
    mean_lengths: tuple[str, ...] = eqx.field(static=True)  # the indices that are the mean length of a fleet's catch

    def run(self) -> tuple[History, dict[str, Comparison]]:
        model = self._solved()
        history = AgeStructuredModel.run(model)[0]
        short = history.short if self.fishing is None else history.extinct_start
        if self.depletion is not None:
            short |= misses(history.spawning_biomass[-1] / model.unfished_biomass, self.depletion)
        process = replace(history.process, autocorrelation=self.autocorrelation)
        quantities = history.quantities | {"sigma_recruitment": process.sigma}
        return replace(history, short=short, nll={}, quantities=quantities, process=process), {}

    def unfished(self) -> Year:
        return AgeStructuredModel.unfished(self._solved())

    def expected(self) -> dict[str, Float[Array, "year class"]]:
        """Its past catch by fleet, indices and compositions without error, by the names of `Data.records`.

        A sample of the catch, and its mean length, are NaN in a year without one.
        """
        stocks, years = self.past()
        if self.structure is not None:
            stocks, years, _ = self.structure.past(self, cast(AgeStructuredStock, self.run()[0].stock))
        gears = self.future_schedules()[1]
        found = {"catch": years.catch}
        for survey in self.surveys:
            values = jax.vmap(type(stocks).abundance, (0, 0, None))(stocks, years, gears[survey.index.name])
            if survey.index.name in self.mean_lengths:
                values = jnp.where(years.catch[:, survey.fleet] > 0, values, jnp.nan)
            found[f"index.{survey.index.name}"] = values[:, None]
        for name, process in self.sampling().items():
            shares = jax.vmap(process.expected)(stocks, years)
            found[name] = jnp.where(shares.any(axis=1, keepdims=True), shares, jnp.nan)
        return found

    def _solved(self) -> Self:
        """The model with its recruitment residuals, each year's F and its K written out."""
        model = jax.lax.stop_gradient(self)
        residuals = cast(Residuals, model.recruitment.residuals)
        drawn = Noise(residuals.sigma, model.autocorrelation, jnp.array(jnp.nan), jnp.ones(())).residuals(model.normals)
        residuals = replace(residuals, values=jnp.where(model.varies > 0, drawn, residuals.offset))
        model = replace(model, recruitment=replace(model.recruitment, residuals=residuals))
        if model.fishing is None:
            if model.depletion is None:
                return model
            size = size_for(lambda size: replace(model, unfished_biomass=size)._surplus(), model.catch)
            return replace(model, unfished_biomass=size)
        selected = model.select(model.fleets[0])
        fishing = model.fishing.by_year(model._stocks([selected])[1])
        if model.depletion is None:
            return model._fished(fishing, selected)
        most = model.max_fishing_mortality / (fishing.max() + TINY)
        scale = falling_root(lambda scale: model._fished(scale * fishing, selected)._surplus(), jnp.zeros(()), most)
        return model._fished(scale * fishing, selected)

    def _surplus(self) -> Scalar:
        """How far above its stated depletion it ends."""
        last = AgeStructuredModel.past(self)[1].spawning_biomass[-1]
        return last / self.unfished_biomass - cast(Scalar, self.depletion)

    def _fished(self, fishing: Float[Array, "year"], selected: Selected) -> Self:
        peak = per_rate = selected.at_age.max(axis=1)
        if self.mean_f is not None:
            fishing, per_rate = jnp.minimum(fishing, self.mean_f.cap), selected.at_age @ self.mean_f.weights
        rates = jnp.minimum(fishing / per_rate, self.max_fishing_mortality / peak)
        return replace(
            self, fitted_catch=FittedCatch((rates,), jnp.ones(1)), start=replace(self.start, fishing=fishing[0])
        )

    def past(self) -> tuple[AgeStructuredStock, Year]:
        return AgeStructuredModel.past(self._solved())

    def _first(self, stock: AgeStructuredStock, unfished: Array) -> tuple[Population, Bool[Array, ""]]:
        if self.fishing is None:
            return super()._first(stock, unfished)
        year = stock.equilibrium(self.start.fishing)
        numbers = jnp.maximum(year.start.numbers, TINY)
        spawners = stock.spawners(numbers, total_fishing(year.rates, stock.selectivity))
        earlier = jnp.full(self.first_age, (spawners * stock.spawning_output).sum())
        return Population(numbers, earlier), ~(year.start.numbers[0] > 0)

    def _compare(
        self, stocks: AgeStructuredStock, years: Year, selected: list[Selected]
    ) -> tuple[dict[str, Comparison], dict[str, IndexProcess]]:
        """Nothing is compared. Each index is what it measures, with a catchability of 1."""
        stock, last = jax.tree.map(lambda leaf: leaf[-1], (stocks, years))
        zero, one, indices = jnp.zeros(()), jnp.ones(()), {}
        for survey in self.surveys:
            gear, index = self._gear(survey), survey.index
            indices[index.name] = IndexProcess(gear, zero, zero, index.sigma, one, stock.abundance(last, gear), None)
        return {}, indices

    def gear_by_year(self, survey: Survey) -> Gear:
        if survey.index.name not in self.mean_lengths:
            return super().gear_by_year(survey)
        gear, selected = survey.sampler.selectivity, self.select(survey.sampler)
        if gear.by_length and selected.at_length is not None and self.biology.grid is not None:
            lengths = selected.at_length @ self.biology.grid.cells
        else:
            lengths = selected.at_age * (self.biology.lengths(0.5) if gear.lengths is None else gear.lengths)
        return Gear(lengths, 0.5, selected.at_age)
