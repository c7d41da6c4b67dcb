"""How fishing and natural mortality act together within a year.

`fishing` is the sum over fleets of rate x selectivity at each age. A fleet's catch in numbers is its rate x its
selectivity x numbers x `exposure`.
"""

from abc import abstractmethod

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from operating_models.numerics.elementary import TINY, exp, greater, lesser, reciprocal

_MAX_PASSES = 500
# In F, or as a share of an F above 1. Newton's method squares that error, and the step for derivatives does so again.
_LAST_STEP = 1e-4

ByAge = Float[Array, "age"]
ByFleet = Float[Array, "fleet"]
ByFleetAndAge = Float[Array, "fleet age"]


def total_fishing(rates: ByFleet, selectivity: ByFleetAndAge) -> ByAge:
    """Fishing at each age, and in each part of a structured stock: the sum over fleets of rate x selectivity."""
    return (jnp.expand_dims(rates, range(1, selectivity.ndim)) * selectivity).sum(axis=0)


def highest_fishing(rates: ByFleet, selectivity: ByFleetAndAge) -> Scalar:
    """Total fishing at the most heavily fished age, which is F.

    For one fleet that age is the same whatever the rate, so it is sought only once.
    """
    return rates[0] * selectivity.max() if len(rates) == 1 else total_fishing(rates, selectivity).max()


class MeanF(eqx.Module):
    """F as the mean of total fishing over some ages, in place of that at the most heavily fished age."""

    weights: ByAge  # equal over those ages, and summing to 1
    cap: Scalar  # on that mean. It is infinite unless a scenario gives one

    def of(self, rates: ByFleet, selectivity: ByFleetAndAge) -> Scalar:
        """The F of the fleets' rates."""
        return (self.weights * total_fishing(rates, selectivity)).sum()


class CatchEquation(eqx.Module):
    """How natural mortality M, per year, and `fishing` share a year's deaths. Each method works age by age."""

    natural_mortality: eqx.AbstractVar[ByAge]

    @staticmethod
    @abstractmethod
    def fishes_before(timing: float) -> bool:
        """Whether any of the year's catch is taken before `timing`."""

    @abstractmethod
    def survival(self, fishing: ByAge) -> ByAge:
        """The share alive at the end of the year."""

    @abstractmethod
    def fishing_for(self, proportion: ByAge) -> ByAge:
        """The fishing that lowers survival by this proportion."""

    @abstractmethod
    def exposure(self, fishing: ByAge) -> ByAge:
        """The share caught for each unit of fishing."""

    @abstractmethod
    def present(self, fishing: ByAge, timing: float) -> ByAge:
        """The share that an index sees at `timing`."""

    @abstractmethod
    def spawning(self, fishing: ByAge, timing: float) -> ByAge:
        """The share that lives to spawn at `timing`."""

    @abstractmethod
    def rates(
        self, catch: ByFleet, selected_biomass: ByFleetAndAge, selectivity: ByFleetAndAge, cap: Scalar
    ) -> ByFleet:
        """The rates that take `catch`, all scaled down alike if fishing at some age would pass `cap`."""


def capped(rates: ByFleet, selectivity: ByFleetAndAge, cap: Scalar) -> ByFleet:
    """The fleets' rates, all scaled down alike if F would otherwise pass `cap`."""
    if len(rates) == 1:
        return lesser(rates, cap / (selectivity.max() + TINY))
    return rates * (cap / greater(highest_fishing(rates, selectivity), cap))


