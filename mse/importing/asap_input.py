"""Read an ASAP 3 input file: one stream of numbers in a fixed order, among comments that mean nothing."""

import re
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from mse.errors import InputError
from mse.scenario.data_files import Floats
from mse.scenario.text import read_text

CHECK_VALUE = -23456
_MOST = 1000  # years, ages, fleets or anything else that sets a size


@dataclass
class _Stream:
    path: Path
    words: list[tuple[int, str]]  # each with its line
    taken: int = 0

    def error(self, message: str, back: int = 1) -> InputError:
        line = self.words[min(self.taken - back, len(self.words) - 1)][0] if self.words else 1
        return InputError(f"{self.path}, line {line}: {message}")

    def numbers(
        self, what: str, *shape: int, least: float = -np.inf, most: float = np.inf, whole: bool = False
    ) -> Floats:
        count = int(np.prod(shape))
        if self.taken + count > len(self.words):
            self.taken = len(self.words)
            raise self.error(f"the file ends within {what}. Give the whole ASAP 3 input file.")
        values = np.empty(count)
        for i in range(count):
            word, self.taken = self.words[self.taken][1], self.taken + 1
            try:
                values[i] = float(word)
            except ValueError:
                values[i] = np.nan
            if not (least <= values[i] <= most and abs(values[i]) < 1e100) or (whole and values[i] % 1):
                raise self.error(
                    f"'{word[:30]}' cannot be right for {what}. Correct it, or look for a value missing or added above."
                )
        return values.reshape(shape)

    def whole(self, what: str, *shape: int, least: float = -np.inf, most: float = _MOST) -> np.ndarray:
        return self.numbers(what, *shape, least=max(least, -1e9), most=most, whole=True).astype(int)


def read_asap(path: Path) -> SimpleNamespace:
    """Everything in an ASAP 3 input file.

    Arrays lead with the fleet, index, block or matrix, and then run over years and ages.
    """
    lines = read_text(path).split("\n")
    stream = _Stream(path, [(n, word) for n, line in enumerate(lines, 1) for word in line.partition("#")[0].split()])
    a, read, whole = SimpleNamespace(), stream.numbers, stream.whole
    years = int(whole("the number of years", least=2))
    a.years = int(whole("the first year", least=0, most=9000)) + np.arange(years)
    ages = int(whole("the number of ages", least=2, most=200))
    fleets = int(whole("the number of fleets", least=1))
    blocks = int(whole("the number of selectivity blocks", least=1))
    indices = int(whole("the number of indices", least=0))
    a.ages = np.arange(1, ages + 1)
    a.mortality = read("natural mortality", years, ages, least=1e-9)
    a.maturity_is_fecundity = bool(whole("the fecundity option", least=0, most=1))
    a.spawning_time = float(read("the share of the year before spawning", least=0, most=1))
    a.maturity = read("maturity", years, ages, least=0, most=np.inf if a.maturity_is_fecundity else 1)
    a.masses = read("the weights at age", int(whole("the number of weight matrices", least=1)), years, ages)
    a.pointers = whole("the weight pointers", 2 * fleets + 4, least=1, most=len(a.masses)) - 1
    a.blocks = whole("the selectivity block of each year", fleets, years, least=1, most=blocks) - 1
    a.block_forms = whole("the selectivity options", blocks, least=1, most=3)
    a.block_settings = read("the fleets' selectivities", blocks, ages + 6, 4)
    a.fleet_ages = whole("the fleets' first and last ages", 2, fleets, least=1, most=ages).T
    a.reported_f = read("the settings for reported F and likelihood constants", 4)[:3]  # two ages, and the weighting
    a.release_mortality = read("release mortality", fleets, least=0, most=1)
    a.catch = read("the catches", fleets, years, ages + 1)
    a.discards = read("the discards", fleets, years, ages + 1)
    a.released = read("the proportions released", fleets, years, ages)
    a.index_units, a.composition_units = whole("the indices' units", 2, indices)
    a.index_masses = whole("the indices' weight matrices", indices, most=len(a.masses)) - 1
    a.months = read("the indices' months", indices, least=-1, most=13)
    a.links = whole("the indices' links to fleets", indices, most=fleets)
    a.index_forms = whole("the indices' selectivity options", indices, least=0, most=3)
    a.index_ages = whole("the indices' first and last ages", 2, indices, least=0, most=ages).T
    a.has_ages, a.used = whole("the indices' switches", 2, indices) == 1
    a.index_settings = read("the indices' selectivities", indices, ages + 6, 4)
    a.indices = np.zeros((indices, years, ages + 4))
    for index, (row, year) in ((i, each) for i in range(indices) for each in enumerate(a.years)):
        a.indices[index, row] = read(f"index {index + 1}", ages + 4)
        if a.used[index] and a.indices[index, row, 0] != year:
            cure = "Give a row for every year, and look for a value missing or added above."
            raise stream.error(f"index {index + 1} should have its row for {year} here. {cure}", ages + 4)
    phases = ("first_f", "f", "recruits", "first_numbers", "q", "q_changes", "scale", "steepness")
    a.estimates = dict(zip(phases, whole("the phases", 8) > 0, strict=True))
    a.recruit_cvs = read("the recruitment CVs", years)
    a.index_weights = read("the indices' lambdas", indices, least=0)
    a.catch_weights = read("the catch lambdas", 2, fleets, least=0)
    a.catch_cvs, a.discard_cvs, a.catch_sizes, a.discard_sizes = read(
        "the catch CVs and sample sizes", 4, years, fleets
    ).transpose(0, 2, 1)
    on_first_f, _, on_f_changes, _ = read("the lambdas and CVs for F", 4, fleets)
    on_first_numbers, _, a.recruit_weight = read("the lambdas for numbers and recruitment", 3)
    on_q = read("the lambdas and CVs for catchability", 4, indices)[0]
    a.steepness_weight, a.steepness_cv, on_scale, _ = read("the lambdas and CVs for the stock-recruit curve", 4)
    a.penalties = {
        "first year's F": on_first_f.any(),
        "changes in F": on_f_changes.any(),
        "first year's numbers": bool(on_first_numbers),
        "catchabilities": on_q[a.used].any(),
        "unfished stock size": bool(on_scale),
    }
    read("the initial guesses", 1 + ages + fleets + indices + 2)
    a.steepness = float(read("the steepness", least=0.2, most=1))
    read("the maximum F and projection settings", 3 + fleets)
    projected = max(int(whole("the last projection year", most=9999)) - a.years[-1], 0)
    read("the projection and MCMC settings", 5 * projected + 9)
    read(f"the check value, which is {CHECK_VALUE}", least=CHECK_VALUE, most=CHECK_VALUE)

    # Names follow as #$name lines, or as bare lines.
    after = [line.strip() for line in lines[stream.words[stream.taken - 1][0] :]]
    names = [re.sub(r"^#\$", "", line) for line in after if line.startswith("#$") or line[:1] not in ("", "#")]
    names = names if len(names) == fleets + indices else [""] * (fleets + indices)
    a.fleet_names, a.index_names = names[:fleets], names[fleets:]
    return a
