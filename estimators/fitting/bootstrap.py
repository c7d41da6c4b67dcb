"""Stock-recruit curves fitted to many resamples at once, each keeping the form that fits it best.

ln R is normal about ln curve(S). Every form has two coefficients, so the best has the least sum of squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.models.parameters import Vector
from operating_models.biology.recruitment import COEFFICIENT_FORMS

LEAST_CROWDING = 1e-3  # b times the largest S, in a Beverton-Holt or Ricker curve that is all but a straight line
_MOST_CROWDING = 1e4
_GRID, _ZOOMS = 17, 7


@dataclass(frozen=True)
class Curves:
    """Curves of median recruitment, as in `Coefficients`, and the errors about them. Each array has one for each."""

    form: np.ndarray
    a: Vector
    b: Vector
    sigma: Vector
    autocorrelation: Vector

    def log_recruits(self, spawning: Vector) -> Vector:
        """The logarithm of median recruitment, by curve and spawning output."""
        by_form = [_log_shape(form, self.b[:, None], spawning) for form in COEFFICIENT_FORMS]
        return np.log(self.a)[:, None] + np.choose(self.form[:, None], by_form)

    def with_autocorrelation(self, spawning: Vector, recruits: Vector) -> "Curves":
        """The curves, each with the correlation between its residuals in one of these years and the next."""
        errors = np.log(recruits) - self.log_recruits(spawning)
        early, late = (each - each.mean(axis=1, keepdims=True) for each in (errors[:, :-1], errors[:, 1:]))
        spread = np.sqrt((early**2).sum(axis=1) * (late**2).sum(axis=1)) + 1e-30
        return replace(self, autocorrelation=np.clip((early * late).sum(axis=1) / spread, -0.99, 0.99))


def best_curves(spawning: Vector, recruits: Vector, counts: Vector, forms: Sequence[str]) -> Curves:
    """The maximum-likelihood curve for each resample, among these forms.

    `spawning` and `recruits` are in year order. `counts` is how often each pair was drawn, by resample and year.
    """
    shares, logs = counts / counts.sum(axis=1, keepdims=True), np.log(recruits)
    searches = {"beverton_holt": _beverton_holt, "ricker": _ricker, "segmented": _segmented}
    found = []
    for form in forms:
        b = searches[form](spawning, logs, shares)
        log_a, variance = _profile(form, b[:, None], spawning, logs, shares)
        found.append([np.full(b.size, COEFFICIENT_FORMS.index(form)), np.exp(log_a[:, 0]), b, np.sqrt(variance[:, 0])])
    table = np.array(found)
    form_of, a, b, sigma = table[table[:, 3].argmin(axis=0), :, np.arange(len(counts))].T
    return Curves(form_of.astype(int), a, b, sigma, 0 * a).with_autocorrelation(spawning, recruits)


def _log_shape(form: str, b: Vector, spawning: Vector) -> Vector:
    if form == "segmented":
        return np.log(np.minimum(spawning, b))
    return np.log(spawning) - (b * spawning if form == "ricker" else np.log1p(b * spawning))


def _profile(form: str, b: Vector, spawning: Vector, logs: Vector, shares: Vector) -> tuple[Vector, Vector]:
    """ln a and the mean square residual, for values of b by resample and candidate."""
    errors = logs - _log_shape(form, b[..., None], spawning)
    mean = (shares[:, None] * errors).sum(axis=2)
    return mean, (shares[:, None] * (errors - mean[..., None]) ** 2).sum(axis=2)


def _best_of(form: str, b: Vector, spawning: Vector, logs: Vector, shares: Vector) -> Vector:
    return b[np.arange(len(b)), _profile(form, b, spawning, logs, shares)[1].argmin(axis=1)]


def _ricker(spawning: Vector, logs: Vector, shares: Vector) -> Vector:
    """ln(R / S) is a straight line in S."""
    centred = spawning - (shares * spawning).sum(axis=1, keepdims=True)
    slope = (shares * centred * (logs - np.log(spawning))).sum(axis=1) / ((shares * centred**2).sum(axis=1) + 1e-30)
    return np.maximum(-slope, LEAST_CROWDING / spawning.max())


def _beverton_holt(spawning: Vector, logs: Vector, shares: Vector) -> Vector:
    """A grid of ln b, narrowed again and again round its best point."""
    least, most = LEAST_CROWDING / spawning.max(), _MOST_CROWDING / spawning.max()
    b, reach = np.full(len(shares), np.sqrt(least * most)), np.log(most / least) / 2
    for _ in range(_ZOOMS):
        grid = np.clip(b[:, None] * np.exp(np.linspace(-reach, reach, _GRID)), least, most)
        b, reach = _best_of("beverton_holt", grid, spawning, logs, shares), 2 * reach / (_GRID - 1)
    return b


def _segmented(spawning: Vector, logs: Vector, shares: Vector) -> Vector:
    """Between any two neighbouring S the best breakpoint has a closed form, and the best of those is the global one.

    It is kept within the resample's own S. Below those every value fits alike, and a low one would understate risk.
    """
    order = np.argsort(spawning)
    sorted_s, weights, logs_in_order = spawning[order], shares[:, order], logs[order]
    below = np.cumsum(weights, axis=1)[:, :-1]
    slope = np.cumsum(weights * (logs_in_order - np.log(sorted_s)), axis=1)[:, :-1] / np.maximum(below, 1e-9)
    plateau = np.cumsum((weights * logs_in_order)[:, ::-1], axis=1)[:, -2::-1] / np.maximum(1 - below, 1e-9)
    b = np.clip(np.exp(plateau - slope), sorted_s[:-1], sorted_s[1:])
    drawn = np.where(shares > 0, spawning, np.nan)
    b = np.clip(b, np.nanmin(drawn, axis=1, keepdims=True), np.nanmax(drawn, axis=1, keepdims=True))
    return _best_of("segmented", b, spawning, logs, shares)
