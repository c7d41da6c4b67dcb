"""What a fleet or survey selects, year by year."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Scalar

from operating_models.biology.curves import Curve
from operating_models.biology.life_history import Biology, Schedule


class Selected(eqx.Module):
    """What a gear selects, by year and age. The year axis has length 1 if nothing changes."""

    at_age: Schedule
    mass: Schedule | None  # selectivity x the mean mass of the fish selected
    at_length: Float[Array, "year age cell"] | None  # the share of each age that is in the cell and selected


class Selectivity(eqx.Module):
    """A fleet's or survey's selectivity, as a curve for each block of years.

    Sizes are those at mid-year, unless a table gives them.

    `scale` sets what equals 1: the most selected "age", the top of the "curve", the "mean" over `scale_ages`, or
    "none".
    """

    curves: tuple[Curve, ...]
    blocks: Int[Array, "year"]  # the curve in use
    shifts: Float[Array, "year"] | None  # of the curve, towards larger sizes
    included: Float[Array, "*year age"]  # the share of the fish selected that count
    scale_ages: Float[Array, "age"]  # weights
    lengths: Schedule | None
    mass: Schedule | None
    by_length: bool = eqx.field(static=True)
    by_mass: bool = eqx.field(static=True)  # selectivity at age is the selected share of its mass, not of its numbers
    scale: str = eqx.field(static=True)
    stretch: Scalar | None = None  # multiplies the age or length at selection

    def select(self, biology: Biology, mature: bool = False) -> Selected:
        """The share of each age that is selected, with its mass and its lengths.

        With `mature`, only mature fish count.
        """
        grid = biology.grid
        lengths = self.lengths if self.lengths is not None or biology.growth is None else biology.lengths(0.5)
        mass = self.mass
        if mass is None and lengths is not None and biology.length_mass is not None:
            mass = biology.mass_at(lengths)
        own_mass = self.by_length and self.mass is None and biology.length_mass is not None

        def mean(by_cell: Array) -> Schedule:
            assert grid is not None and lengths is not None
            return jnp.maximum(grid.mean(lengths, by_cell), 0)  # rounding must not take it below

        curve = self._curve(grid.cells if grid is not None and self.by_length else biology.ages)
        at_age = mean(curve) if self.by_length else curve
        if self.by_mass:
            assert mass is not None
            at_age = mean(curve * biology.cell_mass()) / mass
        unit = {
            "age": at_age.max(axis=-1, keepdims=True),
            "curve": curve.max(axis=-1, keepdims=True),
            "mean": (at_age * self.scale_ages).sum(axis=-1, keepdims=True),
            "none": jnp.ones((1, 1)),
        }[self.scale]
        factor = self.included / unit
        if mature and self.by_length and biology.maturity_by_length:
            assert grid is not None and isinstance(biology.maturity, Curve)
            curve = curve * biology.maturity.stretched(grid.cells, biology.stretch)
            at_age = mean(curve)
        elif mature:
            factor = factor * biology.mature_share()

        selected_mass = mean(curve * biology.cell_mass()) if own_mass else None if mass is None else at_age * mass
        at_length = None
        if grid is not None and lengths is not None:
            at_length = grid.key(lengths) * (curve[:, None] if self.by_length else curve[..., None]) * factor[..., None]
        return Selected(at_age * factor, None if selected_mass is None else selected_mass * factor, at_length)

    def _curve(self, sizes: Float[Array, "size"]) -> Float[Array, "year size"]:
        shifted = sizes[None] if self.shifts is None else sizes - self.shifts[:, None]
        values = self.curves[0].stretched(shifted, self.stretch)
        for number, curve in enumerate(self.curves[1:], 1):
            values = jnp.where(self.blocks[:, None] == number, curve.stretched(shifted, self.stretch), values)
        return values
