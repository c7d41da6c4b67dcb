"""What a harvest rule is. Each family of built-in rules has a module of its own beside this one.

A field's metadata gives the values that a scenario may set it to: the limits on a number, or a `form` such as
"biomass" or "indices", which `mse.building.settings` lists.
"""

import dataclasses
from functools import partial
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, PyTree, Scalar

from operating_models.interface.advice import Advice
from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Component, Configured, Setting
from operating_models.interface.data import Data
from operating_models.interface.levels import BiomassLevel

Working = dict[str, Setting]
RULES: dict[str, type["BuiltIn"]] = {}  # by key. Each is entered as its class is made


class Rule(Component):
    """A harvest rule. Subclass this, with the rule's settings as annotated fields, and write `advise`."""

    def advise(self, assessment: Assessment) -> Scalar | Advice:
        """One replicate's total catch in each year until the next assessment, in the scenario's mass unit.

        It may return an `Advice` instead, for quotas by fleet, effort, size limits and closures.
        """
        raise NotImplementedError

    def working(self, assessment: Assessment) -> Working:
        """Any numbers behind the advice, by name, for `mse advise` to show."""
        return {}

    def below_trigger(self, assessment: Assessment) -> Bool[Array, ""]:
        """Whether the stock is below the rule's trigger, for `lapse_below: trigger`. A rule need not have one."""
        raise NotImplementedError


class BuiltIn(Rule):
    """A rule that a scenario names by its `key`. It says what it reads, where a user's rule has to be tried out."""

    key: ClassVar[str]
    reads_assessment: ClassVar[bool] = True
    needs_biomass: ClassVar[bool] = False  # and not only a yield
    defaults: ClassVar[tuple[tuple[str, object], ...]] = ()  # for keys that every procedure has, such as "max_increase"

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "key" in vars(cls):
            RULES[cls.key] = cls

    def check_data(self, data: Data) -> None:
        """Raise ValueError if the settings do not suit these real data."""

    def example(self) -> Advice | None:
        """Advice with the controls that it sets, unless that is only a total catch."""
        return None

    def references(self) -> dict[str, str]:
        """The name of each reference point that it reads, by the setting that names it."""
        levels = self._of_form("fishing") | self._of_form("biomass")
        names = {key: each.of if isinstance(each, BiomassLevel) else each for key, each in levels.items()}
        return {key: name for key, name in names.items() if isinstance(name, str)}

    def series(self) -> dict[str, str]:
        """The setting that names each series that it reads, by that series' name in `Data.records`."""
        found = {f"length.{name}": key for key, name in self._of_form("lengths").items()}
        for key, names in self._of_form("indices").items():
            found |= {f"index.{name}": key for name in ([names] if isinstance(names, str) else names)}
        return found

    def _of_form(self, form: str) -> dict:
        names = (each.name for each in dataclasses.fields(self) if each.metadata.get("form") == form)
        return {name: value for name in names if (value := getattr(self, name)) is not None}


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

    def advise(self, assessment: Assessment) -> PyTree:
        """The chosen rule's answer for one replicate."""

        return self._ask("advise", assessment, float)

    def below_trigger(self, assessment: Assessment) -> Bool[Array, ""]:
        """Whether one replicate is below the chosen rule's trigger."""
        return self._ask("below_trigger", assessment, bool)

    def _ask(self, method: str, assessment: Assessment, kind: type) -> PyTree:
        def branch(rule: Configured) -> PyTree:
            answer = getattr(rule.make(), method)(assessment)
            convert = partial(jnp.asarray, dtype=kind)
            return jax.tree.map(convert, answer) if isinstance(answer, Advice) else convert(answer)

        return jax.lax.switch(self.chosen, [partial(branch, rule) for rule in self.rules])
