"""Life history, from curves or tables, as the at-age schedules that the yearly step needs.

Every schedule leads with a year axis, of length 1 if it does not change.
"""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from operating_models.biology.curves import Curve, Tabulated
from operating_models.biology.growth import LengthGrid, LengthMass, SplicedGrowth, VonBertalanffy

Schedule = Float[Array, "year age"]


class NaturalMortality(eqx.Module):
    """M = `level` x `pattern`, plus `slope` for each year of age beyond `after`."""

    level: Scalar
    pattern: Schedule
    after: Scalar
    slope: Scalar

    def __call__(self, ages: Float[Array, "age"]) -> Schedule:
        return self.level * self.pattern + self.slope * jnp.maximum(ages - self.after, 0)


class Biology(eqx.Module):
    """A stock's life history. A table of mass takes the place of `growth` and `length_mass`."""

    ages: Float[Array, "age"]
    natural_mortality: NaturalMortality
    growth: VonBertalanffy | SplicedGrowth | None
    length_mass: LengthMass | None
    grid: LengthGrid | None
    maturity: Curve | Schedule
    spawning_mass: Schedule | None
    fecundity: Schedule | None
    maturity_by_length: bool = eqx.field(static=True)
    averages_mass: bool = eqx.field(static=True)  # over the lengths at an age, rather than taking it at their mean
    stretch: Scalar | None = None  # multiplies the age or length at maturity

    def lengths(self, timing: float) -> Schedule:
        """Mean length by year and age, at `timing` of the way through the year."""
        assert self.growth is not None
        return self.growth(self.ages + timing)

    def cell_mass(self) -> Float[Array, "cell"]:
        """The mass of a fish in each cell of the length grid."""
        assert self.length_mass is not None and self.grid is not None
        return self.length_mass(self.grid.growth_lengths())

    def mass_at(self, lengths: Schedule) -> Schedule:
        """Mean mass by year and age, for these mean lengths. With `averages_mass` it is over their spread."""
        if self.averages_mass and self.grid is not None:
            return self.grid.mean(lengths, self.cell_mass())
        assert self.length_mass is not None
        return self.length_mass(lengths)

    def mature_share(self) -> Schedule:
        """Maturity at the start of the year. A curve's tail does not reach age 0, though a table may."""
        if not isinstance(self.maturity, Curve):
            return Tabulated(self.maturity).stretched(self.ages, self.stretch)
        if self.maturity_by_length and self.grid is not None:
            share = self.grid.mean(self.lengths(0), self.maturity.stretched(self.grid.cells, self.stretch))
        else:
            share = jnp.atleast_2d(self.maturity.stretched(self.ages, self.stretch))
        return jnp.where(self.ages > 0, share, 0)

    def mature_mass(self) -> Schedule:
        """Maturity times mass at spawning, by year and age. Numbers times this is spawning biomass."""
        mass = self.mass_at(self.lengths(0)) if self.spawning_mass is None else self.spawning_mass
        return self.mature_share() * mass

    def spawning_output(self) -> Schedule:
        """What recruitment depends on. Fish of age 0 add nothing, since they cannot be their own parents."""
        output = self.mature_mass() if self.fecundity is None else self.mature_share() * self.fecundity
        return jnp.where(self.ages > 0, output, 0)
