"""Read the text of an R list, as ADMB2R and dput write it. Nothing in it is run."""

import re
from pathlib import Path

import numpy as np

from mse.common.documents import Document
from mse.errors import InputError
from mse.scenario.data_files import Floats
from mse.scenario.text import read_text

_TOKEN = re.compile(r'\s+|#[^\n]*|("[^"\n]*"|[(),=]|[^\s(),="#][^\s(),="]*|")')
_MOST_DEPTH = 40
_MOST_BYTES = 100_000_000


class RList:
    """The results in an .rdat file. A name has a slash between a list and its member, as in "parms/styr"."""

    def __init__(self, path: Path) -> None:
        self.path, self._content = path, read_r_list(path)

    def error(self, problem: str) -> InputError:
        """An error for something that the file of a finished run would not have."""
        return InputError(f"{self.path}: {problem}. Give the .rdat file of an ASAP 3 or BAM run that has converged.")

    def _at(self, name: str) -> object:
        found: object = self._content
        for key in name.split("/"):
            found = found.get(key) if isinstance(found, dict) else None
        return None if isinstance(found, str) and found == "NA" else found

    def has(self, name: str) -> bool:
        """Whether there is anything of this name."""
        return self._at(name) is not None

    def text(self, name: str) -> str:
        """The words of this name, or none."""
        return found.strip() if isinstance(found := self._at(name), str) else ""

    def members(self, name: str, pattern: str) -> list[str]:
        """The first group of the pattern, for each member of a list whose name it matches."""
        keys = found if isinstance(found := self._at(name), dict) else ()
        return [match[1] for key in keys if (match := re.fullmatch(pattern, str(key)))]

    def numbers(self, name: str, *shape: int, rows: int | None = None, gaps: bool = False) -> Floats:
        """An array of this shape, in which a size of -1 is any; or only its first `rows`.

        All must be numbers, unless it may have `gaps`, which are NaN.
        """
        if not isinstance(found := self._at(name), float | np.ndarray):
            raise self.error(f"'{name}' is missing")
        found = np.atleast_1d(found)[:rows] if shape else np.asarray(found)
        fits = found.ndim == len(shape) and all(size in (-1, own) for size, own in zip(shape, found.shape, strict=True))
        if not (
            fits and (rows is None or len(found) == rows) and ((np.abs(found) < 1e100) | gaps & np.isnan(found)).all()
        ):
            raise self.error(f"'{name}' has the wrong size, or holds something that is not a number")
        return found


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
        return InputError(f"{path}, line {line}: {problem}. Give the whole .rdat file, as it was written.")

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
        raise InputError(f"{path}: this is not an R list. Give the .rdat file that ASAP or BAM wrote.")
    return found


def _atom(word: str) -> float | str:
    try:
        return float(word.removesuffix("L"))
    except ValueError:
        return word.strip('"')
