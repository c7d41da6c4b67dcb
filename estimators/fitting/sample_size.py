"""The effective sample size that gives simulated compositions the spread of a model's real residuals."""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Array, Scalar

from estimators.fitting.diagnostics import comparisons
from estimators.fitting.fit import Fit
from estimators.likelihoods.comparison import Comparison
from estimators.likelihoods.composition_likelihood import Composition
from estimators.models.age_structured_model import AgeStructuredModel
from estimators.models.state_space_model import StateSpaceModel
from operating_models.numerics.compilation import quick_jit
from operating_models.observation import sampled

_SIZES = 2.0, 1e10
_CELLS = 40_000  # simulated to find a size, which fixes the spread to about half a percent


def effective_sizes(fit: Fit) -> dict[str, float]:
    """For each composition, the number of fish whose sampling error has the spread of the fit's residuals."""
    assert isinstance(fit.template, AgeStructuredModel)
    if isinstance(fit.template, StateSpaceModel):  # whose errors are in its numbers at age
        return {f"age.{each.name}": np.inf for each in fit.template.counts if each.sampled}
    if fit.template.simulated:
        return {name: float(each.sample_sizes[0]) for name, each in fit.template.compositions().items()}
    compared = comparisons(fit)
    return {name: _size(each, compared[name]) for name, each in fit.template.compositions().items()}


@quick_jit
def _spread(composition: Composition, predicted: Array, size: Scalar, normals: Array, uniforms: Array) -> Scalar:
    return replace(composition, proportions=sampled(predicted, size, normals, uniforms)).beside(predicted).sigma


def _size(composition: Composition, real: Comparison) -> float:
    if composition.likelihood == "multinomial":  # a Pearson residual's variance is the stated size over the true one
        return float(np.clip(np.mean(composition.sample_sizes) / (real.sigma**2 + 1e-300), *_SIZES))
    from scipy.optimize import brentq  # slow to import, and most runs do without

    predicted = np.tile(real.predicted, (_CELLS // real.predicted.size + 1, 1))
    generator = np.random.default_rng(0)
    draws = jax.device_put((generator.standard_normal(predicted.shape), generator.random(predicted.shape)))

    def excess(log_size: float) -> float:
        return float(_spread(composition, predicted, np.exp(log_size), *draws) - real.sigma)

    least, most = np.log(_SIZES)
    if excess(least) <= 0 or excess(most) >= 0:
        return _SIZES[excess(most) >= 0]
    return float(np.exp(brentq(excess, least, most, xtol=1e-6)))
