"""What comes between a rule and the advice: a fallback, limits, and exceptional circumstances."""

from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Scalar

from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Setting
from operating_models.interface.data import Data
from operating_models.interface.levels import BiomassLevel


class Fallback(eqx.Module):
    """After a failed fit, the rule's answer is taken to be `catch` + `multiplier` x the previous advice."""

    multiplier: Setting = 1.0
    catch: Setting = 0.0

    def advise(self, previous: Array) -> Array:
        """The catch that takes the rule's place, from the `previous` advice."""
        return self.catch + self.multiplier * previous


class Constraints(eqx.Module):
    """Limits on the advice. Catches are in the scenario's mass unit, and each method works on any number at once."""

    max_increase: Setting = jnp.inf  # a proportion of the previous advice
    max_decrease: Setting = jnp.inf
    min_catch: Setting = 0.0
    max_catch: Setting = jnp.inf
    reopen_catch: Setting = jnp.inf
    reopen_after: Setting = jnp.inf  # years of closure
    allow_closure: Bool[Array, ""] | bool = False  # an advice of zero overrides `max_decrease` and `min_catch`

    def limit_change(self, wanted: Array, previous: Array, lapsed: Array | None = None) -> Array:
        """The catch `wanted`, held within the allowed change from the `previous` advice.

        No proportion of zero could reopen a fishery, so a rise as far as `reopen_catch` is always allowed.
        Where the limits have `lapsed`, so is any change.
        """
        unset = jnp.isinf(self.reopen_catch)
        highest = jnp.maximum(previous * (1 + self.max_increase), jnp.where(unset, 0, self.reopen_catch))
        limited = jnp.clip(wanted, previous * (1 - self.max_decrease), highest)
        limited = limited if lapsed is None else jnp.where(lapsed, wanted, limited)
        limited = jnp.where(previous > 0, limited, jnp.minimum(wanted, self.reopen_catch))
        return jnp.where(self.allow_closure & (wanted == 0), 0, limited)

    def reopen(self, advice: Array, years_closed: Array) -> Array:
        """The advice, or `reopen_catch` in place of a closure that has lasted `reopen_after` years.

        A closed fishery may yield no data to show a recovery by.
        """
        return jnp.where((advice == 0) & (years_closed >= self.reopen_after), self.reopen_catch, advice)

    def limit_size(self, advice: Array) -> Array:
        """The advice held between `min_catch` and `max_catch`, unless it is a closure and those are allowed."""
        return jnp.where(self.allow_closure & (advice == 0), 0, jnp.clip(advice, self.min_catch, self.max_catch))

    def basis(self, previous: Array, last_open: Array) -> Array:
        """What a rule is told was the previous advice. A rule that scales it could never leave zero."""
        return jnp.where(previous > 0, previous, jnp.where(jnp.isinf(self.reopen_catch), last_open, self.reopen_catch))


class Lapse(eqx.Module):
    """The limits on change lapse while the stock is below a `level` of biomass, or without one the rule's trigger."""

    level: BiomassLevel | None

    def applies(self, below_trigger: Callable[[Assessment], Array], assessment: Assessment, catch: Scalar) -> Array:
        """Whether they lapse in one replicate. Biomass is counted after the `catch` that the rule wants."""
        if self.level is None:
            return below_trigger(assessment)
        return assessment.spawning_biomass_after(jnp.maximum(catch, 0)) < assessment.level(self.level)


class Exceptional(eqx.Module):
    """Scales the advice in any year in which the mean of the index's last `years` values is outside its range."""

    lowest: Scalar
    highest: Scalar
    years: Scalar
    multiplier: Scalar
    multiplier_above: Scalar
    index: str = eqx.field(static=True)

    def apply(self, advice: Scalar, data: Data) -> tuple[Scalar, Bool[Array, ""]]:
        """One replicate's advice after any scaling, and whether its index is outside the range."""
        level = data.index(self.index).mean(self.years)
        below, above = level < self.lowest, level > self.highest
        return advice * jnp.where(below, self.multiplier, jnp.where(above, self.multiplier_above, 1)), below | above
