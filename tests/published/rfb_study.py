"""The rule and the risks of the rfb study, where they differ from ICES's practice and from the built-in ones."""

import jax.numpy as jnp

import mse


class Rfb(mse.Rule):
    """It scales the catch that was taken two years before, and not the last advice. Its factors have exponents."""

    multiplier: float = 1.0
    index_lag: float = 1.0
    recent_years: float = 2.0
    earlier_years: float = 3.0
    exponent_r: float = 1.0
    exponent_f: float = 1.0
    exponent_b: float = 1.0

    def advise(self, assessment):
        data, index = assessment.data, assessment.data.index("survey")
        last, year = data.year - 1 - self.index_lag, data.year - 2
        split, catch = last - self.recent_years, data.catch.between(year, year)
        r = index.between(split + 1, last) / index.between(split + 1 - self.earlier_years, split)
        f = jnp.where(catch > 0, data.index("length").between(year, year) / data.constants["reference_length"], 1)
        return catch * r**self.exponent_r * f**self.exponent_f * self._b(data) ** self.exponent_b * self.multiplier

    def below_trigger(self, assessment):
        return self._b(assessment.data) < 1

    def _b(self, data):
        index, last = data.index("survey"), data.year - 1 - self.index_lag
        trigger = 1.4 * jnp.nanmin(jnp.where(index.years < data.first_year, index.values, jnp.nan))
        return jnp.minimum(index.between(last, last) / trigger, 1)


def collapsed(run):
    """By replicate and year. A stock that has once been below a thousandth of its unfished size stays collapsed."""
    return (run.spawning_biomass < 1).cumsum("year") > 0


class Collapsed(mse.Metric):
    """The share of years from a stock's first collapse on."""

    label = "Collapsed"
    kind = "share"
    lower_is_better = True

    def score(self, run):
        return collapsed(run).mean("year")


class BelowLimit(Collapsed):
    """The share of years below the limit, or after a collapse."""

    label = "Below the limit"

    def score(self, run):
        return (collapsed(run) | (run.spawning_biomass < run.limit)).mean("year")
