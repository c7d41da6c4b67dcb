"""Sample models' posteriors, judge whether the chains mixed, and summarise them."""

import numpy as np

from estimators.fitting.fit import Fit
from estimators.fitting.posterior import Chain, Posterior, mixing, sample_chain
from mse.building.named import NamedModel
from mse.common.cache import cached
from mse.errors import FitError, note
from mse.execution.pool import Workers
from mse.scenario.schema import PosteriorSpec

LEVELS = {"median": 0.5, "p05": 0.05, "p95": 0.95}
_FAILED_R_HAT = 1.05
_DOUBTFUL_R_HAT, _DOUBTFUL_SIZE, _DOUBTFUL_DIVERGENCES = 1.01, 400, 0.01


def _chain(job: tuple[NamedModel, Fit, PosteriorSpec, int]) -> Chain:
    model, fit, spec, number = job
    settings = spec.seed, number, spec.warmup, spec.draws
    return cached(("chain", model.cache_key, settings), lambda: sample_chain(fit, *settings))


def sample_all(
    models: list[NamedModel], fits: dict[str, Fit], spec: PosteriorSpec, workers: Workers
) -> dict[str, Posterior]:
    """Each model's posterior.

    Chains that have not mixed are an error. A model with nothing to estimate has its one point as every draw.
    """
    for model in (each for each in models if each.parameters.having("afterwards").any()):
        raise FitError(
            f"'{model.name}' has no posterior, because its stock-recruit curve is fitted after its states. Use "
            "'parameter_uncertainty: hessian', which draws both, or set its 'recruitment.in_fit'."
        )
    free = [model for model in models if model.parameters.free]
    jobs = [(model, fits[model.name], spec, number) for model in free for number in range(spec.chains)]
    chains = iter(workers.map(_chain, jobs, "Sampling"))
    found = {model.name: Posterior(np.zeros((spec.chains, spec.draws, 0)), 0) for model in models}
    for model in free:
        posterior = found[model.name] = Posterior.of([next(chains) for _ in range(spec.chains)])
        r_hats, sizes = np.array([mixing(draws) for draws in np.moveaxis(posterior.points, -1, 0)]).T
        r_hat, size, divergent = r_hats.max(), sizes.min(), posterior.divergences / len(posterior.pooled)
        state = (
            f"R-hat is up to {r_hat:.3f} (for {model.parameters.free[r_hats.argmax()].name}), the effective "
            "sample size is down to "
            f"{size:.0f}, and {posterior.divergences} draws diverged. Raise 'warmup' and 'draws' under "
            "'posterior', or add priors."
        )
        if not r_hat <= _FAILED_R_HAT:
            raise FitError(f"The chains for '{model.name}' have not mixed: {state}")
        if r_hat > _DOUBTFUL_R_HAT or size < _DOUBTFUL_SIZE or divergent > _DOUBTFUL_DIVERGENCES:
            note(f"{model.name}: the posterior is only roughly sampled: {state}")
    return found
