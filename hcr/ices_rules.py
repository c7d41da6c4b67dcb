"""ICES's rules for stocks that have an index but no assessment: rb, rfb and chr.

Whatever a scenario leaves out is worked out from the real data, and is not revised as simulated years arrive.
"""

from dataclasses import field
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Bool, Scalar

from hcr.empirical import Empirical, Indices, Period, check_period
from hcr.rules import Working
from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Setting
from operating_models.interface.data import Data, Series

_TRIGGER_OVER_LOWEST = 1.4
_CAPTURE_SAMPLES = 5
_SLOW_GROWTH, _FAST_GROWTH = 0.2, 0.32  # von Bertalanffy's k, per year


def first_capture(data: Data, name: str) -> Scalar:
    """The middle of the first length class that is half as full as the fullest, over the last five real samples."""
    record = data.records[f"length.{name}"]
    sampled = ~jnp.isnan(record.real).any(axis=1)
    pooled = jnp.sum(
        record.real, axis=0, where=(sampled & (sampled.sum() - sampled.cumsum() < _CAPTURE_SAMPLES))[:, None]
    )
    return jnp.asarray(record.middles)[jnp.argmax(pooled >= pooled.max() / 2)]


class Safeguarded(Empirical):
    """A rule that is cut by b = min(1, recent index / `trigger`), and whose limits on change lapse when b < 1."""

    defaults = ("max_increase", 0.2), ("max_decrease", 0.3), ("lapse_below", "trigger")
    factors: ClassVar[tuple[str, ...]]  # the parts of its working whose product is the advice
    index: Indices = field(metadata={"form": "indices"})
    trigger: Setting | None = field(default=None, metadata={"ge": 0})
    years: Setting = field(default=1, metadata={"ge": 1, "multiple_of": 1})

    def advise(self, assessment: Assessment) -> Scalar:
        found = {"previous_advice": assessment.data.previous_advice} | self.working(assessment)
        return jnp.prod(jnp.array([found[name] for name in self.factors]))

    def below_trigger(self, assessment: Assessment) -> Bool[Array, ""]:
        return jnp.asarray(self._safeguard(assessment.data)["b"]) < 1

    def _safeguard(self, data: Data) -> Working:
        index = data.index(self.index)
        recent = index.between(index.last_year - self.years + 1, index.last_year)
        lowest = jnp.nanmin(jnp.where(index.years < data.first_year, index.values, jnp.nan))
        trigger = _TRIGGER_OVER_LOWEST * lowest if self.trigger is None else self.trigger
        return {"index": recent, "index_trigger": trigger, "b": jnp.minimum(recent / trigger, 1)}


class Trending(Safeguarded):
    """A rule that scales the previous advice by r: the index's mean in its last years over that in the ones before."""

    recent_years: Setting = field(default=2, metadata={"ge": 1, "multiple_of": 1})
    earlier_years: Setting = field(default=3, metadata={"ge": 1, "multiple_of": 1})

    def _trend(self, data: Data) -> Working:
        index = data.index(self.index)
        split = index.last_year - self.recent_years
        recent, earlier = (
            index.between(split + 1, index.last_year),
            index.between(split - self.earlier_years + 1, split),
        )
        return {"index_a": recent, "index_b": earlier, "r": recent / earlier}

    def check_data(self, data: Data) -> None:
        super().check_data(data)
        if jnp.isnan(self._trend(data)["r"]):
            raise ValueError(
                f"the index has no value in the {self.earlier_years:g} years before its last {self.recent_years:g}, so "
                "it shows no trend. Add data, or raise 'earlier_years'."
            )


class ByLength(Empirical):
    """A rule that sets the mean length of the fish from `first_capture` up against a `reference_length`."""

    first_capture: Setting | None = field(default=None, metadata={"ge": 0})
    reference_length: Setting | None = field(default=None, metadata={"gt": 0})
    l_inf: Setting | None = field(default=None, metadata={"gt": 0})

    def _lengths(self, data: Data, name: str) -> tuple[Series, Working]:
        """The mean length by year, and the two lengths that it rests on. The default reference is that at F = M."""
        first = first_capture(data, name) if self.first_capture is None else self.first_capture
        reference = self.reference_length
        if reference is None:
            reference = 0.75 * first + 0.25 * (data.constants["l_inf"] if self.l_inf is None else self.l_inf)
        return data.mean_length(name, first), {"first_capture": first, "reference_length": reference}

    def _check_lengths(self, data: Data, name: str) -> None:
        if self.reference_length is None and self.l_inf is None and "l_inf" not in data.constants:
            raise ValueError("the stock's asymptotic length is not known. Add 'l_inf', or 'reference_length'.")
        means, found = self._lengths(data, name)
        first, reference, largest = *found.values(), jnp.max(jnp.asarray(data.records[f"length.{name}"].middles))
        if jnp.isnan(means.values).all() or not first < reference < 2 * largest:
            raise ValueError(
                f"first capture is at {first:g} and the reference length is {reference:g}, where the longest class of "
                f"'{name}' is {largest:g}. Give lengths in the data's unit, with first capture the shorter."
            )


