"""Rules and simple estimators are plain classes whose fields are their settings, built in or a user's own."""

import dataclasses
import inspect
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, ClassVar, dataclass_transform

import equinox as eqx
import jax
from jaxtyping import PyTree, Scalar

from operating_models.interface.levels import BiomassLevel

Setting = Scalar | float


@dataclass_transform(kw_only_default=True, field_specifiers=(dataclasses.field,))
class Component:
    """A class whose fields are settings. Each subclass becomes a dataclass."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field]]

    def __init_subclass__(cls) -> None:
        """A plain number or name is a setting even without an annotation, and a list or array may be a default."""
        annotations = dict(inspect.get_annotations(cls))
        for name, value in list(vars(cls).items()):
            if name not in annotations and not name.startswith("_") and isinstance(value, float | int | str):
                annotations[name] = float if type(value) is int and name in _floats(cls) else type(value)
            elif name in annotations and type(value).__hash__ is None:
                setattr(cls, name, dataclasses.field(default_factory=partial(copy, value)))
        cls.__annotations__ = annotations
        dataclasses.dataclass(cls, kw_only=True, eq=False)

    def check(self) -> None:
        """Raise ValueError if the settings do not go together."""


def _floats(cls: type) -> set[str]:
    """The inherited settings that are not whole numbers."""
    return {name for name, field in getattr(cls, "__dataclass_fields__", {}).items() if field.type not in (int, "int")}


class Configured(eqx.Module):
    """A component and its settings. The numbers are traced, so changing one compiles nothing."""

    numbers: dict[str, PyTree]  # each is one number, a level, or a mapping of numbers
    kind: Callable[..., Any] = eqx.field(static=True)
    others: tuple[tuple[str, str | int | None], ...] = eqx.field(static=True, default=())

    @staticmethod
    def of(kind: type[Component], **numbers: Scalar | BiomassLevel) -> "Configured":
        """A class with these settings, all of which are numbers."""
        return Configured(numbers, kind)

    @property
    def form(self) -> str:
        """The class and all that is compiled in, as text. Components of one form differ only in numbers."""
        return f"{self.kind} {self.others} {jax.tree.structure(self.numbers)}"

    def make(self) -> Any:  # noqa: ANN401 - a user's class may have any methods
        """An instance of the class, with its settings."""
        return self.kind(**self.numbers, **dict(self.others))
