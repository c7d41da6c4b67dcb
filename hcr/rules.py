"""Harvest rules. A rule's fields are its settings in a scenario; they are traced, so changing one compiles nothing."""

from abc import abstractmethod
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from operating_models.assessment import Assessment


class Rule(eqx.Module):
    reads_assessment: ClassVar[bool] = True

    @abstractmethod
    def advise(self, assessment: Assessment) -> Scalar:
        """The catch advised until the next assessment."""


class ConstantCatch(Rule):
    """The same catch every year."""

    reads_assessment: ClassVar[bool] = False
    catch: Scalar = eqx.field(metadata={"ge": 0})

    def advise(self, assessment: Assessment | None) -> Scalar:
        return self.catch


class ConstantF(Rule):
    """The catch at a fixed fishing mortality."""

    fishing_mortality: Scalar = eqx.field(metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.fishing_mortality)


class FMsy(Rule):
    """The catch at `multiplier` x F_MSY."""

    multiplier: Scalar = eqx.field(default=1.0, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.catch_at(self.multiplier * assessment.f_msy)


class ReplacementYield(Rule):
    """`multiplier` x the constant catch that would leave spawning biomass unchanged after `horizon` years."""

    horizon: Scalar = eqx.field(default=10, metadata={"ge": 1, "le": 200, "multiple_of": 1})
    multiplier: Scalar = eqx.field(default=1.0, metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return self.multiplier * assessment.replacement_yield(jnp.asarray(self.horizon, int))


class OneOf(Rule):
    """The rule at position `chosen`. It lets procedures with different rules share one compiled estimator."""

    rules: tuple[Rule, ...]
    chosen: Array

    @staticmethod
    def among(rule: Rule, peers: list[Rule]) -> "OneOf":
        """`rule`, beside one of each other kind in `peers`."""
        kinds = {type(each).__name__: each for each in (*peers, rule)}
        names = sorted(kinds)
        return OneOf(tuple(kinds[name] for name in names), np.asarray(names.index(type(rule).__name__)))  # type: ignore[arg-type]

    def advise(self, assessment: Assessment) -> Scalar:
        return jax.lax.switch(self.chosen, [lambda rule=rule: rule.advise(assessment) for rule in self.rules])


RULES: dict[str, type[Rule]] = {
    "constant_catch": ConstantCatch,
    "constant_f": ConstantF,
    "f_msy": FMsy,
    "replacement_yield": ReplacementYield,
}
