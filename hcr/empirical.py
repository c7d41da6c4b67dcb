"""Rules that read data directly, with no assessment."""

from dataclasses import field
from typing import ClassVar, cast

import jax.numpy as jnp
from jaxtyping import Scalar

from hcr.rules import BuiltIn, Working
from operating_models.interface.advice import Advice, Amount
from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Setting
from operating_models.interface.data import Data, Series

Indices = str | dict[str, Setting]  # one index's name, or a weight for each of several
ByFleet = Setting | dict[str, Setting]  # one number for all the fleets, or one for each that is named
Period = dict[str, Setting]  # its "first" and "last" calendar years

_ROUNDING = 1e-9  # a ratio that is on the edge of a step but for this is on it


class Empirical(BuiltIn):
    """A rule that takes no estimator."""

    reads_assessment: ClassVar[bool] = False

    def check_data(self, data: Data) -> None:
        for names in self._of_form("indices").values():
            if not isinstance(names, str) and jnp.isnan(data.index(names).values).all():
                raise ValueError("these indices have no year in common, so they cannot be combined. Leave one out.")


def check_period(series: Series, period: Period, what: str) -> None:
    """Raise ValueError unless the real data span the `base` period, and have a value in it."""
    seen, first, last = series.years[~jnp.isnan(series.values)], period["first"], period["last"]
    if not seen.size or first < seen[0] or last > seen[-1] or jnp.isnan(series.between(first, last)):
        known = f"runs from {seen[0]:.0f} to {seen[-1]:.0f}" if seen.size else "has no values"
        raise ValueError(f"'base' is {first:.0f}-{last:.0f}, but {what} {known}. Give years that have values.")


class ConstantCatch(Empirical):
    """The same catch every year: a total, or a quota for each fleet."""

    key: ClassVar[str] = "constant_catch"
    catch: ByFleet = field(metadata={"ge": 0, "form": "fleets"})

    def advise(self, assessment: Assessment) -> Scalar | Advice:
        return self.example() or cast(Scalar, self.catch)

    def example(self) -> Advice | None:
        return Advice(dict(self.catch)) if isinstance(self.catch, dict) else None


class ConstantEffort(Empirical):
    """The same multiple of recent `effort` every year, for all fleets or each. Any `catch` is a quota beside that."""

    key: ClassVar[str] = "constant_effort"
    effort: ByFleet = field(metadata={"ge": 0, "form": "fleets"})
    catch: ByFleet | None = field(default=None, metadata={"ge": 0, "form": "fleets"})

    def advise(self, assessment: Assessment) -> Advice:
        return self.example()

    def example(self) -> Advice:
        return Advice(cast(Amount | None, self.catch), effort=cast(Amount, self.effort))


class IndexSlope(Empirical):
    """The previous advice x (1 + `gain` x (slope - `target`)), for the slope of the last `years` log index values."""

    key: ClassVar[str] = "index_slope"
    index: Indices = field(metadata={"form": "indices"})
    years: Setting = field(default=5, metadata={"ge": 2, "multiple_of": 1})
    gain: Setting = field(default=1.0, metadata={"ge": 0})
    target: Setting = field(default=0.0, metadata={"ge": -1, "le": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.data.previous_advice * (1 + self.gain * (self.working(assessment)["slope"] - self.target))

    def working(self, assessment: Assessment) -> Working:
        return {"slope": assessment.data.index(self.index).slope(self.years)}


class IndexTarget(Empirical):
    """A catch of `catch` when the mean of the last `years` values is at `target`, on a line to zero at `limit` x
    `target`.
    """

    key: ClassVar[str] = "index_target"
    index: Indices = field(metadata={"form": "indices"})
    target: Scalar = field(metadata={"gt": 0})
    catch: Scalar = field(metadata={"ge": 0})
    limit: Setting = field(default=0.0, metadata={"ge": 0, "lt": 1})
    years: Setting = field(default=3, metadata={"ge": 1, "multiple_of": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        status = self.working(assessment)["mean_index"] / self.target
        return self.catch * jnp.maximum(status - self.limit, 0) / (1 - self.limit)

    def working(self, assessment: Assessment) -> Working:
        return {"mean_index": assessment.data.index(self.index).mean(self.years)}


class IndexSteps(Empirical):
    """`catch` times a multiplier that goes in `steps` with the ratio of the recent index to its `base`.

    Each step holds from its own ratio up to, but not at, the next one's.
    """

    key: ClassVar[str] = "index_steps"
    index: Indices = field(metadata={"form": "indices"})
    base: Setting | Period = field(metadata={"gt": 0, "form": "period"})
    catch: Scalar = field(metadata={"ge": 0})
    steps: dict[float, Setting] = field(metadata={"form": "steps"})
    years: Setting = field(default=3, metadata={"ge": 1, "multiple_of": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        return self.catch * self.working(assessment)["step"]

    def working(self, assessment: Assessment) -> Working:
        index, edges = assessment.data.index(self.index), sorted(self.steps)
        recent, base = index.mean(self.years), index.between(**self.base) if isinstance(self.base, dict) else self.base
        reached = (recent / base * (1 + _ROUNDING) >= jnp.array(edges)).sum()
        step = jnp.array([jnp.nan, *(self.steps[edge] for edge in edges)])[reached]
        return {"mean_index": recent, "base_index": base, "ratio": recent / base, "step": step}

    def check(self) -> None:
        if (first := min(self.steps)) != 0:
            raise ValueError(f"no step says what to advise below a ratio of {first:g}. Add one for 0 to 'steps'.")

    def check_data(self, data: Data) -> None:
        super().check_data(data)
        if isinstance(self.base, dict):
            check_period(data.index(self.index), self.base, "the index")


class MeanLength(Empirical):
    """The previous advice x (1 + `gain` x (L / `target` - 1)), for the mean length L in the last `years` samples."""

    key: ClassVar[str] = "mean_length"
    lengths: str = field(metadata={"form": "lengths"})
    target: Scalar = field(metadata={"gt": 0})
    gain: Setting = field(default=1.0, metadata={"ge": 0})
    years: Setting = field(default=3, metadata={"ge": 1, "multiple_of": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        status = self.working(assessment)["mean_length"] / self.target
        return assessment.data.previous_advice * (1 + self.gain * (status - 1))

    def working(self, assessment: Assessment) -> Working:
        return {"mean_length": assessment.data.mean_length(self.lengths).mean(self.years)}
