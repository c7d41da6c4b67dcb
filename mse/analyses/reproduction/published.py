"""A bundled stock's published values, and the terms on which each is compared."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd
from pydantic import Field

from mse.scenario.nodes import read_yaml
from mse.scenario.sections import Name, Section
from mse.scenario.validation import validated

CV = "cv:"
_STANDARD_ERRORS = 4  # about three, of the difference between two sets of chains


class Terms(Section):
    """How some published values are compared with ours.

    These apply to the runs and quantities that match the patterns. Later terms override earlier ones.
    """

    runs: list[Name] = Field(default_factory=lambda: ["*"])
    quantities: list[Name] = Field(default_factory=lambda: ["*"])
    ours: Name | None = None  # a formula
    tolerance: Name | None = None  # a number, or a percentage of the published value
    times: float | None = None  # a known factor between the paper's scale and ours
    reason: str | None = None  # why it may not reproduce


class Guide(Section):
    """The content of a reproduction.yaml."""

    model_prefix: str = ""
    options: dict[str, str] = Field(default_factory=dict)  # the paper's projection options, as the scenario's
    default_option: str | None = None  # for a quantity that names none
    formulas: dict[str, Name]
    terms: list[Terms]


@dataclass(frozen=True)
class Published:
    """One value in a paper, with the formula for our counterpart and the absolute `tolerance` between them."""

    run: str
    quantity: str
    value: float
    model: str
    basis: str  # "estimate", "cv", or a level of the posterior
    formula: str | None
    option: str | None
    tolerance: float
    times: float
    reason: str | None
    pinned: float | None = None  # our value when the reason was given; NaN if it could not be computed

    def explains(self, ours: float, error: float = 0.0) -> bool:
        """Whether the reason covers this miss: it must be a known one, of the size that it had.

        A quantile of the posterior has the Monte Carlo standard `error`. Rounding sends chains different ways on
        different processors, so it may stray that far, even from a value that it once met.
        """
        expected = self.value if error and self.pinned is None else self.pinned
        if self.reason is None or expected is None or math.isnan(ours) != math.isnan(expected):
            return False
        leeway = self.tolerance + _STANDARD_ERRORS * error if error else 0.1 * self.tolerance
        return math.isnan(ours) or abs(ours - expected) <= leeway + 0.01 * abs(expected - self.value)


def read_published(folder: Path) -> list[Published]:
    """Every published value of the bundled stock in this folder, with its terms."""
    guide = validated(Guide, read_yaml(folder / "reproduction.yaml"))
    table = pd.read_csv(folder / "published.csv", dtype=str)
    printed = [(row.run, row.quantity, row.value) for row in table.itertuples()]
    printed += [(row.run, CV + row.quantity, row.cv) for row in table.dropna(subset="cv").itertuples()]
    misses = pd.read_csv(folder / "misses.csv", dtype={"run": str}).set_index(["run", "quantity"])["computed"].to_dict()
    return [replace(_published(guide, *entry), pinned=misses.get(entry[:2])) for entry in dict.fromkeys(printed)]


def _published(guide: Guide, run: str, quantity: str, printed: str) -> Published:
    is_cv = quantity.startswith(CV)
    name, _, option = quantity.removeprefix(CV).partition("@")
    found: dict = {"ours": guide.formulas.get(name), "tolerance": "0", "times": 1.0, "reason": None}
    for terms in guide.terms:
        if any(fnmatchcase(run, pattern) for pattern in terms.runs):
            # A CV matches only patterns that are written for CVs, or a lone *.
            patterns = [each for each in terms.quantities if each == "*" or each.startswith(CV) == is_cv]
            if any(fnmatchcase(quantity, pattern) for pattern in patterns):
                found |= terms.model_dump(exclude={"runs", "quantities"}, exclude_none=True)
    value, stated = float(printed), found["tolerance"]
    tolerance = abs(value) * float(stated[:-1]) / 100 if stated.endswith("%") else float(stated)
    rounding = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    model, level = re.fullmatch(r"(.+?)(?:_post_(median|p05|p95))?", run).groups()  # type: ignore[union-attr]
    return Published(
        run=run,
        quantity=quantity,
        value=value,
        model=guide.model_prefix + model,
        basis="cv" if is_cv else level or "estimate",
        formula=found["ours"],
        option=guide.options.get(option, option) or guide.default_option,
        tolerance=max(tolerance, rounding if "." in printed else 0),
        times=1.0 if is_cv else found["times"],
        reason=found["reason"],
    )
