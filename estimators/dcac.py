"""Depletion-corrected average catch."""

from estimators.parameters import Vector


def dcac(catch: Vector, depletion: float, natural_mortality: float, f_msy_over_m: float, b_msy_over_k: float) -> float:
    """The average catch after discounting the windfall from a fall of `depletion` in B / K."""
    windfall_years = depletion / (b_msy_over_k * f_msy_over_m * natural_mortality)
    return float(catch.sum() / (catch.size + windfall_years))
