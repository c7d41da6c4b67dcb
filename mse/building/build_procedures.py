"""Build a procedure's rule and estimator from their settings, and find what data they read."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any

import jax
import numpy as np
from pydantic import BaseModel, Field, create_model

from estimators.in_loop.by_formula import Estimator
from hcr.empirical import IndexSlope, IndexTarget, MeanLength
from hcr.rules import BuiltIn, ConstantCatch, ConstantF, FMsy, FSpr, HockeyStick, ReplacementYield, Rule
from mse.building.builder import array
from mse.building.loading import CatchOnly, Scenario
from mse.building.named import NamedModel
from mse.building.trial import Needs, try_out
from mse.building.user_code import UserCode, guarded
from mse.errors import Problems, note, suggest
from mse.scenario.level_schema import FishingLevel, Level
from mse.scenario.model_schema import ImportedSpec
from mse.scenario.nodes import Node
from mse.scenario.parameter_schema import Flag
from mse.scenario.procedure_schema import EstimatorSpec, ProcedureSpec, ShortcutSpec
from mse.scenario.sections import BY_SHAPE, MAPPING, PLAIN, Name, Number, Section, Whole
from mse.scenario.validation import validated
from operating_models.interface.component import Configured
from operating_models.interface.levels import BiomassLevel

PERFECT, SHORTCUT = "perfect", "shortcut"
RULES: dict[str, type[BuiltIn]] = {
    "constant_catch": ConstantCatch,
    "constant_f": ConstantF,
    "f_msy": FMsy,
    "f_spr": FSpr,
    "replacement_yield": ReplacementYield,
    "hockey_stick": HockeyStick,
    "index_slope": IndexSlope,
    "index_target": IndexTarget,
    "mean_length": MeanLength,
}
_COMPILED_IN = {"str": Name, "bool": Flag, "int": Whole}  # every other setting is a number, and is traced

AnyEstimator = NamedModel | CatchOnly | ShortcutSpec | Configured | str | None  # the string is PERFECT


@dataclass(frozen=True)
class BuiltProcedure:
    spec: ProcedureSpec
    rule: Configured
    estimator: AnyEstimator
    needs: Needs  # of the rule, the estimator and the exceptional circumstances together

    @property
    def estimates(self) -> bool:
        return self.estimator is not None and not isinstance(self.estimator, str)

    @property
    def code(self) -> list[UserCode]:
        kinds = [part.kind for part in (self.rule, self.estimator) if isinstance(part, Configured)]
        return [kind for kind in kinds if isinstance(kind, UserCode)]


def check_alone(rule: str, name: str | None, node: Node, models: Collection[str]) -> None:
    """All that can be checked of a rule and the estimator's `name` without the models, or running a user's code."""
    problems = Problems()
    with problems.noted():
        if rule in RULES:
            _configured(RULES[rule], ProcedureSpec, node)
        elif ":" not in rule:
            hint = "Write FILE.py:CLASS." if rule.endswith(".py") else suggest(rule, RULES)
            raise node.at("rule").error(f"there is no rule '{rule}'. {hint}")
    if name is not None and name not in (known := [*models, PERFECT, SHORTCUT]) and ":" not in name:
        problems.add(node.at("estimator").error(f"there is no model '{name}'. {suggest(name, known)}"))
    problems.raise_any()


def build_procedure(spec: ProcedureSpec, node: Node, scenario: Scenario, truths: list[NamedModel]) -> BuiltProcedure:
    check_alone(spec.rule, spec.estimator_name, node, scenario.spec.models)
    place = node.at("rule")
    if spec.rule in RULES:
        rule = _configured(RULES[spec.rule], ProcedureSpec, node)
        made = rule.make()
        series = {name: node.at(key) for key, name in made.series().items()}
        needs = Needs(series, made.reads_assessment, made.needs_ages())
        if not needs.assessment and spec.estimator is not None:
            raise node.at("estimator").error(f"the rule '{spec.rule}' reads no assessment. Remove 'estimator'.")
    else:
        rule = _configured(scenario.user_code.find(place, Rule), ProcedureSpec, node)
        needs = try_out(rule, "advise", truths, place)
        if not needs.compiles:
            note(f"'{spec.rule}' uses NumPy or 'if', so it runs one replicate at a time. jax.numpy would be faster.")
    if needs.assessment and spec.estimator is None:
        raise node.error(
            f"the rule '{spec.rule}' needs an assessment. Add 'estimator', with a model's name or '{PERFECT}'."
        )

    place = node.at("estimator")
    estimator = _estimator(spec, place, scenario)
    if isinstance(estimator, NamedModel):
        needs.series |= dict.fromkeys(estimator.series, place)
    elif isinstance(estimator, Configured):
        needs.series |= try_out(estimator, "assess", truths, place.at("name")).series
    if spec.exceptional:
        needs.series[f"index.{spec.exceptional.index}"] = node.at("exceptional", "index")
    return BuiltProcedure(spec, rule, estimator, needs)


def _estimator(spec: ProcedureSpec, node: Node, scenario: Scenario) -> AnyEstimator:
    name, has_settings = spec.estimator_name, isinstance(spec.estimator, EstimatorSpec)
    if name is None:
        return None
    if name == PERFECT and PERFECT in scenario.spec.models:
        raise scenario.node.at("models", PERFECT).error(f"'{PERFECT}' means the true stock. Rename this model.")
    if name == PERFECT or name in scenario.spec.models:
        if has_settings and (extra := [key for key in node.value if key != "name"]):
            raise node.at(extra[0]).error(f"'{name}' takes no settings here. Derive a model with them under 'models'.")
        if isinstance(scenario.spec.models.get(name), ImportedSpec):
            raise node.error(f"'{name}' was fitted elsewhere, so it cannot be refitted. Use '{SHORTCUT}' in its place.")
        return scenario.models.get(name) or scenario.catch_only.get(name) or PERFECT
    mapping = node if has_settings else dataclasses.replace(node, value={"name": node})
    if name == SHORTCUT:
        return validated(ShortcutSpec, mapping)
    return _configured(scenario.user_code.find(mapping.at("name"), Estimator), EstimatorSpec, mapping)


def settings_of(kind: Any) -> dict[str, tuple[Any, Any]]:
    """The type and default of each field that a scenario may set. An instance's values are its defaults."""
    original = kind.original if isinstance(kind, UserCode) else kind
    found: dict[str, tuple[Any, Any]] = {}
    for field in dataclasses.fields(original):
        default = getattr(original, field.name, ...)
        if default is ... and field.default_factory is not dataclasses.MISSING:
            continue
        limits = {key: value for key, value in field.metadata.items() if key in ("gt", "ge", "lt", "le", "multiple_of")}
        annotated = getattr(field.type, "__name__", str(field.type))
        if level := field.metadata.get("level"):
            plain = Annotated[Number, Field(**limits), PLAIN]
            biomass = Annotated[plain | Annotated[Level, MAPPING], BY_SHAPE]
            found[field.name] = FishingLevel if level == "fishing" else biomass, default
        elif isinstance(default, str | bool) or annotated in _COMPILED_IN:
            name = type(default).__name__ if isinstance(default, str | bool) else annotated
            found[field.name] = _COMPILED_IN[name], default
        elif default is None:
            found[field.name] = Number | None, None
        elif default is ... or (np.ndim(default) == 0 and np.asarray(default).dtype.kind in "fiu"):
            found[field.name] = Annotated[Number, Field(**limits)], default
    return found


