"""Checks on a fit: residuals, likelihood profiles, jittered starts, Mohn's rho and AIC."""

import hashlib
from dataclasses import dataclass, replace

import jax
import numpy as np
from jaxtyping import PyTree

from estimators.fitting.evaluation import compared, histories
from estimators.fitting.fit import Fit, scatter, search_from, whole_nll
from estimators.likelihoods.comparison import Comparison
from estimators.likelihoods.composition_likelihood import Composition
from estimators.likelihoods.index_likelihood import Index
from estimators.models.model import History, StateSpace
from estimators.models.parameters import Parameters, Vector, fill, parts
from estimators.models.recruitment_model import Residuals
from estimators.models.state_space_model import Counts
from estimators.solvers.optimum import Optimum

INTERVAL_RISE = 1.920729  # half the 95% point of chi-squared with one degree of freedom
_PROFILE_RISE = 4.0
_PROFILE_STEPS = 16  # on each side


def comparisons(fit: Fit) -> dict[str, Comparison]:
    """Each data set beside the fit's predictions of it, by names such as "index.cpue"."""
    return compared(fit.template.as_fitted(), fit.values)


@dataclass(frozen=True)
class Profile:
    """Refits with one parameter held at each of a series of `values`.

    In rising order of the parameter. An end of the interval is NaN if -lnL has not risen enough by the bound.
    """

    values: Vector
    histories: History
    converged: list[bool]
    best: float
    interval: tuple[float, float]


def profile(fit: Fit, name: str) -> Profile:
    """Refit with one parameter held at a series of values, stepping out from its estimate until -lnL has risen."""
    position = [item.name for item in fit.parameters.items].index(name)
    item = replace(fit.parameters.items[position], free=True)

    def refit(values: Vector, free: bool) -> tuple[Optimum, Vector]:
        items = [replace(each, start=value) for each, value in zip(fit.parameters.items, values, strict=True)]
        items[position] = replace(items[position], free=free)
        space = Parameters(items).space()
        optimum = search_from(space.start, fit.template, Parameters(items))
        return optimum, space.values(optimum.point)

    centre = refit(fit.values, free=True)
    scale, unscale = (np.log, np.exp) if item.logarithmic else (float, float)
    lower, upper = scale(item.lower), scale(item.upper)
    found = [centre]
    for direction in (-1, 1):
        (last, values), step = centre, min(0.01 * (upper - lower), 0.05) if item.logarithmic else 0.01 * (upper - lower)
        for _ in range(_PROFILE_STEPS):
            here = scale(values[position])
            if last.value > centre[0].value + _PROFILE_RISE or np.isclose(
                here, upper if direction > 0 else lower, rtol=1e-9
            ):
                break
            values = values.copy()
            values[position] = unscale(np.clip(here + direction * step, lower, upper))
            optimum, values = refit(values, free=False)
            # Aim for even steps in the root of the rise, which is a straight line if the likelihood is normal.
            gain = abs(np.sqrt(abs(optimum.value - centre[0].value)) - np.sqrt(abs(last.value - centre[0].value)))
            step *= np.clip(0.25 / (gain + 1e-9), 0.3, 2)
            last = optimum
            found.append((optimum, values))
    found.sort(key=lambda entry: entry[1][position])
    rows, nll = np.array([values for _, values in found]), np.array([optimum.value for optimum, _ in found])
    best, points, roots = int(nll.argmin()), np.array([scale(x) for x in rows[:, position]]), np.sqrt(nll - nll.min())

    def end(side: slice) -> float:
        beyond = np.flatnonzero(roots[side] >= INTERVAL_RISE**0.5)
        if not beyond.size:
            return np.nan
        pair = slice(beyond[0] - 1, beyond[0] + 1)
        return float(unscale(np.interp(INTERVAL_RISE**0.5, roots[side][pair], points[side][pair])))

    interval = end(slice(best, None, -1)), end(slice(best, None))
    return Profile(
        rows[:, position],
        whole_nll(histories(fit.template, rows), fit.parameters, nll),
        [bool(each.converged) for each, _ in found],
        rows[best, position],
        interval,
    )


def jittered(fit: Fit, number: int) -> tuple[Optimum, History]:
    """A refit from a random point round the estimate."""
    space = fit.parameters.space()
    start = scatter(fit.parameters, fit.optimum.point, np.random.default_rng([1, number]))
    optimum = search_from(start, fit.template, fit.parameters)
    return optimum, histories(fit.template, space.values(optimum.point))


def mohns_rho(full: Vector, peels: list[Vector]) -> float:
    """The mean relative difference between each shortened fit's last value and the full fit's in that year."""
    return float(np.mean([peel[-1] / full[peel.size - 1] - 1 for peel in peels]))


def parameter_count(fit: Fit) -> int:
    """Free parameters that are not integrated out or fitted afterwards, and those estimated in closed form."""
    model = fill(fit.template, fit.values)
    count = int(fit.parameters.having("fixed", "spread").sum())
    for index in parts(model, Index):
        count += bool(index.weight) * (int(index.q == 0) + int(index.sigma == 0 and index.variances is None))
    return count + sum(bool(each.weight) and each.likelihood != "multinomial" for each in parts(model, Composition))


def evidence_key(fit: Fit) -> str:
    """A hash that is equal for fits to the same data, weights and penalties, whose AICs can be compared."""
    model: PyTree = fit.template
    evidence = [
        np.reshape(model.catch, -1),
        [(each.log_values, each.observed, each.weight, each.variances) for each in parts(model, Index)],
        [(each.proportions, each.sample_sizes, each.weight, each.likelihood) for each in parts(model, Composition)],
        [(each.sigma, each.estimated) for each in parts(model, Residuals) if not isinstance(model, StateSpace)],
        [(each.log_values, each.observed) for each in parts(model, Counts)],
        [prior for prior, _ in model.priors],
        [sigma for _, sigma in getattr(model, "shifts", ())],
        getattr(getattr(model, "fitted_catch", None), "sigmas", None),
    ]
    return hashlib.sha256(b"".join(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(evidence))).hexdigest()
