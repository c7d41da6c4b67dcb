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

from operating_models.assessment import Assessment
from operating_models.component import Component, Configured, Setting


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
    reads_ages: ClassVar[bool] = False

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

    reads_ages: ClassVar[bool] = True
    spr: Setting = field(default=0.4, metadata={"gt": 0, "le": 1})
    multiplier: Setting = field(default=1.0, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.multiplier * assessment.f_at_spr(self.spr))


class HockeyStick(BuiltIn):
    """Fish at `multiplier` x F_MSY above `trigger` x B_MSY, falling linearly to zero at `limit` x B_MSY."""

    multiplier: Setting = field(default=1.0, metadata={"ge": 0})
    trigger: Setting = field(default=1.0, metadata={"gt": 0})
    limit: Setting = field(default=0.25, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        status = assessment.spawning_biomass / assessment.b_msy
        ramp = jnp.clip((status - self.limit) / (self.trigger - self.limit), 0, 1)
        return assessment.catch_at(ramp * self.multiplier * assessment.f_msy)

    def check(self) -> None:
        if self.trigger > 20:
            raise ValueError(f"'trigger' ({self.trigger:g}) is a multiple of B_MSY, not a mass. Write it as one.")
        if self.limit >= self.trigger:
            raise ValueError(f"'limit' ({self.limit:g}) must be below 'trigger' ({self.trigger:g}). Change one.")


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
        kinds = {(repr(each.kind), repr(each.others)): each for each in (*peers, rule)}
        rules = tuple(kinds[key] for key in sorted(kinds))
        return OneOf(rules, np.asarray([each is rule for each in rules]).argmax())  # type: ignore[arg-type]

    @property
    def rule(self) -> Configured:
        return self.rules[int(self.chosen)]

    def advise(self, assessment: Assessment) -> Scalar:
        def branch(rule: Configured) -> Scalar:
            return jnp.asarray(rule.make().advise(assessment), float)

        return jax.lax.switch(self.chosen, [partial(branch, rule) for rule in self.rules])
