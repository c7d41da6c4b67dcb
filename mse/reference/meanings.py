"""Each class of scenario keys in the code, joined to what keys.yaml says of them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import get_args

from pydantic import BaseModel, create_model
from pydantic.fields import FieldInfo
from ruamel.yaml import YAML

from hcr.rules import RULES
from mse.building.settings import settings_of
from mse.common.documents import Document
from mse.scenario.procedure_schema import ESTIMATOR_SPECS
from mse.scenario.schema import ScenarioSpec
from mse.scenario.sections import Section


@dataclass(frozen=True)
class Meaning:
    """What keys.yaml says of one key."""

    unit: str
    text: str
    default: str = ""


@cache
def described() -> Document:
    """The content of keys.yaml."""
    return YAML(typ="safe").load(Path(__file__).with_name("keys.yaml").read_text(encoding="utf-8"))


@cache
def rule_classes() -> dict[str, type[BaseModel]]:
    """Each rule's settings, by the rule's name in a scenario."""
    settings: Document = {name: settings_of(rule) for name, rule in RULES.items()}
    return {name: create_model(RULES[name].__name__, __base__=Section, **each) for name, each in settings.items()}


def within(annotation: object) -> list:
    """A type, and every type that it is made of."""
    return [annotation, *(each for part in get_args(annotation) for each in within(part))]


@cache
def classes() -> dict[str, type[BaseModel]]:
    """All that a scenario can hold, and those that they inherit from."""
    found: dict[str, type[BaseModel]] = {}
    waiting: list = [ScenarioSpec, *ESTIMATOR_SPECS.values(), *rule_classes().values()]
    sections = _all_sections()
    while waiting:
        kind = waiting.pop()
        if kind in sections and kind.__name__ not in found:
            found[kind.__name__] = kind
            waiting += [
                *kind.__bases__,
                *(each for field in kind.model_fields.values() for each in within(field.annotation)),
            ]
    return found


def _all_sections(base: type[BaseModel] = Section) -> list[type]:
    return [each for kind in base.__subclasses__() for each in (kind, *_all_sections(kind))]


def own_fields(kind: type[BaseModel]) -> dict[str, FieldInfo]:
    """The keys that a class declares itself, and does not inherit."""
    return {key: field for key, field in kind.model_fields.items() if key in vars(kind).get("__annotations__", {})}


def meaning(kind: type[BaseModel], key: str) -> Meaning:
    """What keys.yaml says of a key, under the class that declares it."""
    owner = next(each for each in kind.__mro__ if key in vars(each).get("__annotations__", {}))
    entry = described()[owner.__name__]
    while key not in entry["keys"]:
        entry = described()[entry["like"]]
    return Meaning(*(part.strip() for part in entry["keys"][key].split("|")))
