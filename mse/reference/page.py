"""The page of keys: python -m mse.reference.page > docs/keys.md"""

from collections.abc import Iterator
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from mse.reference.meanings import classes, described, meaning, own_fields, within
from mse.reference.paths import places, prefixes
from mse.scenario.gear_schema import TableSpec
from mse.scenario.parameter_schema import Estimated

_OPENING = """<!-- Made by `python -m mse.reference.page` from the code and mse/reference/keys.yaml. -->
# Every scenario key

Each key is shown by its path from the top of the file: `risk.limit` is the key `limit` in the section `risk`. `NAME` is
a name of your choice, `YEAR` is a year, and `[]` is each item of a list. Another word in capitals stands for any of
several paths, which are listed below its table.

**P** marks a [parameter](#parameters), and **S** a [schedule](#tables). The unit `mass` is the scenario's, `log` is
the natural logarithm's scale, and `years` are calendar years.
"""
_SAID_IN_WORDS = ("PARAMETER", "TABLE")  # their places are too many to list


def page() -> str:
    """The Markdown of the page, with a table for each class that has a title."""
    tables: list[list[str]] = []
    for name, entry in described().items():
        if "title" in entry:
            tables.append([])
        tables[-1].append(name)
    return "\n".join([_OPENING.rstrip(), *(line for names in tables for line in _table(names)), ""])


def _table(names: list[str]) -> Iterator[str]:
    first = described()[names[0]]
    yield from ["", f"## {first['title']}", *(["", first["text"]] if "text" in first else [])]
    yield from ["", "| Key | Default | Unit | Meaning |", "|---|---|---|---|"]
    for name in names:
        yield from _rows(name)
    for name in names:
        if (word := described()[name].get("called")) and word not in _SAID_IN_WORDS:
            yield from ["", f"`{word}` is {_either([f'`{path[:-1]}`' for path in places()[name]])}."]


def _rows(name: str) -> Iterator[str]:
    entry, kind = described()[name], classes()[name]
    for key, field in own_fields(kind).items():
        if key not in entry["keys"]:
            continue
        said, types = meaning(kind, key), within(field.annotation)
        paths = "<br>".join(f"`{prefix}{field.alias or key}`" for prefix in prefixes(name))
        marks = " **P**" * (Estimated in types) + " **S**" * (TableSpec in types)
        marks += f" (of {_either(entry['rules'])})" if "rules" in entry else ""
        choices = [f"`{choice}`" for each in types if get_origin(each) is Literal for choice in get_args(each)]
        text = ". ".join(filter(None, [_either(choices) if len(choices) > 1 or field.is_required() else "", said.text]))
        yield f"| {paths}{marks} | {_default(field, said.default)} | {said.unit} | {text} |"


def _either(words: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _default(field: FieldInfo, words: str) -> str:
    """The code's own, unless it is only a sign that one is worked out later."""
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        return words or ("estimated" if isinstance(value, Estimated) else "its keys' defaults")
    if value is None or value in ([], {}):
        return words or "none"
    return (
        f"`{value:g}`" if isinstance(value, float) else f"`{str(value).lower() if isinstance(value, bool) else value}`"
    )


if __name__ == "__main__":
    print(page(), end="")
