"""Read the sections of a Stock Synthesis Report.sso. Columns are found by their headings, which vary by version."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.scenario.data_files import Floats
from mse.scenario.text import read_text

_MOST_BYTES = 500_000_000
_VERSIONS = ("3.23", "3.24", "3.30")
_FORMERLY = {  # today's headings, and those of older versions
    "Sex": ("Gender", "gender"),
    "Yr": ("Year", "year"),
    "Seas": ("seas",),
    "Morph": ("morph",),
    "Platoon": ("SubMorph",),
    "GP": ("Gpattern",),
    "Factor": ("factor",),
    "Fleet": ("fleet",),
    "Fleet_name": ("Fleet_Name", "fleet_name", "Name"),
    "Time": ("Yr.S", "Yr.frac"),
    "int_Age": ("Age",),
    "dead_bio": ("kill_bio",),
    "SpawnBio": ("spawn_bio",),
    "mean_Nsamp_adj": ("mean_adj_inputN",),
}
_TODAY = {old: new for new, olds in _FORMERLY.items() for old in olds}
_AGAIN = "Run Stock Synthesis again with the detailed report switched on in starter.ss, and give the whole file."


@dataclass(frozen=True)
class Record:
    """One row of a section."""

    path: Path
    line: int
    header: list[str]
    cells: list[str]

    def error(self, problem: str) -> InputError:
        """An error at this row's line."""
        return InputError(f"{self.path}, line {self.line}: {problem}. {_AGAIN}")

    def word(self, *names: str) -> str:
        """The text in the first of these columns that there is."""
        position = next((self.header.index(name) for name in names if name in self.header), len(self.cells))
        if position >= len(self.cells):
            raise self.error(f"there is no '{names[0]}' in this row")
        return self.cells[position]

    @property
    def fleet(self) -> str:
        """The number of the row's fleet, to which the oldest reports join its name."""
        return self.word("Fleet").partition("_")[0]

    def number(self, *names: str) -> float:
        """The number in the first of these columns that there is."""
        return self.parsed(self.word(*names))

    def parsed(self, word: str) -> float:
        """One of the row's words as a finite number."""
        try:
            if abs(value := float(word)) < 1e100:
                return value
        except ValueError:
            pass
        raise self.error(f"'{word[:30]}' is not a number")

    def by_age(self, count: int, of: int = 0) -> Floats:
        """The first `count` of the `of` values that end the row."""
        if len(self.cells) != len(self.header) or len(self.cells) <= (of := of or count):
            raise self.error(f"the row has {len(self.cells)} values, and its header {len(self.header)}")
        return np.array([self.parsed(word) for word in self.cells[-of:][:count]])


class Report:
    """A Report.sso, of a version that can be read."""

    def __init__(self, path: Path) -> None:
        self.path, self.lines = path, read_text(path, _MOST_BYTES).split("\n")
        version = re.search(r"V(\d\.\d\d)", " ".join(self.lines[:10]))
        if not version or version[1] not in _VERSIONS:
            found = f"is from version {version[1]}" if version else "does not start with its version"
            raise InputError(
                f"{path}, line 1: this {found}. Give the Report.sso of Stock Synthesis {_VERSIONS[0]} or later, or "
                "tables of its numbers and F at age."
            )

    def damaged(self, problem: str) -> InputError:
        """An error for something that a whole report would have."""
        return InputError(f"{self.path}: {problem}. {_AGAIN}")

    @cached_property
    def _starts(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for number, line in enumerate(self.lines):
            if word := re.match(r" ?([A-Z][A-Za-z_\d]{4,})(\s|=|$)", line):
                found.setdefault(word[1], []).append(number)
        return found

    def records(self, section: str, heading: str, needed: bool = True) -> list[Record]:
        """The rows under the header that starts with `heading`, as far as a blank line or a comment."""
        for start in reversed(self._starts.get(section, [])):  # the first may be in the list of contents
            for number in range(start + 1, min(start + 150, len(self.lines))):
                header = [_TODAY.get(word, word) for word in self.lines[number].split()]
                if header and re.match(heading, " ".join(header[:4])):
                    return self._rows(number, header)
                if not header and section not in ("DEFINITIONS", "DERIVED_QUANTITIES", "PARAMETERS", "SPAWN_RECRUIT"):
                    break
        if needed:
            raise self.damaged(f"the section {section} is missing")
        return []

    def _rows(self, start: int, header: list[str]) -> list[Record]:
        rows: list[Record] = []
        for number in range(start + 1, len(self.lines)):
            if not (cells := self.lines[number].split()) or cells[0].startswith("#"):
                return rows
            rows.append(Record(self.path, number + 1, header, cells))
        raise InputError(f"{self.path}, line {len(self.lines)}: the file ends within a row. {_AGAIN}")

    def setting(self, name: str, least: float, most: float, otherwise: Callable[[], float] | None = None) -> float:
        """A number in the section DEFINITIONS, which must lie from `least` to `most`.

        `otherwise` works it out for a report that does not state it.
        """
        for number, line in enumerate(self.lines[:1000]):
            if (cells := line.split())[:1] in ([f"{name}:"], [name]):
                record = Record(self.path, number + 1, [name, "value"], cells)
                if not least <= (value := record.number("value")) <= most:
                    raise record.error(f"{name} cannot be {value:g}")
                return value
        if otherwise is None or not least <= (value := otherwise()) <= most:
            raise self.damaged(f"'{name}' is missing from the section DEFINITIONS")
        return value

    def has(self, section: str) -> bool:
        """Whether the report has a section of this name."""
        return section in self._starts

    def stated(self, pattern: str) -> str | None:
        """The first group of `pattern`, from the first line that starts with it."""
        found = filter(None, map(re.compile(f" ?{pattern}").match, self.lines))
        return next((each[1] for each in found), None)

    def recruitment_form(self) -> int | None:
        """Stock Synthesis's code for the form of its stock-recruit curve."""
        for start in self._starts.get("SPAWN_RECRUIT", []):
            if found := re.search(r"Function: (\d+)|(\d+) # SR_Function", " ".join(self.lines[start : start + 3])):
                return int((found[1] or found[2])[:9])
        return None
