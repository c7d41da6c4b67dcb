"""A rule's or an estimator's settings: which a class has, and their values from a scenario, checked."""

import dataclasses
from functools import cache
from typing import Annotated, Any

import jax
import numpy as np
from pydantic import BaseModel, Field, create_model

from mse.building.builder import array
from mse.building.user_code import UserCode, guarded
from mse.scenario.level_schema import FishingLevel, Level
from mse.scenario.nodes import Node
from mse.scenario.parameter_schema import Flag
from mse.scenario.sections import BY_SHAPE, MAPPING, PLAIN, Name, Number, Section, Whole
from mse.scenario.validation import validated
from operating_models.interface.component import Component, Configured
from operating_models.interface.levels import BiomassLevel

Fields = dict[str, Any]  # by name, each one's type and default, as pydantic takes them
Kind = type[Component] | UserCode
_COMPILED_IN = {"str": Name, "bool": Flag, "int": Whole}  # every other setting is a number, and is traced


def settings_of(kind: Kind) -> Fields:
    """The type and default of each field that a scenario may set. An instance's values are its defaults."""
    original = kind.original if isinstance(kind, UserCode) else kind
    found: Fields = {}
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


@cache
def _schema(kind: Kind, section: type[BaseModel]) -> type[BaseModel]:
    """It lets the keys of `section` pass, and checks the class's own."""
    common: Fields = dict.fromkeys(section.model_fields, (object, None))
    public = {name: each for name, each in settings_of(kind).items() if not name.startswith("_")}
    return create_model("Settings", __base__=Section, **common, **public)


def _level(spec: Level) -> BiomassLevel:
    fraction = spec.fraction or 0.0
    return BiomassLevel(spec.mass or 0.0, fraction * (spec.of == "K"), fraction * (spec.of == "B_msy"))


def configured(kind: Kind, section: type[BaseModel], node: Node) -> Configured:
    """The class with the settings under `node`, whose other keys must be those of `section`."""
    settings = settings_of(kind)
    if taken := [name for name in settings if name in section.model_fields or hasattr(Section, name)]:
        raise node.error(f"'{taken[0]}' has a meaning of its own here. Give that field of the class another name.")
    public = {name: each for name, each in settings.items() if not name.startswith("_")}
    given = validated(_schema(kind, section), node)  # type: ignore[arg-type]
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
