"""The closed loop: stock, observation, estimator, rule, implementation, and stock again.

Year y runs in this order:

1. The stock is renewed: recruits arrive.
2. If an assessment is due, the estimator is refitted to the data up to y - 1 and the rule advises on its estimate of
   the stock at the start of y. Otherwise the agreed catch, or else the previous advice, stands.
3. The advice is caught, with implementation error.
4. The year's catch and indices are observed.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

from estimators.estimator import Estimator, Observations
from hcr.constraints import Constraints
from hcr.rules import Rule
from mse.conditioning import Errors, Truth
from mse.status import Status
from operating_models.assessment import Assessment
from operating_models.noise import Noise
from operating_models.observation import IndexProcess
from operating_models.stock import State, Stock, Year, falls_short

ByReplicate = Float[Array, "replicate"]


class Timeline(eqx.Module):
    agreed_catch: Float[Array, "year"]  # NaN where the procedure decides
    advises: Bool[Array, "year"]
    last_catch: Scalar  # stands in for the previous advice in the first year


class Procedure(eqx.Module):
    """With no estimator, a rule that reads an assessment is given the truth."""

    estimator: Estimator | None
    rule: Rule
    constraints: Constraints
    timeline: Timeline


class Trajectories(eqx.Module):
    spawning_biomass: Float[Array, "replicate year"]
    catch: Float[Array, "replicate year"]
    advice: Float[Array, "replicate year"]
    fishing_mortality: Float[Array, "replicate year"]
    status: Array


class _Carry(eqx.Module):
    survivors: State
    advice: ByReplicate
    memory: Any
    observations: Observations


@jax.jit
def simulate(truth: Truth, indices: tuple[tuple[IndexProcess, Errors], ...], procedure: Procedure) -> Trajectories:
    """One procedure on a block of replicates. `indices` are those that its estimator reads, in its order."""
    timeline, estimator = procedure.timeline, procedure.estimator
    years, replicates = truth.process.normals.shape
    process, implementation = (_shaped(Noise.multipliers, errors) for errors in (truth.process, truth.implementation))
    index_errors = [_shaped(Noise.residuals, errors) for _, errors in indices]

    def observe(observations: Observations, y: Array, year: Year) -> Observations:
        expected = jax.vmap(IndexProcess.log_expected, in_axes=(0, 0, 0, None))
        series = zip(observations.log_indices, indices, index_errors, strict=True)
        logs = tuple(
            past.at[y].set(expected(index, truth.stock, year, y) + error[y]) for past, (index, _), error in series
        )
        return Observations(observations.catch.at[y].set(year.catch.sum(axis=1)), logs, y + 1)

    def step(carry: _Carry, y: Array) -> tuple[_Carry, Trajectories]:
        state = jax.vmap(type(truth.stock).renew)(truth.stock, carry.survivors, process[y])
        agreed = ~jnp.isnan(timeline.agreed_catch[y])
        advice, memory, status = jax.lax.cond(
            timeline.advises[y],
            lambda: _advise(procedure, carry, Assessment(truth.stock, state, truth.reference)),
            lambda: (
                jnp.where(agreed, timeline.agreed_catch[y], carry.advice),
                carry.memory,
                jnp.zeros(replicates, int),
            ),
        )
        year, short = jax.vmap(_harvest)(truth.stock, state, jnp.where(agreed, advice, advice * implementation[y]))
        observations = carry.observations if estimator is None else observe(carry.observations, y, year)
        status = (status + short * Status.CATCH_SHORT.value).astype(jnp.uint8)
        record = Trajectories(year.spawning_biomass, year.catch.sum(axis=1), advice, year.fishing_mortality, status)
        return _Carry(year.survivors, advice, memory, observations), record

    blank = jnp.zeros((years, replicates))
    start = _Carry(
        survivors=truth.survivors,
        advice=jnp.full(replicates, timeline.last_catch),
        memory=None if estimator is None else estimator.start(replicates),
        observations=Observations(blank, (blank,) * len(indices), jnp.zeros((), int)),
    )
    return jax.tree.map(jnp.transpose, jax.lax.scan(step, start, jnp.arange(years))[1])


def _shaped(method: Any, errors: Errors) -> Float[Array, "year replicate"]:
    return jax.vmap(method, in_axes=(0, 1), out_axes=1)(errors.noise, errors.normals)


def _harvest(stock: Stock, state: State, catch: Scalar) -> tuple[Year, Array]:
    year = stock.harvest(state, stock.split(catch))
    return year, falls_short(year.catch, stock.split(catch))


def _advise(procedure: Procedure, carry: _Carry, truth: Assessment) -> tuple[ByReplicate, Any, Array]:
    memory, assessment, converged, at_bound = carry.memory, truth, jnp.array(True), jnp.array(False)
    if procedure.estimator is not None:
        memory, estimate = procedure.estimator.assess(memory, carry.observations)
        assessment, converged, at_bound = estimate.assessment, estimate.converged, estimate.at_bound
    wanted = jnp.maximum(jax.vmap(procedure.rule.advise)(assessment), 0)
    failed = ~(converged & jnp.isfinite(wanted))
    wanted = jnp.where(failed, carry.advice, wanted)
    advice = procedure.constraints.apply(wanted, carry.advice)
    flags = {Status.FIT_FAILED: failed, Status.CHANGE_LIMITED: advice != wanted, Status.FIT_AT_BOUND: at_bound}
    return advice, memory, sum((raised * flag.value for flag, raised in flags.items()), jnp.zeros(advice.shape, int))