class Pope(CatchEquation):
    """The catch is taken at mid-year, and fishing u is the proportion removed.

    survival = exp(-M) (1 - u)
    catch = N exp(-M / 2) u
    """

    natural_mortality: ByAge
    half_survival: ByAge  # kept, because the compiler does not lift the exponential out of the yearly loop

    def __init__(self, natural_mortality: ByAge) -> None:
        self.natural_mortality = natural_mortality
        self.half_survival = jnp.exp(-natural_mortality / 2)

    @staticmethod
    def fishes_before(timing: float) -> bool:
        return timing > 0.5

    def survival(self, fishing: ByAge) -> ByAge:
        return self.half_survival**2 * (1 - fishing)

    def fishing_for(self, proportion: ByAge) -> ByAge:
        return proportion

    def exposure(self, fishing: ByAge) -> ByAge:
        return self.half_survival

    def present(self, fishing: ByAge, timing: float) -> ByAge:
        natural = self.half_survival if timing == 0.5 else jnp.exp(-self.natural_mortality * timing)
        return natural * (1 - fishing * timing)

    def spawning(self, fishing: ByAge, timing: float) -> ByAge:
        return jnp.exp(-self.natural_mortality * timing) * (1 - fishing * self.fishes_before(timing))

    def rates(
        self, catch: ByFleet, selected_biomass: ByFleetAndAge, selectivity: ByFleetAndAge, cap: Scalar
    ) -> ByFleet:
        return capped(catch / ((selected_biomass * self.half_survival).sum(axis=1) + TINY), selectivity, cap)


class Baranov(CatchEquation):
    """Fishing F is an instantaneous rate that acts all year, and Z = M + F.

    survival = exp(-Z)
    catch = N (1 - exp(-Z)) F / Z
    """

    natural_mortality: ByAge

    @staticmethod
    def fishes_before(timing: float) -> bool:
        return timing > 0

    def survival(self, fishing: ByAge) -> ByAge:
        return exp(-self.natural_mortality - fishing)

    def fishing_for(self, proportion: ByAge) -> ByAge:
        return -jnp.log(1 - proportion + TINY)

    def exposure(self, fishing: ByAge) -> ByAge:
        return (1 - self.survival(fishing)) * reciprocal(self.natural_mortality + fishing)

    def present(self, fishing: ByAge, timing: float) -> ByAge:
        return exp(-(self.natural_mortality + fishing) * timing)

    def spawning(self, fishing: ByAge, timing: float) -> ByAge:
        return self.present(fishing, timing)

    def rates(
        self, catch: ByFleet, selected_biomass: ByFleetAndAge, selectivity: ByFleetAndAge, cap: Scalar
    ) -> ByFleet:
        solved = _solve_baranov(*jax.lax.stop_gradient((self, catch, selected_biomass, selectivity, cap)))
        # One more Newton step changes nothing, but its derivatives are those of the solution.
        total = self.natural_mortality + total_fishing(solved, selectivity)
        exposure, slope = _exposure_and_slope(fixed := jax.lax.stop_gradient(total))
        per_rate = (selected_biomass * (exposure + slope * (total - fixed))).sum(axis=1)
        crowding = ((selected_biomass * slope)[:, None] * selectivity).sum(axis=-1)
        jacobian = jax.lax.stop_gradient(jnp.diag(per_rate + TINY) + solved[:, None] * crowding)
        missing = catch - solved * per_rate
        if len(catch) == 1:
            return capped(solved + missing * reciprocal(greater(jacobian[0], TINY)), selectivity, cap)
        at_cap = highest_fishing(solved, selectivity) >= cap * (1 - 1e-12)
        rates = jnp.where(at_cap, catch / (per_rate + TINY), solved + jnp.linalg.solve(jacobian, missing))
        return capped(rates, selectivity, cap)


def _exposure_and_slope(total: ByAge) -> tuple[ByAge, ByAge]:
    """(1 - exp(-Z)) / Z, and its derivative, at this `total` mortality Z."""
    survival, inverse = exp(-total), 1 / total
    exposure = (1 - survival) * inverse
    return exposure, (survival - exposure) * inverse


