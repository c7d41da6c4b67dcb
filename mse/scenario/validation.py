"""Check a node against a schema, and word everything that is wrong with it."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mse.errors import InputError, Problems, nearest, suggest
from mse.scenario.nodes import Node, to_node
from mse.scenario.typed_numbers import readings

S = TypeVar("S", bound=BaseModel)
Location = tuple[str | int, ...]

_DECIDING = ("type", "form", "rule")  # keys that say what the others may be


def validated(schema: type[S], node: Node) -> S:
    """The node's content as an instance of the schema. It raises one error with every problem."""
    problems = Problems()
    found = examined(schema, node, problems)[0]
    problems.raise_any()
    assert found is not None
    return found


def examined(schema: type[S], node: Node, problems: Problems) -> tuple[S | None, Node, list[Location]]:
    """The node's contents if they can be used, the node with its unknown keys mended, and where it is still wrong.

    An unknown key is taken for the one that it is nearest to, or else left out, so that it hides no other problem.
    A number in quotes is taken for the number.
    """
    told: set[Hashable] = set()

    def tell(place: Node, message: str, inherited: Hashable = None) -> None:
        if place.place not in told and inherited not in told:
            problems.add(place.error(message))
        told.update(filter(None, [inherited]))

    while True:
        try:
            return schema.model_validate(node.plain()), node, []
        except ValidationError as failure:
            errors = failure.errors()
        if quoted := next(filter(None, (_quoted_number(node.at(*each["loc"]), each) for each in errors)), None):
            node = node.with_value(*quoted)
            continue
        mended = node
        for error in errors:
            context, location = error.get("ctx", {}), error["loc"]
            if error["type"] == "unknown_keys":
                for key in context["keys"]:
                    place = node.at(*location, key)
                    tell(place, _unknown(key, place, context["known"]))
                    told.add(place.place)
                mended = mended.changed(location, partial(_mended, context["known"]))
                continue
            keys = [*location, *(context[key].strip("'") for key in ("key", "discriminator") if key in context)]
            place, message = node.at(*keys), _explain(error)
            if location[:1] == ("models",) and len(location) == 2 and place.value is None:
                continue  # it could not be resolved, and that has been said
            if error["type"] in ("missing", "union_tag_not_found") and isinstance(place.value, dict):
                wanted, siblings = str(keys[-1]), node.at(*location[:-2]).value
                unchecked = place.value if wanted in _DECIDING else ()  # elsewhere every key is known by now
                if typo := nearest(wanted, unchecked) or (wanted == "type" and nearest("from", unchecked)):
                    meant = "from" if nearest(wanted, [typo]) is None else wanted
                    place, message = place.at(typo), f"unknown key '{typo}'. Did you mean '{meant}'?"
                elif place.keys and "." in place.keys[-1] and isinstance(siblings, dict):
                    other = nearest(str(location[-2]), siblings.keys() - {location[-2]})
                    message = f"{message[:-1]}, or check the spelling of this dotted key."
                    tell(place, message + (f" Did you mean '{other}'?" if other else ""))
                    told.add(place.place)
            # What a model lacks, every model derived from it lacks too.
            whole_model = len(place.keys) == 2 and place.keys[0] == "models"
            tell(place, message, (message, location[2:]) if whole_model else None)
        if mended == node:
            return None, node, [error["loc"] for error in errors]
        node = mended


def _quoted_number(place: Node, error: ErrorDetails) -> tuple[Node, float] | None:
    """Text where it cannot be used, with its value if it is plainly a number."""
    text = place.value.strip() if isinstance(place.value, str) and place.value == error["input"] else ""
    if "," in text or (value := readings(text).get(".")) is None:
        return None
    return place, int(value) if text.lstrip("+-").isdigit() else value


def _unknown(key: str, place: Node, known: list[str]) -> str:
    if place.value is None and key.isdigit():
        return "a comma has split a number in two. Use a decimal point and no thousands separator."
    return f"unknown key '{key}'. {suggest(key, known)}"


def _mended(known: list[str], entries: dict[str, Node]) -> dict[str, Node]:
    mended = {key: node for key, node in entries.items() if key in known}
    for key, node in entries.items():
        if key not in known and (meant := nearest(key, known)):
            mended[meant] = _merged(node, mended[meant]) if meant in mended else node
    return mended


def _merged(below: Node, above: Node) -> Node:
    """A sensitivity's dotted key may have made the key that its parent misspelt."""
    if not (isinstance(below.value, dict) and isinstance(above.value, dict)):
        return above
    changed = {
        key: _merged(below.value[key], node) if key in below.value else node for key, node in above.value.items()
    }
    return replace(below, value=below.value | changed)


def with_arguments(section: S, **arguments: object) -> S:
    """The section with a function's arguments in place of its values. None leaves a value as it is."""
    given = {key: value for key, value in arguments.items() if value is not None}
    try:
        checked = validated(type(section), to_node(given, None))
    except InputError as error:
        raise InputError(*(f"The argument {each.removeprefix('scenario, ')}" for each in error.problems)) from None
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
    shown = {type(None): "nothing", list: "a list", dict: "a mapping"}.get(type(given)) or repr(given)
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
