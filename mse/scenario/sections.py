"""The building blocks of the scenario's schema."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator
from pydantic_core import PydanticCustomError

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Proportion = Annotated[Number, Field(ge=0, le=1)]
# YAML reads 1e3 as a float.
Whole = Annotated[
    int, Field(strict=True), BeforeValidator(lambda x: int(x) if type(x) is float and x.is_integer() else x)
]
Name = Annotated[str, Field(coerce_numbers_to_str=True, min_length=1)]


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the first value is above the second. Swap them.")
    return pair


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("expected two values. Write them as [first, last].")
    return value


Span = Annotated[tuple[Whole, Whole], BeforeValidator(_pair), AfterValidator(_rising)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_rising)]


def refuse(key: str, message: str) -> PydanticCustomError:
    """An error to raise from a section's validator, placed at one of its keys."""
    return PydanticCustomError("placed", "{message}", {"key": key, "message": message})


class Section(BaseModel):
    """A mapping in a scenario. It refuses keys that it does not have, and keys.yaml says what each means."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        keys = data if isinstance(data, dict) and cls.model_config.get("extra") != "allow" else {}
        if unknown := [key for key in keys if key not in cls.model_fields]:
            raise PydanticCustomError("unknown_keys", "", {"keys": unknown, "known": list(cls.model_fields)})
        return data


# For a value that is either plain or a mapping: errors then come only from the one that it looks like.
PLAIN, MAPPING = Tag("<plain>"), Tag("<mapping>")
BY_SHAPE = Discriminator(lambda value: MAPPING.tag if isinstance(value, dict | BaseModel) else PLAIN.tag)
SPAN = Tag("<list>")  # and for one that is either plain or [first, last]
OR_SPAN = Discriminator(lambda value: SPAN.tag if isinstance(value, list | tuple) else PLAIN.tag)
