"""An assessment fitted elsewhere. Its numbers and F at age are taken as they are, and only the future is ours."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import ClassVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from estimators.likelihoods.comparison import Comparison
from estimators.likelihoods.composition_likelihood import Composition
from estimators.models.age_structured_model import AgeStructuredModel
from estimators.models.model import History
from estimators.models.recruitment_model import Residuals, recruit_nll
from operating_models.biology.life_history import Schedule
from operating_models.biology.recruitment import RecruitmentCurve
from operating_models.biology.selectivity import Selected
from operating_models.dynamics.age_structured import AgeStructuredStock, Population
from operating_models.dynamics.catch_equations import Baranov, total_fishing
from operating_models.dynamics.stock import State, Year
from operating_models.dynamics.structured import StructuredStock
from operating_models.numerics.compilation import quick_jit
from operating_models.observation import CompositionProcess, IndexProcess

ALL_FLEETS = "all_fleets"  # the name that samples of the whole catch go by
_WHOLE_CATCH = f"age.{ALL_FLEETS}"

ByFleet = Float[Array, "year fleet age"]


class TabulatedModel(AgeStructuredModel):
    """An age-structured model whose past is a table of numbers and F, and is not worked out from its recruits.

    Recruitment residuals are not parameters: they follow from the curve.
    """

    # The curve is fitted under a sigma that is not, so that sigma says nothing of how far its mean is above its median.
    own_mean: bool = eqx.field(static=True)

    @abstractmethod
    def tables(self) -> tuple[Schedule, Float[Array, "year fleet"]]:
        """The numbers by year and age, and each fleet's rate."""

    def _replayed(self) -> tuple[History, dict[str, Comparison]]:
        residuals, bare = cast(Residuals, self.recruitment.residuals), super().run()[0]
        curve = cast(AgeStructuredStock, bare.stock).recruitment
        values = self._departures(curve, bare.series["spawning_output"], self.tables()[0][:, 0])
        return AgeStructuredModel.run(
            replace(self, recruitment=replace(self.recruitment, residuals=replace(residuals, values=values)))
        )

    def _departures(self, curve: RecruitmentCurve, output: Array, recruits: Array) -> Float[Array, "year"]:
        residuals = cast(Residuals, self.recruitment.residuals)
        values = jnp.log(recruits / curve(jnp.roll(output, self.first_age))) + residuals.offset
        return jnp.where(residuals.estimated, values, 0)

    def _curve_nll(self, errors: Float[Array, "year"], cvs: Array) -> Scalar:
        residuals = cast(Residuals, self.recruitment.residuals)
        used = residuals.estimated
        if self.own_mean:
            errors += jnp.log(jnp.exp(errors - errors.mean(where=used)).mean(where=used)) - residuals.offset
        return recruit_nll(errors, residuals.sigma, cvs).sum(where=used)

    def _years(self, stocks: AgeStructuredStock, first: Population, multipliers: Array) -> tuple[Population, Year]:
        def advance(survivors: Population, this: tuple[AgeStructuredStock, Array, Array]) -> tuple[Population, Year]:
            stock, numbers, rates = this
            year = stock.fish(Population(numbers, survivors.unrecruited), rates)
            return year.survivors, year

        return jax.lax.scan(advance, first, (self._in_every_year(stocks), *self.tables()))

    def _first(self, stock: AgeStructuredStock, unfished: Array) -> tuple[Population, Array]:
        """Spawning before the first year is not known, so the first year's own stands in for it."""
        numbers = self.tables()[0][0]
        return Population(numbers, jnp.full(self.first_age, stock.unfished_output(numbers))), jnp.array(False)


