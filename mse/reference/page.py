"""The page of keys: python -m mse.reference.page > docs/keys.md"""

from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from mse.reference.meanings import classes, described, meaning, own_fields, within
from mse.scenario.gear_schema import TableSpec
from mse.scenario.parameter_schema import Estimated

_OPENING = """<!-- Made by `python -m mse.reference.page` from the code and mse/reference/keys.yaml. -->
# Every scenario key

**P** marks a [parameter](#parameters), and **S** a [schedule](#tables). The unit `mass` is the scenario's, `log` is
the natural logarithm's scale, and `years` are calendar years.
"""


def page() -> str:
    """The Markdown of the page, with a table for each class that has a title."""
    lines = [_OPENING.rstrip()]
    for name, entry in described().items():
        if "title" in entry:
            lines += ["", f"## {entry['title']}", *(["", entry["text"]] if "text" in entry else [])]
            lines += ["", "| Key | Default | Unit | Meaning |", "|---|---|---|---|"]
        for key, field in own_fields(classes()[name]).items():
            if key not in entry["keys"]:
                continue
            said, types = meaning(classes()[name], key), within(field.annotation)
            marks = " **P**" * (Estimated in types) + " **S**" * (TableSpec in types)
            choices = [f"`{choice}`" for each in types if get_origin(each) is Literal for choice in get_args(each)]
            listed = " or ".join(filter(None, [", ".join(choices[:-1]), *choices[-1:]]))
            text = ". ".join(filter(None, [listed if len(choices) > 1 or field.is_required() else "", said.text]))
            lines.append(
                f"| `{entry.get('under', '')}{key}`{marks} | {_default(field, said.default)} | {said.unit} | {text} |"
            )
    return "\n".join([*lines, ""])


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
