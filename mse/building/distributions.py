"""Parameters that are drawn for each replicate from a stated range or distribution, and not estimated."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Scalar

from estimators.likelihoods.priors import Beta, Normal, Prior, Trapezoid
from estimators.models.parameters import Parameter
from mse.building.builder import Builder, Default, Keys, prior_of
from mse.scenario.data_files import Floats
from mse.scenario.parameter_schema import Estimated

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_LEAST_SHARE = 0.01  # of a distribution, that must lie among the values allowed


class DrawingBuilder(Builder):
    """Builds a model that has no data. What would be estimated in another is drawn."""

    def _parameter(self, keys: Keys, spec: float | Estimated | None, default: Default) -> Scalar:
        if not isinstance(spec, Estimated):
            return super()._parameter(keys, spec, default)
        node = self.node.at(*keys)
        if not (spec.bounds or spec.prior) or spec.start is not None:
            raise node.error(
                f"there are no data to estimate '{keys[-1]}' from. Give a number, a range as {{bounds: [low, high]}}, "
                "or a distribution as {prior: ...}."
            )
        for given in spec.bounds or ():
            default.check(given, node)
        lower, upper = spec.bounds or (max(default.above, default.at_least), default.at_most)
        item = Parameter(
            ".".join(keys), np.nan, lower, upper, prior=prior_of(spec.prior)[0] if spec.prior else None, drawn=True
        )
        if item.prior and not np.ptp(_ends(item, item.prior)) > _LEAST_SHARE:
            raise node.at("prior").error(
                f"nearly all of this lies outside {lower:g} to {upper:g}. Check its settings: those of 'lognormal' "
                "are of the logarithm."
            )
        return self.parameters.add(replace(item, start=float(quantiles(item, np.array([0.5]))[0])))


def quantiles(item: Parameter, levels: Floats) -> Floats:
    """The values that a drawn parameter is below with these chances."""
    if item.prior is None:
        return item.lower + levels * (item.upper - item.lower)
    low, high = _ends(item, item.prior)
    values = _distribution(item.prior).ppf(low + levels * (high - low))
    return np.exp(values) if getattr(item.prior, "logarithmic", False) else values


def _ends(item: Parameter, prior: Prior) -> Floats:
    """The prior's distribution function at the parameter's bounds."""
    bounds = np.array([item.lower, item.upper])
    return _distribution(prior).cdf(np.log(bounds.clip(1e-300)) if getattr(prior, "logarithmic", False) else bounds)


def _distribution(prior: Prior) -> "rv_frozen":
    from scipy import stats  # slow to import, and most runs do without

    if isinstance(prior, Normal):
        return stats.gennorm(prior.power, prior.centre, prior.spread * 2 ** (1 / prior.power))
    if isinstance(prior, Beta):
        return stats.beta(prior.a, prior.b)
    assert isinstance(prior, Trapezoid)
    first, width = prior.corners[0], prior.corners[3] - prior.corners[0]
    return stats.trapezoid(*(prior.corners[1:3] - first) / width, first, width)
