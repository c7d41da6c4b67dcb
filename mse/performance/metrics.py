"""Each metric's name for a reader, its definition in words, and how to write its value."""

import math
from dataclasses import dataclass

REFERENCE_SET = "reference_set"  # the name of the weighted results, as well as the scenario's key
TELLING_REPLICATES = 100  # with fewer, their own median says too little of how parameters were drawn


@dataclass(frozen=True)
class Metric:
    label: str
    meaning: str  # {limit} stands for the biomass limit
    kind: str = "share"  # or "mass" or "ratio"
    lower_is_better: bool = False

    def written(self, value: float) -> str:
        return percent(value) if self.kind == "share" else figure(value) if self.kind == "mass" else f"{value:.2f}"


def figure(value: float, digits: int = 3) -> str:
    if abs(value) < 1e-4 or not math.isfinite(value):
        return f"{value:.{digits}g}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def percent(share: float) -> str:
    """Only what never happened shows as 0, and only what always did as 100."""
    return "<0.1%" if 0 < share < 0.0005 else ">99.9%" if 0.9995 <= share < 1 else f"{100 * share:.1f}%"


def _spread(name: str, label: str, meaning: str) -> dict[str, Metric]:
    return {
        name: Metric(label, f"{meaning}, in the middle future", "ratio"),
        f"{name}_p05": Metric(f"{label}, low", f"{meaning}, in a poor future: 1 in 20 is lower", "ratio"),
        f"{name}_p95": Metric(f"{label}, high", f"{meaning}, in a good future: 1 in 20 is higher", "ratio"),
    }


METRICS = {
    "prob1": Metric("Average risk", "the chance that biomass is below {limit}, averaged over the years", "share", True),
    "prob2": Metric("Risk in any year", "the chance that biomass falls below {limit} at least once", "share", True),
    "prob3": Metric(
        "Risk", "the chance that biomass is below {limit}, in the year when that is highest", "share", True
    ),
    "p_above_bmsy": Metric("Above B_MSY", "the share of years with biomass at or above the level of highest yield"),
    "p_overfishing": Metric(
        "Overfishing", "the share of years with fishing above the rate of highest yield", "share", True
    ),
    "p_green": Metric(
        "Healthy years", "the share of years with biomass at or above the level of highest yield, and no overfishing"
    ),
    "mean_catch": Metric("Catch", "the average yearly catch", "mass"),
    "p_closure": Metric("Closures", "the share of years in which no catch is advised", "share", True),
    "aav": Metric(
        "Catch variability",
        "the average change in catch from one year to the next, in the middle future",
        "share",
        True,
    ),
    **_spread("final_depletion", "Final stock", "biomass in the last year as a share of its unfished level"),
    **_spread("lowest_depletion", "Lowest stock", "the lowest biomass as a share of its unfished level"),
    **_spread(
        "final_over_current", "Stock change", "biomass in the last year over that in the last year of real catches"
    ),
    "p_fit_failed": Metric(
        "Failed fits",
        "the share of decisions that took the fallback because the assessment or the rule failed",
        "share",
        True,
    ),
    "p_catch_short": Metric(
        "Catch not taken", "the share of years in which the cap on fishing cut the catch", "share", True
    ),
    "p_exceptional": Metric("Exceptional years", "the share of years in exceptional circumstances", "share", True),
}
