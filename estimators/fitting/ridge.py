"""Judge draws from a Hessian by their likelihood, and bring them back to a ridge that curves away from them.

Where K or steepness is poorly known, the residuals and fishing rates that make up for it do not lie on a line. Normal
draws then miss the data by far. The cure is a nested normal approximation: the few lasting parameters keep their draws,
and the yearly ones keep their errors, but about their best values for those.
"""

import numpy as np

from estimators.fitting.evaluation import objective_of
from estimators.fitting.fit import Fit
from estimators.models.parameters import Vector

_FLAT_ENOUGH = 0.05  # a slope of -lnL for each standard error


def has_ridge(fit: Fit) -> bool:
    """Whether the fit has both yearly and lasting parameters, with none integrated out."""
    return all(each.any() for each in _kinds(fit)) and not fit.parameters.having("random").any()


def excess(fit: Fit, points: Vector) -> float:
    """The median rise of -lnL at these points, over what it would be were -lnL quadratic. Sound draws give about 1."""
    objective = objective_of(fit.template, fit.parameters.space())
    rises = [objective(point)[0] - fit.optimum.value for point in points]
    return float(np.median(rises) / ((~fit.optimum.held).sum() / 2))


def on_ridge(fit: Fit, points: Vector) -> Vector:
    """Draws from the Hessian, by draw and free parameter, with their yearly parameters moved to follow the ridge."""
    from scipy.optimize import minimize  # slow to import, and most runs do without

    assert fit.covariance is not None
    (yearly, lasting), space, best = _kinds(fit), fit.parameters.space(), fit.optimum.point
    objective, shared = objective_of(fit.template, space), fit.covariance[np.ix_(lasting, yearly)]
    slopes = np.linalg.solve(fit.covariance[np.ix_(lasting, lasting)], shared).T
    factor = np.linalg.cholesky(fit.covariance[np.ix_(yearly, yearly)] - slopes @ shared)

    def moved(point: Vector, step: Vector) -> Vector:
        point = point.copy()
        point[yearly] += factor @ step
        return np.clip(point, space.lower, space.upper)

    def nll(step: Vector, centre: Vector) -> tuple[float, Vector]:
        value, gradient = objective(moved(centre, step))
        return value, factor.T @ gradient[yearly]

    found = []
    for point in points:
        centre = point.copy()
        centre[yearly] = best[yearly] + slopes @ (point - best)[lasting]
        step = minimize(nll, np.zeros(yearly.sum()), (centre,), "L-BFGS-B", jac=True, options={"gtol": _FLAT_ENOUGH}).x
        found.append(moved(point, step))
    return np.array(found)


def _kinds(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    yearly, varied = np.array([item.yearly for item in fit.parameters.free], bool), ~fit.optimum.held
    return yearly & varied, ~yearly & varied
