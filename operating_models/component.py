"""Rules and simple estimators are plain classes whose fields are their settings, built in or a user's own."""

import dataclasses
from collections.abc import Callable
from typing import Any, dataclass_transform

import equinox as eqx
from jaxtyping import Scalar

Setting = Scalar | float


@dataclass_transform(kw_only_default=True, field_specifiers=(dataclasses.field,))
class Component:
    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, kw_only=True, eq=False)


class Configured(eqx.Module):
    """A component and its settings. The numbers are traced, so changing one compiles nothing."""

    numbers: dict[str, Scalar]
    kind: Callable[..., Any] = eqx.field(static=True)
    others: tuple[tuple[str, Any], ...] = eqx.field(static=True, default=())

    @staticmethod
    def of(kind: Callable[..., Any], **numbers: Any) -> "Configured":
        return Configured(numbers, kind)

    def make(self) -> Any:
        return self.kind(**self.numbers, **dict(self.others))