def _solve_baranov(
    equation: Baranov, catch: ByFleet, selected_biomass: ByFleetAndAge, selectivity: ByFleetAndAge, cap: Scalar
) -> ByFleet:
    """Each pass sets the fleets' relative rates from their catches, then takes a Newton step on their common scale.

    Yield is concave in that scale, so the steps approach it from below.
    """
    if len(catch) == 1:
        return _solve_one_fleet(equation.natural_mortality, catch[0], selected_biomass[0], selectivity[0], cap)[None]

    def catch_per_rate(rates: ByFleet) -> ByFleet:
        return (selected_biomass * equation.exposure(total_fishing(rates, selectivity))).sum(axis=1)

    def improve(search: tuple[ByFleet, Array, Array]) -> tuple[ByFleet, Array, Array]:
        last, _, passes = search
        rates = capped(catch / (catch_per_rate(last) + TINY), selectivity, cap)
        taken, slope = jax.jvp(lambda rates: (rates * catch_per_rate(rates)).sum(), (rates,), (rates,))
        rates = capped(rates * (1 + (catch.sum() - taken) / (slope + TINY)), selectivity, cap)
        return rates, (jnp.abs(rates - last) > 1e-8 * rates).any() & (passes < _MAX_PASSES), passes + 1

    return jax.lax.while_loop(
        lambda search: search[1], improve, (jnp.zeros_like(catch), jnp.array(True), jnp.array(0))
    )[0]


def _solve_one_fleet(mortality: ByAge, catch: Scalar, biomass: ByAge, selectivity: ByAge, cap: Scalar) -> Scalar:
    """Newton's method on rate - catch / (catch per rate), which is nearly straight where the catch itself bends."""
    peak = selectivity.max() + TINY
    top = cap / peak

    def improve(search: tuple[Scalar, Array, Array]) -> tuple[Scalar, Array, Array]:
        last, _, passes = search
        exposure, change = _exposure_and_slope(mortality + last * selectivity)
        per_rate = (biomass * exposure).sum() + TINY
        crowding = -(biomass * (selectivity * change)).sum() / per_rate
        needed = catch / per_rate
        # Where that is nearly flat, the step is Newton's on the catch, which is concave and so cannot be overshot.
        slope = 1 - jnp.where(needed * crowding < 0.5, needed, last) * crowding
        rate = jnp.clip(last + (needed - last) / jnp.maximum(slope, TINY), 0, top)
        return (
            rate,
            (jnp.abs(rate - last) > _LAST_STEP * jnp.maximum(rate, 1 / peak)) & (passes < _MAX_PASSES),
            passes + 1,
        )

    # The first guess is from a series about no fishing, whose exponentials are the same in every year.
    exposure, change = _exposure_and_slope(mortality)
    bend = -(exp(-mortality) / 2 + change) / mortality
    inverse = 1 / ((biomass * exposure).sum() + TINY)
    needed, crowding = catch * inverse, -(biomass * (selectivity * change)).sum() * inverse
    curving = crowding**2 - (biomass * (selectivity**2 * bend)).sum() * inverse
    share = jnp.where(needed * peak < 0.5, needed * (crowding + curving * needed), needed * crowding)
    guess = jnp.clip(needed / jnp.where(share < 0.5, 1 - share, 1), 0, top)
    return jax.lax.while_loop(lambda search: search[1], improve, (guess, catch > 0, jnp.array(0)))[0]


class SmoothBaranov(Baranov):
    """Baranov's equation, with rates whose first three derivatives are right, as the Laplace approximation needs."""

    def rates(
        self, catch: ByFleet, selected_biomass: ByFleetAndAge, selectivity: ByFleetAndAge, cap: Scalar
    ) -> ByFleet:
        """The plain rates have one. A whole Newton step from them doubles the order of their error, to the fourth."""

        def per_rate(rates: ByFleet) -> ByFleet:
            return (selected_biomass * self.exposure(total_fishing(rates, selectivity))).sum(axis=1) + TINY

        rough = super().rates(catch, selected_biomass, selectivity, cap)
        jacobian, missing = jax.jacfwd(lambda rates: rates * per_rate(rates))(rough), catch - rough * per_rate(rough)
        step = missing / jacobian[0] if len(catch) == 1 else jnp.linalg.solve(jacobian, missing)
        return jnp.where(highest_fishing(rough, selectivity) >= cap * (1 - 1e-12), rough, rough + step)
