"""Build growth, maturity and selectivity."""

from typing import Any

import numpy as np

from mse.building.builder import Builder, Default, array
from mse.scenario.data import Floats
from mse.scenario.model_schema import AgeStructuredSpec, AnyCurve, LengthGridSpec, RampSpec
from mse.scenario.sections import Estimated
from operating_models.biology import Biology
from operating_models.curves import Curve, Domed, Logistic, Ramp
from operating_models.growth import LengthGrid, LengthMass, VonBertalanffy


def build_biology(spec: AgeStructuredSpec, builder: Builder) -> Biology:
    def given(section: str, key: str, value: float | Estimated, above: float = 0.0) -> Any:
        """A parameter whose units are the user's, so that it has no default."""
        if isinstance(value, Estimated) and value.bounds is None:
            raise builder.node.at(section, key).error("this parameter has no default bounds. Give 'bounds'.")
        return builder.parameter((section, key), value, Default(np.nan, np.nan, np.nan, above=above))

    ages = np.arange(spec.ages.first, spec.ages.plus + 1, dtype=float)
    grid = _grid(spec.length_grid, builder) if spec.length_grid else None
    growth, mass = spec.growth, spec.length_mass
    return Biology(
        ages=array(ages),
        growth=VonBertalanffy(
            given("growth", "l_inf", growth.l_inf),
            given("growth", "k", growth.k),
            given("growth", "t0", growth.t0, -np.inf),
        ),
        length_mass=LengthMass(given("length_mass", "a", mass.a), given("length_mass", "b", mass.b)),
        grid=grid,
        maturity=build_curve(("maturity",), spec.maturity, ages, grid, builder),
        maturity_by_length=spec.maturity.by == "length",
    )


def _grid(spec: LengthGridSpec, builder: Builder) -> LengthGrid:
    cells = np.round(np.arange(spec.first, spec.last + spec.step / 2, spec.step), 9)
    # One slot serves `sd` and one `cv`, whichever is in use, so that both choices share a program.
    sd = Default(spec.last / 20, spec.last / 1000, spec.last / 2, above=-np.inf if spec.sd is None else 0)
    cv = Default(0.1, 0.01, 1, above=-np.inf if spec.cv is None else 0)
    return LengthGrid(
        cells=array(cells),
        edges=array(cells[:-1] + spec.step / 2),
        slope=array(spec.conversion.slope),
        intercept=array(spec.conversion.intercept),
        sd=builder.parameter(("length_grid", "sd"), spec.sd or 0.0, sd),
        cv=builder.parameter(("length_grid", "cv"), spec.cv or 0.0, cv),
    )


def build_curve(keys: tuple[str, ...], spec: AnyCurve, ages: Any, grid: LengthGrid | None, builder: Builder) -> Curve:
    node = builder.node.at(*keys)
    if spec.by == "length" and grid is None:
        raise node.at("by").error("a curve by length needs the model's 'length_grid'. Add one, or use 'by: age'.")
    sizes: Floats = np.asarray(grid.cells if grid and spec.by == "length" else ages)
    top = min(spec.dome.after, sizes[-1]) if spec.dome else sizes[-1]
    if top <= sizes[0]:
        raise node.at("dome", "after").error(
            f"the dome starts before the first {spec.by}. Use a value above {sizes[0]:g}."
        )
    span = top - sizes[0]

    def position(key: str, value: float | Estimated, share: float, kinks: tuple[float, ...] = ()) -> Any:
        return builder.parameter(
            (*keys, key), value, Default(sizes[0] + share * span, sizes[0] - 1, top, above=-np.inf), kinks
        )

    def rising(first: str, second: str) -> None:
        low, high = builder.parameters.items[-2:]
        if low.start >= high.start:
            raise node.at(second).error(
                f"'{second}' ({high.start:g}) must be above '{first}' ({low.start:g}). Change the value or start "
                "of one."
            )

    rise: Curve
    if isinstance(spec, RampSpec):
        rise = Ramp(position("at_0", spec.at_0, 0.25, tuple(sizes)), position("at_100", spec.at_100, 0.5, tuple(sizes)))
        rising("at_0", "at_100")
    elif spec.at_95 is not None:
        rise = Logistic(position("at_50", spec.at_50, 0.35), None, position("at_95", spec.at_95, 0.5))
        rising("at_50", "at_95")
    else:
        at_50 = position("at_50", spec.at_50, 0.35)
        width = Estimated() if spec.width is None else spec.width
        rise = Logistic(at_50, builder.parameter((*keys, "width"), width, Default(span / 20, span / 1000, span)), None)
    slope = Default(1 / span, 0, 20 / span, above=-np.inf, at_least=0)
    return Domed(
        rise, array(top), builder.parameter((*keys, "dome", "slope"), spec.dome.slope if spec.dome else 0.0, slope)
    )
