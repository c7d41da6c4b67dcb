"""Rules that set the catch from an assessment."""

from dataclasses import field
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

from hcr.rules import BuiltIn, Working
from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Setting
from operating_models.interface.levels import BiomassLevel

F_MSY = "F_msy"


class ConstantF(BuiltIn):
    """The catch at a fixed fishing mortality."""

    key: ClassVar[str] = "constant_f"
    needs_biomass: ClassVar[bool] = True
    fishing_mortality: Scalar = field(metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.fishing_mortality)


class FMsy(BuiltIn):
    """The catch at `multiplier` x F_MSY."""

    key: ClassVar[str] = "f_msy"
    multiplier: Setting = field(default=1.0, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.multiplier * assessment.f_msy)


class FSpr(BuiltIn):
    """The catch at `multiplier` x the F that leaves the share `spr` of unfished spawners per recruit."""

    key: ClassVar[str] = "f_spr"
    spr: Setting = field(default=0.4, metadata={"gt": 0, "le": 1})
    multiplier: Setting = field(default=1.0, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.multiplier * self.working(assessment)["F_spr"])

    def working(self, assessment: Assessment) -> Working:
        return {"F_spr": assessment.f_at_spr(self.spr)}

    def needs_ages(self) -> bool:
        return True


class HockeyStick(BuiltIn):
    """Fish at `multiplier` x `f` while spawning biomass is above `trigger`, and at an F that falls in a straight line
    to zero at `limit`. The biomass is that at spawning, after the F that the rule sets."""

    key: ClassVar[str] = "hockey_stick"
    needs_biomass: ClassVar[bool] = True
    multiplier: Setting = field(default=1.0, metadata={"ge": 0})
    f: Setting | str = field(default=F_MSY, metadata={"level": "fishing"})
    trigger: Setting | BiomassLevel = field(default=1.0, metadata={"gt": 0, "level": "biomass"})
    limit: Setting | BiomassLevel = field(default=0.25, metadata={"ge": 0, "level": "biomass"})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.working(assessment)["rule_F"])

    def working(self, assessment: Assessment) -> Working:
        trigger, limit = (each.biomass(assessment.unfished_biomass, assessment.b_msy) for each in self._levels())
        full = self.multiplier * self._fishing(assessment)
        # Levels of different kinds may cross in some replicate. The rule is then a step at the limit.
        width = jnp.maximum(trigger - limit, 1e-9 * trigger)
        fishing = assessment.fishing_on(lambda biomass: full * jnp.clip((biomass - limit) / width, 0, 1))
        return {"trigger": trigger, "limit": limit, "full_F": full, "rule_F": fishing}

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
    """The constant catch that would leave spawning biomass unchanged after `horizon` years, times `multiplier`."""

    key: ClassVar[str] = "replacement_yield"
    horizon: Setting = field(default=10, metadata={"ge": 1, "le": 200, "multiple_of": 1})
    multiplier: Setting = field(default=1.0, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return self.multiplier * assessment.replacement_yield(self.horizon)
