"""Rules that read data directly, with no assessment."""

from dataclasses import field
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Scalar

from hcr.rules import BuiltIn
from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Setting


class IndexSlope(BuiltIn):
    """The previous advice x (1 + `gain` x (slope - `target`)), for the slope of the last `years` log index values."""

    reads_assessment: ClassVar[bool] = False
    index: str
    years: Setting = field(default=5, metadata={"ge": 2, "multiple_of": 1})
    gain: Setting = field(default=1.0, metadata={"ge": 0})
    target: Setting = field(default=0.0, metadata={"ge": -1, "le": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        data = assessment.data
        return data.previous_advice * (1 + self.gain * (data.index(self.index).slope(self.years) - self.target))

    def series(self) -> dict[str, str]:
        return {"index": f"index.{self.index}"}


class IndexTarget(BuiltIn):
    """`catch` when the mean of the last `years` values is at `target`, on a line to zero at `limit` x `target`."""

    reads_assessment: ClassVar[bool] = False
    index: str
    target: Scalar = field(metadata={"gt": 0})
    catch: Scalar = field(metadata={"ge": 0})
    limit: Setting = field(default=0.0, metadata={"ge": 0, "lt": 1})
    years: Setting = field(default=3, metadata={"ge": 1, "multiple_of": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        status = assessment.data.index(self.index).mean(self.years) / self.target
        return self.catch * jnp.maximum(status - self.limit, 0) / (1 - self.limit)

    def series(self) -> dict[str, str]:
        return {"index": f"index.{self.index}"}


class MeanLength(BuiltIn):
    """The previous advice x (1 + `gain` x (L / `target` - 1)), for the mean length L in the last `years` samples."""

    reads_assessment: ClassVar[bool] = False
    lengths: str
    target: Scalar = field(metadata={"gt": 0})
    gain: Setting = field(default=1.0, metadata={"ge": 0})
    years: Setting = field(default=3, metadata={"ge": 1, "multiple_of": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        data = assessment.data
        status = data.mean_length(self.lengths).mean(self.years) / self.target
        return data.previous_advice * (1 + self.gain * (status - 1))

    def series(self) -> dict[str, str]:
        return {"lengths": f"length.{self.lengths}"}
