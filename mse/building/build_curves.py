"""Build a selectivity or maturity curve."""

import numpy as np
from jaxtyping import ArrayLike, Scalar

from mse.building.builder import Builder, Default, Keys, array, from_zero
from mse.scenario.data_files import Floats
from mse.scenario.gear_schema import AnyCurve, DoubleLogisticSpec, KnifeEdgeSpec, KnotsSpec, RampSpec, TabulatedSpec
from mse.scenario.parameter_schema import Estimated
from operating_models.biology.curves import Curve, Domed, DoubleLogistic, KnifeEdge, Knots, Logistic, Ramp, Tabulated
from operating_models.biology.growth import LengthGrid


def build_curve(keys: Keys, spec: AnyCurve, ages: ArrayLike, grid: LengthGrid | None, builder: Builder) -> Curve:
    """The curve under `keys`. Its parameters' default starts and bounds follow from the ages or the length grid."""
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

    def position(key: str, value: float | Estimated, share: float, kinks: tuple[float, ...] = ()) -> Scalar:
        default = Default(sizes[0] + share * span, sizes[0] - 1, top, above=-np.inf, kinks=kinks)
        slot = builder.parameter((*keys, key), value, default)
        if key in ("at_0", "at_50") and builder.parameters.items[-1].start >= top:
            raise node.at(key).error(f"this is beyond the last {spec.by}, {top:g}. Check its units.")
        return slot

    def width(key: str, value: float | Estimated) -> Scalar:
        return builder.parameter((*keys, key), value, Default(span / 20, span / 1000, span))

    def rising(first: str, second: str) -> None:
        low, high = builder.parameters.items[-2:]
        if low.start >= high.start:
            raise node.at(second).error(
                f"'{second}' ({high.start:g}) must be above '{first}' ({low.start:g}). Change the value or start "
                "of one."
            )

    rise: Curve
    if isinstance(spec, TabulatedSpec):
        rise = Tabulated(builder.schedule(keys, spec, sizes))
    elif isinstance(spec, KnotsSpec):
        if min(spec.values) > sizes[-1] or max(spec.values) < sizes[0]:
            raise node.at("values").error(
                f"no knot lies from {sizes[0]:g} to {sizes[-1]:g}, the range of {spec.by}. Check their units."
            )
        rise = _knots(keys, spec, builder)
    elif isinstance(spec, KnifeEdgeSpec):
        if spec.at > top:
            raise node.at("at").error(f"this is beyond the last {spec.by}, {top:g}. Check its units.")
        rise = KnifeEdge(array(spec.at))
    elif isinstance(spec, RampSpec):
        rise = Ramp(position("at_0", spec.at_0, 0.25, tuple(sizes)), position("at_100", spec.at_100, 0.5, tuple(sizes)))
        rising("at_0", "at_100")
    elif isinstance(spec, DoubleLogisticSpec):
        rise = DoubleLogistic(
            Logistic(position("at_50", spec.at_50, 0.25), width("width", spec.width), None),
            Logistic(position("falling_50", spec.falling_50, 0.8), width("falling_width", spec.falling_width), None),
        )
    elif spec.at_95 is not None:
        rise = Logistic(position("at_50", spec.at_50, 0.35), None, position("at_95", spec.at_95, 0.5))
        rising("at_50", "at_95")
    else:
        at_50 = position("at_50", spec.at_50, 0.35)
        rise = Logistic(at_50, width("width", Estimated() if spec.width is None else spec.width), None)
    slope = builder.parameter(
        (*keys, "dome", "slope"), spec.dome.slope if spec.dome else None, from_zero(1 / span, 50 / span)
    )
    return Domed(rise, array(spec.dome.after if spec.dome else 1e30), slope)


def _knots(keys: Keys, spec: KnotsSpec, builder: Builder) -> Knots:
    logarithmic, start = spec.interpolation == "log", min(0.5, spec.highest / 2)
    # At exactly zero a class could have no fish, where the likelihoods have an infinite slope.
    default = Default(
        start, 1e-4, spec.highest, above=0 if logarithmic else -np.inf, at_least=0, linear=not logarithmic
    )
    sizes = sorted(spec.values)
    values = tuple(builder.parameter((*keys, "values", f"{size:g}"), spec.values[size], default) for size in sizes)
    return Knots(array(sizes), values, logarithmic, spec.below)
