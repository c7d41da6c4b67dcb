"""A first study for a new stock: its sensitivities, future and procedures."""

from typing import Any

import numpy as np

from mse.importing.draft import Draft, Remarked, rounded
from mse.scenario.data import Floats

BASE = "base"
RECENT_YEARS = 3
FREE_SIGMA = 2.0  # so wide that it hardly holds recruitment to its curve


def leading_index(indices: dict[str, Floats]) -> str | None:
    """The longest of those that are still being collected."""
    current = {name: np.isfinite(values).sum() for name, values in indices.items() if np.isfinite(values[-2:]).any()}
    return max(current, key=current.__getitem__, default=None)


def study(
    draft: Draft,
    models: dict[str, Any],
    future: dict[str, Any],
    assessed: dict[str, Any],
    catch: Floats,
    index: str | None,
    robustness: tuple[str, ...] = (),
    mass: str = "t",
) -> Draft:
    """The first of the `models` is the base. `assessed` holds the procedures that read an assessment."""
    current = rounded(catch[-RECENT_YEARS:].mean(), 3)
    procedures = {
        "no_fishing": {"rule": "constant_catch", "catch": 0},
        "current_catch": Remarked(
            {"rule": "constant_catch", "catch": current}, f"mean of the last {RECENT_YEARS} years"
        ),
        **assessed,
    }
    if index:
        procedures["follow_index"] = {"rule": "index_slope", "index": index, "gain": 1.5, "max_change": 0.2}
    weights = {name: 1 if i else 2 for i, name in enumerate(models) if name not in robustness}
    draft.assumed += [
        f"Catches are labelled '{mass}'. Nothing is converted, so change 'units' if that is wrong.",
        "The sensitivities, their weights and the procedures are a starting point, chosen without knowing the stock.",
        "Procedures start in the year after the last catch, and their advice is caught exactly. Add 'agreed_catch' "
        "and 'implementation_error' under 'future' if not.",
        "Unfished biomass is an extrapolation if the stock was always fished hard. Look at K with 'mse fit' first.",
        "The limit is 20% of unfished biomass. The objective is a risk of at most 5% in each of the last ten "
        "years, since a stock may start below the limit.",
    ]
    return draft.finish(
        {
            "units": {"mass": mass},
            "models": models,
            "reference_set": Remarked(weights, "operating models and their weights"),
            **({"robustness_set": Remarked(list(robustness), "reported one by one")} if robustness else {}),
            "future": {"years": 30, "replicates": Remarked(1000, "for each operating model"), **future},
            "procedures": procedures,
            "risk": {"limit": {"fraction": 0.2, "of": "K"}},
            "objectives": [{"metric": "prob3", "threshold": 0.05, "period": "long"}],
        }
    )


def aged_procedures(draft: Draft) -> dict[str, Any]:
    draft.assumed.append(
        "Assessments in the loop are a shortcut: the true stock with an error of 20%, and true reference points. "
        "That is kinder than a real assessment."
    )
    assessed = {"estimator": "shortcut", "interval": 2, "max_increase": 0.25}
    return {
        "f40": Remarked({"rule": "f_spr", "spr": 0.4, **assessed}, "F at 40% of unfished spawners per recruit"),
        "hockey_stick": {"rule": "hockey_stick", "multiplier": 0.75, **assessed},
        "perfect_fmsy": Remarked({"rule": "f_msy", "estimator": "perfect"}, "a benchmark: it knows the truth"),
    }


def fitted_study(draft: Draft, base: dict[str, Any], steepness: float, catch: Floats, index: str | None) -> Draft:
    """For an age-structured model that is fitted here."""
    mortality, lower = base["natural_mortality"], rounded(max(steepness - 0.2, 0.3))
    # Where steepness is estimated or already low, a lower one may not be able to give the recruits that were seen.
    robustness = (
        () if steepness > 0.95 and not isinstance(base["recruitment"]["steepness"], dict) else ("low_steepness",)
    )

    def times(factor: float) -> dict[str, Any]:
        if isinstance(mortality, dict):
            return {"from": BASE, "natural_mortality.scale": factor}
        return {"from": BASE, "natural_mortality": rounded(factor * mortality)}

    models = {
        BASE: base | {"recent_years": RECENT_YEARS, "fitting": {"starts": 1}},
        "low_M": times(0.75),
        "high_M": times(1.25),
        "low_steepness": {"from": BASE, "recruitment.steepness": lower},
    }
    future = {
        "parameter_uncertainty": Remarked("none", "or hessian, if the fit leaves few parameters near their bounds"),
        "recruitment": Remarked({"resample": True}, "drawn from the fitted departures from the curve"),
    }
    draft.assumed += [
        f"The future has the mean masses, maturity, M, selectivity and fleet shares of the last {RECENT_YEARS} years.",
        "Future recruitment departs from the curve as in a past year drawn at random, with no runs of good or bad "
        "years. The curve, K and B_MSY are at the mean of those departures.",
        "Each operating model starts from its point estimates, so only the sensitivities show doubt about today's "
        "stock. Each fit makes one start: 'mse diagnose' tries others.",
    ]
    procedures = aged_procedures(draft)
    draft.assumed[-1] += f" Write 'estimator: {BASE}' to refit the model itself, which is far slower."
    return study(draft, models, future, procedures, catch, index, robustness)


def constant_or_table(draft: Draft, stem: str, years: Any, ages: Any, values: Floats) -> Any:
    return rounded(values.flat[0], 10) if np.ptp(values) < 1e-12 else draft.schedule(stem, years, ages, values)
