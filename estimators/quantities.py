"""The quantities reported from a fit, with CVs by the delta method."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

from estimators.fit import Fit, history_at
from estimators.model import History
from operating_models.stock import ReferencePoints, State, Stock

REPLACEMENT_YEARS = 10
_DIFFERENCE = 1e-5


@jax.jit
def _outlook(stock: Stock, survivors: State, last_biomass: Scalar) -> tuple[ReferencePoints, Scalar]:
    """Reference points, and the catch that returns biomass to its level in the last catch year."""
    state = stock.renew(survivors, 1.0)
    return stock.reference_points(), stock.catch_to_reach(state, last_biomass, jnp.array(REPLACEMENT_YEARS - 1))


def _quantities(history: History) -> dict[str, float]:
    """A name ending in a dot and a number belongs to that index or fleet."""
    biomass, fishing = history.spawning_biomass[-1], history.fishing_mortality[-1]
    reference, replacement_yield = jax.device_get(_outlook(history.stock, history.survivors, biomass))
    found = {
        "nll_total": sum(history.nll.values()),
        **{f"nll_{name}": value for name, value in history.nll.items() if name != "shortfall"},
        "K": reference.unfished_biomass,
        "B_last": biomass,
        "B_msy": reference.b_msy,
        "F_last": fishing,
        "F_msy": reference.f_msy,
        "msy": reference.msy,
        "replacement_yield": replacement_yield,
        "B_last_over_K": biomass / reference.unfished_biomass,
        "B_last_over_B_msy": biomass / reference.b_msy,
        "F_last_over_F_msy": fishing / reference.f_msy,
        **history.quantities,
    }
    for number, index in enumerate(history.indices):
        found[f"q.{number}"] = np.exp(index.log_q - index.log_q_trend * history.catch.size)
        found[f"sigma_index.{number}"] = index.sigma
    return {name: float(value) for name, value in found.items()}


def estimates(fit: Fit) -> dict[str, tuple[float, float]]:
    """Each quantity's value and CV, then each estimated parameter's. The CV is NaN for what does not vary."""
    space, template = fit.parameters.space(), jax.device_put(fit.template)

    def at(point: np.ndarray) -> dict[str, float]:
        values = space.values(point)
        found = _quantities(history_at(template, values))
        return found | {item.name: values[i] for item, i in zip(fit.parameters.free, space.index, strict=True)}

    point = fit.optimum.point
    central = at(point)
    errors = np.zeros(len(central))
    if fit.covariance is not None:
        slopes = np.zeros((point.size, len(central)))
        for i in np.flatnonzero(~fit.optimum.held):
            step = _DIFFERENCE * (np.arange(point.size) == i)
            slopes[i] = np.subtract(list(at(point + step).values()), list(at(point - step).values())) / (
                2 * _DIFFERENCE
            )
        errors = np.sqrt(np.einsum("iq,ij,jq->q", slopes, fit.covariance, slopes))
    return {
        name: (value, error / abs(value) if error > 1e-9 * abs(value) > 0 and not name.startswith("nll") else np.nan)
        for (name, value), error in zip(central.items(), errors, strict=True)
    }