class ImportedModel(TabulatedModel):
    """An assessment's own numbers, with each fleet's F in `fitted_catch`. Its only likelihood is of its recruits."""

    refittable: ClassVar[bool] = False
    numbers: Schedule
    recruit_cvs: Float[Array, "year"]
    survivors_scale: Scalar  # the true stock over the assessed one, at the end of the last year
    baseline: Scalar | None  # the K that status is measured from, if it is given
    next_numbers: Float[Array, "age"] | None = None  # at the start of the year after its last, recruits included
    catch_ages: Composition | None = None  # of all the fleets together

    def tables(self) -> tuple[Schedule, Float[Array, "year fleet"]]:
        assert self.fitted_catch is not None
        return self.numbers, jnp.stack(self.fitted_catch.rates, axis=1)

    def run(self) -> tuple[History, dict[str, Comparison]]:
        history, comparisons = self._replayed()
        nll = self._curve_nll(history.series["recruitment_residual"], self.recruit_cvs)
        stock = replace(cast(AgeStructuredStock, history.stock), keeps_recruits=self.next_numbers is not None)
        observed = {name: each for name, each in comparisons.items() if not name.startswith("catch.")}
        return replace(history, stock=replace(stock, baseline=self.baseline), nll={"recruitment": nll}), observed

    def compositions(self) -> dict[str, Composition]:
        return super().compositions() | ({} if self.catch_ages is None else {_WHOLE_CATCH: self.catch_ages})

    def _sampling(self) -> dict[str, CompositionProcess]:
        if self.catch_ages is None:
            return super()._sampling()
        process = CompositionProcess(jnp.eye(self.biology.ages.size), self.catch_ages.grouping, None, 0.0, whole=True)
        return super()._sampling() | {_WHOLE_CATCH: process}

    def _compare(
        self, stocks: AgeStructuredStock, years: Year, selected: list[Selected]
    ) -> tuple[dict[str, Comparison], dict[str, IndexProcess]]:
        comparisons, indices = super()._compare(stocks, years, selected)
        if self.catch_ages is not None:
            fishing = jax.vmap(total_fishing)(years.rates, stocks.selectivity)
            caught = years.start.numbers * stocks.mortality.exposure(fishing) * fishing
            comparisons[_WHOLE_CATCH] = self.catch_ages.compare(caught)
        return comparisons, indices

    def _survivors(self, final: State, years: Year) -> State:
        final = final if self.next_numbers is None else replace(final, numbers=self.next_numbers)
        return jax.tree.map(lambda leaf: self.survivors_scale * leaf, final)


@partial(quick_jit, static_argnames="spawning_time")
def replay(
    numbers: Schedule,
    fishing: ByFleet,
    mortality: Schedule,
    mature_mass: Schedule,
    catch_mass: ByFleet,
    spawning_time: float,
    carried: bool = False,
) -> Year:
    """The years that an assessment's tables imply. If `carried`, only its first year and its recruits are taken, and
    the other numbers are the survivors of the year before."""

    def advance(survivors: Array, this: tuple[Array, ...]) -> tuple[Array, Year]:
        numbers, fishing, mortality, mature_mass, catch_mass = this
        rates, unused = jnp.ones(len(fishing)), jnp.zeros(())
        stock = AgeStructuredStock(
            mortality=Baranov(mortality),
            recruitment=None,  # type: ignore[arg-type]
            mature_mass=mature_mass,
            spawning_output=mature_mass,
            selectivity=fishing,
            selected_mass=fishing * catch_mass,
            shares=rates,
            max_fishing_mortality=unused,
            spawning_time=spawning_time,
        )
        start = jnp.where(carried, survivors.at[0].set(numbers[0]), numbers)
        year = stock.fish(Population(start, jnp.zeros(0)), rates)
        return year.survivors.numbers, year

    return jax.lax.scan(advance, numbers[0], (numbers, fishing, mortality, mature_mass, catch_mass))[1]


@partial(quick_jit, static_argnames=("seasons", "spawning_time"))
def carry_structure(
    first: Float[Array, "group area age"],
    by_year: dict[str, Array],
    movement: Array | None,
    seasons: tuple[float, ...],
    spawning_time: float,
) -> Year:
    """The years of a structured stock that has these `first` numbers, and after that only its recruits.

    `by_year` has the `arrivals` of those, M as `mortality`, `mature_mass`, `fishing` and `catch_mass`. Each has the
    axes that it has in a `StructuredStock`, after those of the years.
    """

    def advance(survivors: Array, own: dict[str, Array]) -> tuple[Array, Year]:
        rates, unused = jnp.ones(len(own["fishing"])), jnp.zeros(())
        stock = StructuredStock(
            mortality=Baranov(own["mortality"] * jnp.array(seasons)[:, None, None, None]),
            recruitment=None,  # type: ignore[arg-type]
            mature_mass=own["mature_mass"],
            spawning_output=own["mature_mass"],
            selectivity=own["fishing"],
            selected_mass=own["fishing"] * own["catch_mass"],
            shares=rates,
            max_fishing_mortality=unused,
            spawning_time=spawning_time,
            arrivals=own["arrivals"],
            movement=movement,
            unfished=first,
            seasons=seasons,
        )
        year = stock.fish(Population(survivors.at[..., 0].set(own["arrivals"].sum(axis=0)), jnp.zeros(0)), rates)
        return year.survivors.numbers, year

    return jax.lax.scan(advance, first, by_year)[1]
