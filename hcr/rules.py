"""What a harvest rule is. Each family of built-in rules has a module of its own beside this one.

A field's metadata gives the values that a scenario may set it to.
"""

from functools import partial
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Component, Configured, Setting

Working = dict[str, Setting]
RULES: dict[str, type["BuiltIn"]] = {}  # by key. Each is entered as its class is made


class Rule(Component):
    """A harvest rule. Subclass this, with the rule's settings as annotated fields, and write `advise`."""

    def advise(self, assessment: Assessment) -> Scalar:
        """One replicate's total catch in each year until the next assessment, in the scenario's mass unit."""
        raise NotImplementedError

    def working(self, assessment: Assessment) -> Working:
        """Any numbers behind the advice, by name, for `mse advise` to show."""
        return {}


class BuiltIn(Rule):
    """A rule that a scenario names by its `key`. It says what it reads, where a user's rule has to be tried out."""

    key: ClassVar[str]
    reads_assessment: ClassVar[bool] = True
    needs_biomass: ClassVar[bool] = False  # and not only a yield

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "key" in vars(cls):
            RULES[cls.key] = cls

    def needs_ages(self) -> bool:
        """Whether its assessment must have an age structure."""
        return False

    def series(self) -> dict[str, str]:
        """Each series that it reads, by the setting that names it."""
        return {}


class OneOf(eqx.Module):
    """The rule at position `chosen`. It lets procedures with different rules share one compiled estimator."""

    rules: tuple[Configured, ...]
    chosen: Array

    @staticmethod
    def among(rule: Configured, peers: list[Configured]) -> "OneOf":
        """A choice that is set to `rule`, beside one rule of each other form in `peers`."""
        kinds = {each.form: each for each in (*peers, rule)}
        rules = tuple(kinds[key] for key in sorted(kinds))
        return OneOf(rules, np.asarray([each is rule for each in rules]).argmax())  # type: ignore[arg-type]

    @property
    def rule(self) -> Configured:
        """The rule that is chosen."""
        return self.rules[int(self.chosen)]

    def advise(self, assessment: Assessment) -> Scalar:
        """The chosen rule's catch for one replicate."""

        def branch(rule: Configured) -> Scalar:
            return jnp.asarray(rule.make().advise(assessment), float)

        return jax.lax.switch(self.chosen, [partial(branch, rule) for rule in self.rules])
