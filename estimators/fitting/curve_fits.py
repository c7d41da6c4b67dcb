"""Stock-recruit curves fitted to an assessment's estimates, each year weighted by its precision.

-lnL = sum over years of ln(v) / 2 + (ln R - ln curve(S))^2 / (2 v), with v = sigma^2 + CV^2.
"""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from estimators.models.parameters import Parameter, Parameters, Vector
from estimators.models.recruitment_model import recruit_nll
from estimators.solvers.newton import minimise
from operating_models.biology.recruitment import FORMS, AdjustedBevertonHolt, StockRecruit
from operating_models.numerics.compilation import quick_jit

ADJUSTED = "adjusted_beverton_holt"
LEAST_YEARS = 8


@dataclass(frozen=True)
class CurveFit:
    """A stock-recruit curve fitted outside an assessment, with the log-scale `sigma` of its residuals."""

    form: str
    curve: StockRecruit | AdjustedBevertonHolt  # anchored at the largest spawning output, not at the unfished one
    sigma: float
    nll: float
    parameters: int
    converged: bool

    @property
    def aic(self) -> float:
        """Akaike's criterion: 2 (-lnL + the number of parameters)."""
        return 2 * (self.nll + self.parameters)

    def coefficients(self) -> dict[str, float]:
        """R = alpha S / (beta + S), or alpha S exp(-beta S). The adjusted curve falls beyond `peak`."""
        curve = self.curve
        rise = curve.rise if isinstance(curve, AdjustedBevertonHolt) else curve
        h, anchor = float(rise.steepness), float(rise.unfished_spawning)
        if self.form == "ricker":
            beta = 1.25 * np.log(5 * h) / anchor
            return {"alpha": float(rise.unfished_recruits) / anchor * np.exp(beta * anchor), "beta": beta}
        beta, low = anchor * (1 - h) / (5 * h - 1), 1e-6 * anchor
        found = {"alpha": float(curve(jnp.array(low))) * (beta + low) / low, "beta": beta}
        if isinstance(curve, AdjustedBevertonHolt):
            found |= {"peak": float(curve.peak) * anchor, "width": float(curve.width) * anchor}
        return found


def _curve(form: str, values: Array, anchor: Scalar) -> StockRecruit | AdjustedBevertonHolt:
    rise = StockRecruit(
        jnp.array(FORMS.index("ricker" if form == "ricker" else "beverton_holt")), values[1], values[2], anchor
    )
    return AdjustedBevertonHolt(rise, values[3], values[4]) if form == ADJUSTED else rise


@partial(quick_jit, static_argnums=1)
@jax.value_and_grad
def _nll(values: Array, form: str, spawning: Array, recruits: Array, cv: Array) -> Scalar:
    return recruit_nll(jnp.log(recruits / _curve(form, values, spawning.max())(spawning)), values[0], cv).sum()


def fit_curves(spawning: Vector, recruits: Vector, cv: Vector) -> list[CurveFit]:
    """A fit of each form of curve.

    The three arrays have a value for each year class, and `cv` is that of its recruits.
    """
    return [_fit(form, spawning, recruits, cv) for form in (*FORMS, ADJUSTED)]


def _fit(form: str, spawning: Vector, recruits: Vector, cv: Vector) -> CurveFit:
    typical, relative = float(np.exp(np.log(recruits).mean())), np.unique(spawning / spawning.max())
    items = [
        Parameter("sigma", 0.5, 1e-3, 5, free=True, linear=True),
        Parameter("steepness", 0.7, 0.2001, 1000 if form == "ricker" else 1, free=True),
        Parameter("recruits", typical, typical / 1e4, typical * 1e4, free=True),
    ]
    if form == ADJUSTED:
        items.append(Parameter("peak", 1, relative[0], 1, free=True, kinks=tuple(relative), linear=True))
        items.append(Parameter("width", 1, 0.05, 100, free=True))
    space = Parameters(items).space()

    def objective(point: Vector) -> tuple[float, Vector]:
        values = space.values(point)
        nll, gradient = jax.device_get(_nll(values, form, spawning, recruits, cv))
        return float(nll) if np.isfinite(nll) else np.inf, gradient * np.where(space.logarithmic, values, 1)

    starts = [space.start]
    if form == ADJUSTED:
        starts = [
            np.concatenate([space.start[:3], [peak], space.start[4:]])
            for peak in np.quantile(relative, [0.2, 0.5, 0.8, 1])
        ]
    best = min((minimise(objective, start, space) for start in starts), key=lambda optimum: optimum.value)
    values = space.values(best.point)
    return CurveFit(
        form,
        _curve(form, jnp.array(values), jnp.array(spawning.max())),
        values[0],
        float(best.value),
        len(items),
        bool(best.converged),
    )
