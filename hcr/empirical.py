"""Rules that read data directly, with no assessment."""

from dataclasses import field
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Scalar

from hcr.rules import BuiltIn, Working
from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Setting


class Empirical(BuiltIn):
    """A rule that takes no estimator."""

    reads_assessment: ClassVar[bool] = False


class ConstantCatch(Empirical):
    """The same catch every year."""

    key: ClassVar[str] = "constant_catch"
    catch: Scalar = field(metadata={"ge": 0})

    def advise(self, assessment: Assessment) -> Scalar:
        return self.catch


class IndexSlope(Empirical):
    """The previous advice x (1 + `gain` x (slope - `target`)), for the slope of the last `years` log index values."""

    key: ClassVar[str] = "index_slope"
    index: str
    years: Setting = field(default=5, metadata={"ge": 2, "multiple_of": 1})
    gain: Setting = field(default=1.0, metadata={"ge": 0})
    target: Setting = field(default=0.0, metadata={"ge": -1, "le": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        return assessment.data.previous_advice * (1 + self.gain * (self.working(assessment)["slope"] - self.target))

    def working(self, assessment: Assessment) -> Working:
        return {"slope": assessment.data.index(self.index).slope(self.years)}

    def series(self) -> dict[str, str]:
        return {"index": f"index.{self.index}"}


class IndexTarget(Empirical):
    """A catch of `catch` when the mean of the last `years` values is at `target`, on a line to zero at `limit` x
    `target`.
    """

    key: ClassVar[str] = "index_target"
    index: str
    target: Scalar = field(metadata={"gt": 0})
    catch: Scalar = field(metadata={"ge": 0})
    limit: Setting = field(default=0.0, metadata={"ge": 0, "lt": 1})
    years: Setting = field(default=3, metadata={"ge": 1, "multiple_of": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        status = self.working(assessment)["mean_index"] / self.target
        return self.catch * jnp.maximum(status - self.limit, 0) / (1 - self.limit)

    def working(self, assessment: Assessment) -> Working:
        return {"mean_index": assessment.data.index(self.index).mean(self.years)}

    def series(self) -> dict[str, str]:
        return {"index": f"index.{self.index}"}


class MeanLength(Empirical):
    """The previous advice x (1 + `gain` x (L / `target` - 1)), for the mean length L in the last `years` samples."""

    key: ClassVar[str] = "mean_length"
    lengths: str
    target: Scalar = field(metadata={"gt": 0})
    gain: Setting = field(default=1.0, metadata={"ge": 0})
    years: Setting = field(default=3, metadata={"ge": 1, "multiple_of": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        status = self.working(assessment)["mean_length"] / self.target
        return assessment.data.previous_advice * (1 + self.gain * (status - 1))

    def working(self, assessment: Assessment) -> Working:
        return {"mean_length": assessment.data.mean_length(self.lengths).mean(self.years)}

    def series(self) -> dict[str, str]:
        return {"lengths": f"length.{self.lengths}"}
