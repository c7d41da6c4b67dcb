"""What a harvest rule is, and the rules that read an assessment.

A field's metadata gives the values that a scenario may set it to.
"""

from dataclasses import field
from functools import partial
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Component, Configured, Setting
from operating_models.interface.levels import BiomassLevel

F_MSY = "F_msy"


class Rule(Component):
    """Subclass this, with the rule's settings as annotated fields, and write `advise`."""

    def advise(self, assessment: Assessment) -> Scalar:
        """The catch advised until the next assessment."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise ValueError if the settings do not go together."""


class BuiltIn(Rule):
    """It says what it reads, where a user's rule has to be tried out."""

    reads_assessment: ClassVar[bool] = True

    def needs_ages(self) -> bool:
        """Whether its assessment must have an age structure."""
        return False

    def series(self) -> dict[str, str]:
        """Each series that it reads, by the setting that names it."""
        return {}


class ConstantCatch(BuiltIn):
    """The same catch every year."""

    reads_assessment: ClassVar[bool] = False
    catch: Scalar = field(metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return self.catch


class ConstantF(BuiltIn):
    """The catch at a fixed fishing mortality."""

    fishing_mortality: Scalar = field(metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.fishing_mortality)


class FMsy(BuiltIn):
    """The catch at `multiplier` x F_MSY."""

    multiplier: Setting = field(default=1.0, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.multiplier * assessment.f_msy)


class FSpr(BuiltIn):
    """The catch at `multiplier` x the F that leaves the share `spr` of unfished spawners per recruit."""

    spr: Setting = field(default=0.4, metadata={"gt": 0, "le": 1})
    multiplier: Setting = field(default=1.0, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.multiplier * assessment.f_at_spr(self.spr))

    def needs_ages(self) -> bool:
        return True


class HockeyStick(BuiltIn):
    """Fish at `multiplier` x `f` while spawning biomass is above `trigger`, and at an F that falls in a straight line
    to zero at `limit`. The biomass is that at spawning, after the F that the rule sets."""

    multiplier: Setting = field(default=1.0, metadata={"ge": 0})
    f: Setting | str = field(default=F_MSY, metadata={"level": "fishing"})
    trigger: Setting | BiomassLevel = field(default=1.0, metadata={"gt": 0, "level": "biomass"})
    limit: Setting | BiomassLevel = field(default=0.25, metadata={"ge": 0, "level": "biomass"})

    def advise(self, assessment: Assessment) -> Scalar:
        trigger, limit = (each.biomass(assessment.unfished_biomass, assessment.b_msy) for each in self._levels())
        full = self.multiplier * self._fishing(assessment)
        # Levels of different kinds may cross in some replicate. The rule is then a step at the limit.
        width = jnp.maximum(trigger - limit, 1e-9 * trigger)
        fishing = assessment.fishing_on(lambda biomass: full * jnp.clip((biomass - limit) / width, 0, 1))
        return assessment.catch_at(fishing)

    def needs_ages(self) -> bool:
        return isinstance(self.f, str) and self.f != F_MSY

    def check(self) -> None:
        trigger, limit = (np.array(jax.tree.leaves(each)) for each in self._levels())
        if not isinstance(self.trigger, BiomassLevel) and self.trigger > 20:
            raise ValueError(
                f"'trigger' ({self.trigger:g}) is a multiple of B_MSY, not a mass. Write it as one, or as "
                f"{{mass: {self.trigger:g}}}."
            )
        if (limit >= trigger).all():
            raise ValueError(f"'limit' ({limit.sum():g}) must be below 'trigger' ({trigger.sum():g}). Change one.")

    def _levels(self) -> list[BiomassLevel]:
        """The trigger and the limit. A plain number is a multiple of B_MSY."""
        levels = self.trigger, self.limit
        return [each if isinstance(each, BiomassLevel) else BiomassLevel(of_b_msy=each) for each in levels]

    def _fishing(self, assessment: Assessment) -> Setting:
        if not isinstance(self.f, str):
            return self.f
        return assessment.f_msy if self.f == F_MSY else assessment.f_at_spr(float(self.f.removeprefix("F_spr")) / 100)


class ReplacementYield(BuiltIn):
    """`multiplier` x the constant catch that would leave spawning biomass unchanged after `horizon` years."""

    horizon: Setting = field(default=10, metadata={"ge": 1, "le": 200, "multiple_of": 1})
    multiplier: Setting = field(default=1.0, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return self.multiplier * assessment.replacement_yield(self.horizon)


class OneOf(eqx.Module):
    """The rule at position `chosen`. It lets procedures with different rules share one compiled estimator."""

    rules: tuple[Configured, ...]
    chosen: Array

    @staticmethod
    def among(rule: Configured, peers: list[Configured]) -> "OneOf":
        """`rule`, beside one of each other kind in `peers`."""
        kinds = {(repr(each.kind), repr(each.form)): each for each in (*peers, rule)}
        rules = tuple(kinds[key] for key in sorted(kinds))
        return OneOf(rules, np.asarray([each is rule for each in rules]).argmax())  # type: ignore[arg-type]

    @property
    def rule(self) -> Configured:
        return self.rules[int(self.chosen)]

    def advise(self, assessment: Assessment) -> Scalar:
        def branch(rule: Configured) -> Scalar:
            return jnp.asarray(rule.make().advise(assessment), float)

        return jax.lax.switch(self.chosen, [partial(branch, rule) for rule in self.rules])
