"""Posterior draws by the No-U-Turn sampler.

A parameter without a prior is uniform between its bounds. The sampler works on the logit of each parameter's place
between them.
"""

from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree, Scalar

from estimators.fitting.fit import Fit
from estimators.models.model import Model
from estimators.models.parameters import Vector, fill, with_point
from operating_models.numerics.compilation import quick_jit

_ACCEPTANCE = 0.9  # the wall where a stock cannot give its catches needs short steps


@dataclass(frozen=True)
class Chain:
    """One chain's draws, by draw and free parameter, and how many of its steps diverged."""

    points: Vector  # by draw
    divergences: int


@dataclass(frozen=True)
class Posterior:
    """The draws of several chains, on the scale on which the parameters are estimated."""

    points: Vector  # by chain, draw and free parameter
    divergences: int
    nested: bool = False  # they are of the approximation in `ridge`, and not of chains

    @staticmethod
    def of(chains: list[Chain]) -> "Posterior":
        """The chains together."""
        return Posterior(np.stack([chain.points for chain in chains]), sum(chain.divergences for chain in chains))

    @property
    def pooled(self) -> Vector:
        """Every chain's draws in one array, by draw and free parameter."""
        return np.concatenate(list(self.points))


@quick_jit
def _mixing(draws: Array) -> tuple[Array, Array]:
    import blackjax  # here, because importing it starts JAX and its threads

    return blackjax.diagnostics.rhat(draws), blackjax.diagnostics.ess_bulk(draws)


def mixing(draws: Vector) -> tuple[float, float]:
    """Rank-normalised split R-hat and bulk effective sample size, for one quantity by chain and draw."""
    r_hat, size = _mixing(draws)
    return float(r_hat), float(size)


@partial(quick_jit, static_argnums=(5, 6))
def _sample(
    key: Array, template: Model, box: dict[str, Array], start: Array, spread: Array, warmup: int, draws: int
) -> tuple[Array, Array]:
    import blackjax

    def point_at(logits: Array) -> Array:
        return box["lower"] + (box["upper"] - box["lower"]) * jax.nn.sigmoid(logits)

    def log_density(logits: Array) -> Scalar:
        values = with_point(box["fixed"], box["index"], box["logarithmic"], point_at(logits))
        nll = fill(template, values).history().nll_total
        log_value = jnp.log(jnp.where(box["stretch"] != 0, values[box["index"]], 1))
        jacobian = jax.nn.log_sigmoid(logits) + jax.nn.log_sigmoid(-logits) + box["stretch"] * log_value
        return jacobian.sum() - nll

    warmup_key, sampling_key = jax.random.split(key)
    adaptation = blackjax.window_adaptation(
        blackjax.nuts,
        log_density,
        is_mass_matrix_diagonal=False,
        initial_inverse_mass_matrix=spread,
        imm_shrinkage_to_previous=2.0 * start.size,  # a short window cannot estimate a large matrix alone
        initial_step_size=0.2,
        target_acceptance_rate=_ACCEPTANCE,
        adaptation_info_fn=lambda *_: None,
    )
    (state, settings), _ = adaptation.run(warmup_key, start, num_steps=warmup)
    kernel = blackjax.nuts(log_density, **settings)

    def step(state: PyTree, key: Array) -> tuple[PyTree, tuple[Array, Array]]:
        state, info = kernel.step(key, state)
        return state, (point_at(state.position), info.is_divergent)

    return jax.lax.scan(step, state, jax.random.split(sampling_key, draws))[1]


def sample_chain(fit: Fit, seed: int, chain: int, warmup: int, draws: int) -> Chain:
    """Draw one chain from the posterior.

    It starts about one standard error from the estimate, with the Hessian as its first metric.
    """
    space, varied = fit.parameters.space(), ~fit.optimum.held
    width = space.upper - space.lower
    place = np.clip((fit.optimum.point - space.lower) / width, 0.01, 0.99)
    spread = 0.1 * np.eye(place.size)
    if fit.covariance is not None:
        scale = 1 / (width * place * (1 - place))
        scale = np.minimum(scale, 1 / np.sqrt(np.diag(fit.covariance) + 1e-300))  # no logit has an s.d. above about 1
        spread[np.ix_(varied, varied)] = (fit.covariance * np.outer(scale, scale))[np.ix_(varied, varied)]
    generator = np.random.default_rng([seed, chain])
    start = np.log(place / (1 - place)) + np.linalg.cholesky(spread) @ generator.standard_normal(place.size)
    on_log_scale = np.array([getattr(item.prior, "logarithmic", False) for item in fit.parameters.free])
    box = {name: getattr(space, name) for name in ("lower", "upper", "logarithmic", "fixed", "index")}
    # The sampler and the prior may each work on the value or on its logarithm.
    box["stretch"] = space.logarithmic.astype(float) - on_log_scale
    template = replace(fit.template, priors=fit.parameters.priors(posterior=True))
    points, divergent = _sample(jax.random.key(generator.integers(2**31)), template, box, start, spread, warmup, draws)
    return Chain(np.asarray(points), int(np.sum(np.asarray(divergent))))
