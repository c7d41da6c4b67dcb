"""Numbers as people type them: with either decimal mark, and with or without marks between the thousands."""

import math
import re
from functools import lru_cache

_WIDE = {0xFF0B + place: chr(0x2B + place) for place in range(15)}  # full-width digits, signs and marks
_PLAIN = _WIDE | {0x2212: "-"} | dict.fromkeys((0xA0, 0x202F, 0x2009, 0x27, 0x2019), " ")  # and what parts thousands
_UNGROUPED = r"(\d+(MARK\d*)?|MARK\d+)([eE][+-]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(?P<between>[OTHER ])\d{3}((?P=between)\d{3})*(MARK\d*)?"
_FORMS = {
    mark: re.compile(f"[+-]?({_UNGROUPED}|{_GROUPED})".replace("MARK", f"[{mark}]").replace("OTHER", other), re.ASCII)
    for mark, other in (".,", ",.")
}


@lru_cache(maxsize=1 << 16)
def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number. The two differ only for one such as 1,234."""
    text, found = cell.translate(_PLAIN), {}
    for mark, other in (".,", ",."):
        if _FORMS[mark].fullmatch(text):
            found[mark] = float(text.replace(other, "").replace(" ", "").replace(mark, "."))
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return bool(readings(cell))


def is_ambiguous(cell: str) -> bool:
    """Whether the cell's value depends on which mark is the decimal one."""
    return len(set(readings(cell).values())) > 1


def marks_shown(cells: list[str]) -> set[str]:
    """The decimal marks that some of these cells can be read with only."""
    return {mark for cell in cells if len(found := readings(cell)) == 1 for mark in found}