def settings_schema(kind: Any, section: type[BaseModel]) -> type[BaseModel]:
    """It lets the keys of `section` pass, and checks the class's own."""
    common: dict[str, Any] = dict.fromkeys(section.model_fields, (Any, None))
    public: dict[str, Any] = {name: each for name, each in settings_of(kind).items() if not name.startswith("_")}
    return create_model("Settings", __base__=Section, **common, **public)


@cache
def _built_in_schema(kind: type[BuiltIn]) -> type[BaseModel]:
    return settings_schema(kind, ProcedureSpec)


def _level(spec: Level) -> BiomassLevel:
    fraction = spec.fraction or 0.0
    return BiomassLevel(spec.mass or 0.0, fraction * (spec.of == "K"), fraction * (spec.of == "B_msy"))


def _configured(kind: Any, section: type[BaseModel], node: Node) -> Configured:
    settings: dict[str, Any] = settings_of(kind)
    if taken := [name for name in settings if name in section.model_fields or hasattr(Section, name)]:
        raise node.error(f"'{taken[0]}' has a meaning of its own here. Give that field of the class another name.")
    public = {name: each for name, each in settings.items() if not name.startswith("_")}
    given = validated(_built_in_schema(kind) if kind in RULES.values() else settings_schema(kind, section), node)
    values = {name: getattr(given, name) for name in public}
    others = {
        name: value
        for name, value in values.items()
        if isinstance(value, str | None) or settings[name][0] in _COMPILED_IN.values()
    }
    values |= {name: _level(value) for name, value in values.items() if isinstance(value, Level)}
    numbers = {name: jax.tree.map(array, value) for name, value in values.items() if name not in others}

    def check() -> None:
        made = kind(**values)
        try:
            made.check()
        except ValueError as error:
            raise node.error(str(error)) from None

    guarded(check, getattr(kind, "file", ""))
    return Configured(numbers, kind, tuple(others.items()))
