"""Read the text of an R list, as ADMB2R and dput write it. Nothing in it is run."""

import re
from pathlib import Path

import numpy as np

from mse.common.documents import Document
from mse.errors import InputError
from mse.scenario.text import read_text

_TOKEN = re.compile(r'\s+|#[^\n]*|("[^"\n]*"|[(),=]|[^\s(),="#][^\s(),="]*|")')
_MOST_DEPTH = 40
_MOST_BYTES = 100_000_000


def read_r_list(path: Path) -> Document:
    """The content of the file.

    Lists are dicts. Vectors and matrices are arrays, with NaN for anything that is not a number.
    """
    text = read_text(path, _MOST_BYTES)
    tokens = [(found[1], found.start()) for found in _TOKEN.finditer(text) if found[1]]
    tokens, place = [*tokens, *[("", len(text))] * 2], 0

    def error(problem: str) -> InputError:
        line = text.count("\n", 0, tokens[place][1]) + 1
        problem = problem if tokens[place][0] else "the file ends too soon"
        return InputError(f"{path}, line {line}: {problem}. Give the whole .rdat file, as ASAP wrote it.")

    def value(depth: int) -> object:
        nonlocal place
        word = tokens[place][0]
        if word in ("", ")", ",", "=", "(", '"') or depth > _MOST_DEPTH:
            raise error(f"'{word}' is out of place")
        place += 1
        if tokens[place][0] != "(":
            return _atom(word)
        place += 1
        parts: dict = {}
        while tokens[place][0] != ")":
            key: int | str = len(parts)
            if tokens[place + 1][0] == "=":
                key, place = tokens[place][0].strip('"`'), place + 2
            parts[key] = value(depth + 1)
            if tokens[place][0] not in (",", ")"):
                raise error("a comma or bracket is missing")
            place += tokens[place][0] == ","
        if word == "structure":
            inner, shape = parts.get(0, []), parts.get(".Dim", parts.get("dim"))
            try:
                inner = inner if shape is None else np.reshape(inner, [int(size) for size in shape], order="F")
            except (ValueError, TypeError, OverflowError):
                raise error("a matrix that ends here does not have the size that it states") from None
        elif word == "c":
            inner = np.array([each if isinstance(each, float) else np.nan for each in parts.values()])
        else:
            inner = parts
        place += 1
        return inner

    if not isinstance(found := value(0), dict):
        raise InputError(f"{path}: this is not an R list. Give the .rdat file that ASAP wrote.")
    return found


def _atom(word: str) -> float | str:
    try:
        return float(word.removesuffix("L"))
    except ValueError:
        return word.strip('"')
