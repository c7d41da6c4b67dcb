"""The building blocks of the scenario's schema, and the wording of its errors."""

from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from mse.errors import InputError, suggest
from mse.scenario.source import Node, to_node

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Proportion = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, Field(strict=True)]
Name = Annotated[str, Field(coerce_numbers_to_str=True, min_length=1)]


def _rising(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError("the first value is above the second. Swap them.")
    return pair


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("expected two values. Write them as [first, last].")
    return value


Span = Annotated[tuple[Whole, Whole], BeforeValidator(_pair), AfterValidator(_rising)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_rising)]


def refuse(key: str, message: str) -> PydanticCustomError:
    """An error to raise from a section's validator, placed at one of its keys."""
    return PydanticCustomError("placed", "{message}", {"key": key, "message": message})


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") != "allow":
            for key in data:
                if key not in cls.model_fields and data[key] is None and key.isdigit():
                    raise refuse(
                        key, "a comma has split a number in two. Use a decimal point and no thousands separator."
                    )
                if key not in cls.model_fields:
                    raise refuse(key, f"unknown key '{key}'. {suggest(key, cls.model_fields)}")
        return data


# For a value that is either plain or a mapping: errors then come only from the one that it looks like.
PLAIN, MAPPING = Tag("<plain>"), Tag("<mapping>")
BY_SHAPE = Discriminator(lambda value: MAPPING.tag if isinstance(value, dict | BaseModel) else PLAIN.tag)
SPAN = Tag("<list>")  # and for one that is either plain or [first, last]
OR_SPAN = Discriminator(lambda value: SPAN.tag if isinstance(value, list | tuple) else PLAIN.tag)

S = TypeVar("S", bound=BaseModel)


def validated(schema: type[S], node: Node) -> S:
    """The node's contents, or an error at the first thing wrong with them."""
    try:
        return schema.model_validate(node.plain())
    except ValidationError as failure:
        first = failure.errors()[0]
        context = first.get("ctx", {})
        keys = [*first["loc"], *([context["key"]] if "key" in context else [])]
        if "discriminator" in context:
            keys.append(context["discriminator"].strip("'"))
        place, message = node.at(*keys), _explain(first)
        if first["type"] == "missing" and place.keys and "." in place.keys[-1]:
            message = f"{message[:-1]}, or check the spelling of this dotted key."
        raise place.error(message) from None


def with_arguments(section: S, **arguments: Any) -> S:
    """The section with a function's arguments in place of its values. None leaves a value as it is."""
    given = {key: value for key, value in arguments.items() if value is not None}
    try:
        checked = validated(type(section), to_node(given, None))
    except InputError as error:
        raise InputError(f"The argument {str(error).removeprefix('scenario, ')}") from None
    return section.model_copy(update={key: getattr(checked, key) for key in given})


def _explain(error: ErrorDetails) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "placed":
        return context["message"]
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return f"'{error['loc'][-1]}' is missing. Add it."
    if kind == "union_tag_not_found":
        key = context["discriminator"]
        return f"{key} is missing or misspelt. Add it, as the scenario reference shows."
    if kind in ("union_tag_invalid", "literal_error"):
        given = context.get("tag", given)
        choices = (context.get("expected_tags") or context["expected"]).split("'")[1::2]
        return f"'{given}' is not a choice here. {suggest(str(given), choices)}"
    shown = (
        "nothing"
        if given is None
        else "a list"
        if isinstance(given, list)
        else "a mapping"
        if isinstance(given, dict)
        else repr(given)
    )
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return f"found {shown}. Write a mapping here, as {{key: value}}."
    if (isinstance(given, str) and given.endswith("%")) or (kind == "less_than_equal" and context["le"] == 1):
        return f"found {shown}. Write a proportion, which is at most 1: 0.15 for 15%."
    if kind == "list_type":
        return f"found {shown}. Write a list here, as [first, second]."
    if kind == "too_short":
        return "this is empty. Give at least one entry."
    wanted = error["msg"].removeprefix("Input should be ").removeprefix("String should have ").split(", unable")[0]
    wanted = (
        wanted.replace("a valid integer", "a whole number").replace("a valid string", "text").replace("a valid ", "a ")
    )
    return f"found {shown}. Change it to be {wanted}."
