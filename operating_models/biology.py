"""Life history and selectivity, turned into the at-age schedules that the yearly step needs.

Every schedule leads with a year axis, of length 1 if it does not change.
"""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from operating_models.curves import Curve
from operating_models.growth import LengthGrid, LengthMass, VonBertalanffy

Schedule = Float[Array, "year age"]


class Selected(eqx.Module):
    """What a gear selects."""

    at_age: Schedule
    mass: Schedule  # selectivity x the mean mass of the fish selected
    at_length: Float[Array, "year age cell"] | None  # the share of each age that is in the cell and selected


class Biology(eqx.Module):
    ages: Float[Array, "age"]
    growth: VonBertalanffy
    length_mass: LengthMass
    grid: LengthGrid | None
    maturity: Curve
    maturity_by_length: bool = eqx.field(static=True)

    def mature_mass(self) -> Schedule:
        """Maturity x mass at the start of the year. Fish of age 0 do not spawn."""
        lengths = self.growth(self.ages)
        if self.maturity_by_length:
            assert self.grid is not None
            maturity = self.grid.key(lengths) @ self.maturity(self.grid.cells)
        else:
            maturity = self.maturity(self.ages)
        return jnp.where(self.ages > 0, maturity * self.length_mass(lengths), 0)


class Selectivity(eqx.Module):
    curve: Curve
    by_length: bool = eqx.field(static=True)

    def select(self, biology: Biology) -> Selected:
        """Selection at mid-year sizes, scaled so that the most selected age has 1."""
        lengths, grid = biology.growth(biology.ages + 0.5), biology.grid
        if self.by_length:
            assert grid is not None
            at_length = grid.key(lengths) * self.curve(grid.cells)
            selected = Selected(
                at_length.sum(axis=-1), at_length @ biology.length_mass(grid.growth_lengths()), at_length
            )
        else:
            at_age = self.curve(biology.ages)[None]
            spread = None if grid is None else grid.key(lengths) * at_age[..., None]
            selected = Selected(at_age, at_age * biology.length_mass(lengths), spread)
        peak = selected.at_age.max(axis=-1, keepdims=True)
        scaled = None if selected.at_length is None else selected.at_length / peak[..., None]
        return Selected(selected.at_age / peak, selected.mass / peak, scaled)
