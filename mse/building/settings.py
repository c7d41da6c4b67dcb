"""A rule's or an estimator's settings: which a class has, and their values from a scenario, checked."""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Literal

import jax
import numpy as np
from pydantic import BaseModel, Field, create_model, model_validator

from mse.building.builder import array
from mse.building.user_code import UserCode, guarded
from mse.scenario.level_schema import FishingLevel, Level
from mse.scenario.nodes import Node
from mse.scenario.parameter_schema import Flag
from mse.scenario.procedure_schema import or_by_fleet
from mse.scenario.sections import BY_SHAPE, MAPPING, PLAIN, Name, NonNegative, Number, Positive, Section, Whole, refuse
from mse.scenario.validation import validated
from operating_models.interface.component import Component, Configured
from operating_models.interface.levels import BiomassLevel

Fields = dict[str, Any]  # by name, each one's type and default, as pydantic takes them
Kind = type[Component] | UserCode
_COMPILED_IN = {"str": Name, "bool": Flag, "int": Whole}  # every other setting is a number, and is traced


class Period(Section):
    first: Whole
    last: Whole

    @model_validator(mode="after")
    def _rising(self) -> "Period":
        if self.first > self.last:
            raise refuse("last", "this is before 'first'. Swap them.")
        return self


def _or_mapping(plain: Any, mapping: Any) -> Any:  # noqa: ANN401 - types
    return Annotated[Annotated[plain, PLAIN] | Annotated[mapping, MAPPING], BY_SHAPE]


_Edge = Annotated[float, Field(ge=0, allow_inf_nan=False)]
# The type of each `form` of a built-in rule's setting, from that of a number within the setting's limits.
_FORMS: dict[str, Callable[[Any], Any]] = {
    "biomass": lambda number: _or_mapping(number, Level),
    "fishing": lambda _: FishingLevel,
    "indices": lambda _: _or_mapping(Name, Annotated[dict[Name, Positive], Field(min_length=1)]),
    "fleets": or_by_fleet,
    "lengths": lambda _: Name,
    "period": lambda number: _or_mapping(number, Period),
    "years": lambda _: Period,
    "steps": lambda _: Annotated[dict[_Edge, NonNegative], Field(min_length=1)],
    "ramp": lambda _: Literal["f", "catch"],
}


def settings_of(kind: Kind) -> Fields:
    """The type and default of each field that a scenario may set. An instance's values are its defaults."""
    original = kind.original if isinstance(kind, UserCode) else kind
    found: Fields = {}
    for field in dataclasses.fields(original):
        default = getattr(original, field.name, ...)
        if default is ... and callable(field.default_factory):  # pickling does not keep dataclasses.MISSING
            continue
        limits = {key: value for key, value in field.metadata.items() if key in ("gt", "ge", "lt", "le", "multiple_of")}
        number: Any = Annotated[Number, Field(**limits)]
        if (form := field.metadata.get("form")) in _FORMS:
            found[field.name] = _FORMS[form](number) | None if default is None else _FORMS[form](number), default
        elif name := _compiled_in(field, default):
            found[field.name] = Annotated[_COMPILED_IN[name], Field(**limits)], default
        elif default is None:
            found[field.name] = number | None, None
        elif default is ... or (np.ndim(default) == 0 and np.asarray(default).dtype.kind in "fiu"):
            found[field.name] = number, default
    return found


def _compiled_in(field: dataclasses.Field, default: object) -> str | None:
    """The name of the field's type, if it is one of those that are not traced."""
    if isinstance(default, str | bool):
        return type(default).__name__
    annotated = getattr(field.type, "__name__", str(field.type))
    return annotated if annotated in _COMPILED_IN else None


@cache
def _schema(kind: Kind, section: type[BaseModel]) -> type[BaseModel]:
    """It lets the keys of `section` pass, and checks the class's own."""
    common: Fields = dict.fromkeys(section.model_fields, (object, None))
    public = {name: each for name, each in settings_of(kind).items() if not name.startswith("_")}
    return create_model("Settings", __base__=Section, **common | public)


def as_level(spec: Level) -> BiomassLevel:
    """A scenario's level of biomass, as a rule takes it."""
    return BiomassLevel(array(spec.mass if spec.of is None else spec.fraction), spec.of)


def configured(kind: Kind, section: type[BaseModel], node: Node) -> Configured:
    """The class with the settings under `node`, whose other keys must be those of `section`."""
    settings, reserved = settings_of(kind), section.model_fields.keys() - {"description", "size_limit"}
    if taken := [name for name in settings if name in reserved or hasattr(Section, name)]:
        raise node.error(f"'{taken[0]}' has a meaning of its own here. Give that field of the class another name.")
    given = validated(_schema(kind, section), node)  # type: ignore[arg-type]
    values = {name: getattr(given, name) for name in settings if not name.startswith("_")}
    values |= {name: as_level(each) for name, each in values.items() if isinstance(each, Level)}
    values |= {name: dict(each) for name, each in values.items() if isinstance(each, Period)}
    fields = dataclasses.fields(kind.original if isinstance(kind, UserCode) else kind)
    fixed = {
        each.name
        for each in fields
        if "form" not in each.metadata and _compiled_in(each, settings.get(each.name, (0, 0))[1])
    }
    others = {name: value for name, value in values.items() if isinstance(value, str | None) or name in fixed}
    numbers = {name: jax.tree.map(array, value) for name, value in values.items() if name not in others}

    def check() -> None:
        made = kind(**values)
        try:
            made.check()
        except ValueError as error:
            raise node.error(str(error)) from None

    guarded(check, getattr(kind, "file", ""))
    return Configured(numbers, kind, tuple(others.items()))