class Rb(Trending):
    """The previous advice x r x b x `multiplier`."""

    key: ClassVar[str] = "rb"
    factors: ClassVar[tuple[str, ...]] = ("previous_advice", "r", "b", "multiplier")
    multiplier: Setting = field(default=0.5, metadata={"ge": 0})

    def working(self, assessment: Assessment) -> Working:
        return self._trend(assessment.data) | self._safeguard(assessment.data) | {"multiplier": self.multiplier}


class Rfb(Trending, ByLength):
    """The previous advice x r x f x b x `multiplier`, where f is the last mean length over the reference length."""

    key: ClassVar[str] = "rfb"
    factors: ClassVar[tuple[str, ...]] = ("previous_advice", "r", "f", "b", "multiplier")
    lengths: str = field(metadata={"form": "lengths"})
    multiplier: Setting | None = field(default=None, metadata={"ge": 0})

    def working(self, assessment: Assessment) -> Working:
        data, multiplier = assessment.data, self.multiplier
        means, found = self._lengths(data, self.lengths)
        found |= {"mean_length": means.mean(1), "f": means.mean(1) / found["reference_length"]}
        if multiplier is None:
            multiplier = jnp.where(data.constants["k"] < _SLOW_GROWTH, 0.95, 0.9)
        return self._trend(data) | found | self._safeguard(data) | {"multiplier": multiplier}

    def check_data(self, data: Data) -> None:
        super().check_data(data)
        self._check_lengths(data, self.lengths)
        if self.multiplier is None and not data.constants.get("k", _FAST_GROWTH) < _FAST_GROWTH:
            known = f"is {data.constants['k']:g}" if "k" in data.constants else "is not known"
            raise ValueError(
                f"the growth rate k {known}, so there is no default 'multiplier'. Add one: ICES uses 0.95 for k below "
                f"{_SLOW_GROWTH}, and 0.9 for k below {_FAST_GROWTH}."
            )


class Chr(Safeguarded, ByLength):
    """The recent index x a target harvest rate x b x `multiplier`. A harvest rate is catch over index.

    The target is `harvest_rate`; or the mean over the `base` years; or the mean over the real years in which the mean
    length in `lengths` was at least the reference length.
    """

    key: ClassVar[str] = "chr"
    factors: ClassVar[tuple[str, ...]] = ("index", "target_harvest_rate", "b", "multiplier")
    harvest_rate: Setting | None = field(default=None, metadata={"gt": 0})
    base: Period | None = field(default=None, metadata={"form": "years"})
    lengths: str | None = field(default=None, metadata={"form": "lengths"})
    multiplier: Setting = field(default=0.5, metadata={"ge": 0})

    def working(self, assessment: Assessment) -> Working:
        return self._target(assessment.data) | self._safeguard(assessment.data) | {"multiplier": self.multiplier}

    def _rates(self, data: Data) -> Series:
        index = data.index(self.index)
        return Series(index.years, data.catch.values / index.values)

    def _target(self, data: Data) -> Working:
        if self.harvest_rate is not None:
            return {"target_harvest_rate": self.harvest_rate}
        rates = self._rates(data)
        if self.base is not None:
            return {"target_harvest_rate": rates.between(**self.base)}
        means, found = self._lengths(data, str(self.lengths))
        chosen = (means.values >= found["reference_length"]) & (rates.years < data.first_year)
        return found | {"target_harvest_rate": jnp.nanmean(jnp.where(chosen, rates.values, jnp.nan))}

    def check(self) -> None:
        if sum(each is not None for each in (self.harvest_rate, self.base, self.lengths)) != 1:
            raise ValueError("the target harvest rate needs one source. Give 'harvest_rate', 'base' or 'lengths'.")
        unread = [key for key in ("first_capture", "reference_length", "l_inf") if getattr(self, key) is not None]
        if unread and self.lengths is None:
            raise ValueError(f"without 'lengths', '{unread[0]}' has no effect. Remove it.")

    def check_data(self, data: Data) -> None:
        super().check_data(data)
        if self.base is not None:
            check_period(self._rates(data), self.base, "catch over the index")
        if self.lengths is not None:
            self._check_lengths(data, self.lengths)
            if jnp.isnan((found := self._target(data))["target_harvest_rate"]):
                raise ValueError(
                    f"no year with a catch and an index has a mean length of {found['reference_length']:g} or more, so "
                    "there is no target. Give 'harvest_rate' or 'base' in place of 'lengths'."
                )
