"""The closed loop: stock, observation, estimator, rule, implementation, and stock again.

Year y runs in this order:

1. The stock is renewed: recruits arrive.
2. If an assessment is due, the estimator is refitted to the data in hand and carried forward to the start of y, and
   the rule advises. Otherwise the agreed catch, or else the previous advice, stands.
3. Exceptional circumstances may scale that advice.
4. The advice is caught, with implementation error.
5. The year's catch, indices and compositions are observed.
"""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from estimators.in_loop.by_name import Perfect, Shortcut
from estimators.in_loop.dcac import Dcac
from estimators.in_loop.estimator import BlockEstimator, Result
from hcr.constraints import Constraints, Exceptional, Fallback
from hcr.rules import OneOf
from mse.common.status import Status
from mse.simulation.monitoring import Monitor, Records
from mse.simulation.programs import Program
from operating_models.dynamics.age_structured import AgeStructuredStock
from operating_models.dynamics.stock import ReferencePoints, State, Stock, Year, falls_short
from operating_models.interface.assessment import Assessment, Estimate
from operating_models.numerics.compilation import quick_jit
from operating_models.numerics.noise import Errors

ByReplicate = Float[Array, "replicate"]


class Truth(eqx.Module):
    """A block of replicates at the end of the last catch year. Stocks and states lead with the replicate axis."""

    stock: Stock
    survivors: State
    reference: ReferencePoints
    process: Errors
    implementation: Errors
    wanted: Bool[Array, "replicate"]  # false for the padding of a short block
    unreported: Float[Array, "year"]  # caught beyond what is landed, as a proportion of it
    cap: Scalar  # on F, beside the stock's own. It limits the fishery, and no procedure knows of it
    mortality: Float[Array, "year"] | None = None  # multiplies M


class Timeline(eqx.Module):
    agreed_catch: Float[Array, "year"]  # NaN where the procedure decides
    advises: Bool[Array, "year"]
    last_catch: Scalar  # stands in for the previous advice in the first year, unless that is known
    last_open: Scalar  # the last catch above zero
    lag: Array | int = 1
    standing: Scalar | float = np.nan  # the advice in force when the procedure takes over, if it is known

    def in_force(self, catch: Array) -> Array:
        """The advice that a catch before then was taken under."""
        return jnp.where(jnp.isnan(self.standing), catch, self.standing)


class Procedure(eqx.Module):
    estimator: BlockEstimator | Perfect | Shortcut | None
    rule: OneOf
    timeline: Timeline
    constraints: Constraints = eqx.field(default_factory=Constraints)
    fallback: Fallback = eqx.field(default_factory=Fallback)
    exceptional: Exceptional | None = None


class Trajectories(eqx.Module):
    spawning_biomass: Float[Array, "replicate year"]
    catch: Float[Array, "replicate year"]
    advice: Float[Array, "replicate year"]
    fishing_mortality: Float[Array, "replicate year"]
    status: Array
    estimates: dict[str, Float[Array, "replicate year"]]  # NaN without a converged assessment; empty if never any


class _Carry(eqx.Module):
    state: State  # the survivors of last year, or once renewed, the stock at the start of this one
    advice: ByReplicate  # before any exceptional circumstances
    last_open: ByReplicate  # the last advice above zero
    years_closed: ByReplicate
    memory: Any
    records: Records | None


class _Decision(eqx.Module):
    advice: ByReplicate
    memory: Any
    status: Array
    estimates: dict[str, ByReplicate]


class _Loop(eqx.Module):
    """The stages of a year. Without a monitor, the procedure reads no data."""

    truth: Truth
    monitor: Monitor | None
    procedure: Procedure
    process: Array
    implementation: Array
    noise: Any

    @staticmethod
    def of(truth: Truth, monitor: Monitor | None, procedure: Procedure) -> "_Loop":
        errors = truth.process.multipliers(), truth.implementation.multipliers()
        return _Loop(truth, monitor, procedure, *errors, None if monitor is None else monitor.noise())

    def start(self) -> _Carry:
        truth, estimator, (years, replicates) = self.truth, self.procedure.estimator, self.process.shape
        memory = estimator.start(replicates) if isinstance(estimator, BlockEstimator) else None
        if isinstance(estimator, Shortcut):
            memory = jax.tree.map(lambda leaf: jnp.zeros((years, *leaf.shape)), truth.survivors)
        fleets = truth.stock.shares.shape[1] if isinstance(truth.stock, AgeStructuredStock) else 1
        timeline = self.procedure.timeline
        advice = timeline.in_force(jnp.full(replicates, timeline.last_catch))
        records = None if self.monitor is None else self.monitor.start(fleets)
        last_open = jnp.where(advice > 0, advice, timeline.last_open)
        return _Carry(truth.survivors, advice, last_open, jnp.zeros(replicates), memory, records)

    def renew(self, carry: _Carry, y: Array) -> _Carry:
        stock = self._stock(y)
        state, memory = jax.vmap(type(stock).renew)(stock, carry.state, self.process[y]), carry.memory
        if isinstance(self.procedure.estimator, Shortcut):
            memory = jax.tree.map(lambda past, new: past.at[y].set(new), memory, carry.state)
        return replace(carry, state=state, memory=memory)

    def assess(self, carry: _Carry, y: Array) -> tuple[Any, Assessment, Result]:
        estimator, memory, truth = self.procedure.estimator, carry.memory, self.truth
        observations, data = self._in_hand(carry, y)
        true = Estimate(self._stock(y), carry.state, truth.reference)
        result = Result(true, jnp.ones_like(truth.wanted), jnp.zeros_like(truth.wanted))
        if isinstance(estimator, BlockEstimator):
            memory, result = estimator.assess(memory, observations, data)
        elif isinstance(estimator, Shortcut):
            result = replace(
                result, estimate=estimator.estimate(replace(true, stock=truth.stock), memory, observations)
            )
        return memory, Assessment(data, None if estimator is None else result.estimate), result

    def decide(self, carry: _Carry, memory: Any, result: Result, wanted: ByReplicate) -> _Decision:
        """From what the rule wants to the advice."""
        constraints = self.procedure.constraints
        failed = ~(result.converged & jnp.isfinite(wanted))
        wanted = jnp.where(failed, self.procedure.fallback.advise(carry.advice), jnp.maximum(wanted, 0))
        steadied = constraints.reopen(constraints.limit_change(wanted, carry.advice), carry.years_closed)
        advice = constraints.limit_size(steadied)
        flags = {
            Status.FIT_FAILED: failed,
            Status.FIT_AT_BOUND: result.at_bound,
            Status.CHANGE_LIMITED: steadied != wanted,
            Status.SIZE_LIMITED: advice != steadied,
        }
        status = sum((raised * flag.value for flag, raised in flags.items()), jnp.zeros(advice.shape, int))
        estimate, estimates = result.estimate, {}
        if self._estimates:
            # After any fishing that precedes spawning, as the true biomass is.
            biomass = jax.vmap(_harvest)(estimate.stock, estimate.state, advice)[0].spawning_biomass
            found = (biomass, estimate.reference.b_msy, estimate.reference.f_msy)
            estimates = dict(zip(self._estimates, jnp.where(result.converged, jnp.array(found), jnp.nan), strict=True))
        return _Decision(advice, memory, status, estimates)

    def stand(self, carry: _Carry, y: Array) -> _Decision:
        """In a year without an assessment."""
        agreed = self.procedure.timeline.agreed_catch[y]
        advice = jnp.where(jnp.isnan(agreed), carry.advice, agreed)
        estimates = dict.fromkeys(self._estimates, jnp.full_like(advice, jnp.nan))
        return _Decision(advice, carry.memory, jnp.zeros(advice.shape, int), estimates)

    def fish(self, carry: _Carry, y: Array, decision: _Decision) -> tuple[_Carry, Trajectories]:
        advice, status, stock = decision.advice, decision.status, self._stock(y)
        agreed = ~jnp.isnan(self.procedure.timeline.agreed_catch[y])
        if self.procedure.exceptional is not None:
            scaled, outside = jax.vmap(self.procedure.exceptional.apply)(advice, self._in_hand(carry, y)[1])
            advice = jnp.where(agreed, advice, jnp.minimum(scaled, self.procedure.constraints.max_catch))
            status |= (outside & ~agreed) * Status.EXCEPTIONAL.value
            status |= ((advice < scaled) & ~agreed) * Status.SIZE_LIMITED.value
        hidden = 1 + self.truth.unreported[y]
        intended = jnp.where(agreed, advice, advice * self.implementation[y]) * hidden
        cap = jnp.minimum(stock.max_fishing_mortality, self.truth.cap)
        capped = eqx.tree_at(lambda each: each.max_fishing_mortality, stock, cap)
        year, short = jax.vmap(_harvest)(capped, carry.state, intended)
        records = carry.records
        if self.monitor is not None and records is not None:
            records = self.monitor.record(records, stock, year, year.catch / hidden, advice, y, self.noise)
        status = (status + short * Status.CATCH_SHORT.value).astype(jnp.uint8)
        standing = jnp.where(agreed, self.procedure.timeline.in_force(decision.advice), decision.advice)
        last_open = jnp.where(standing > 0, standing, carry.last_open)
        years_closed = jnp.where(standing > 0, 0, carry.years_closed + 1)
        return _Carry(year.survivors, standing, last_open, years_closed, decision.memory, records), Trajectories(
            year.spawning_biomass, year.catch.sum(axis=1), advice, year.fishing_mortality, status, decision.estimates
        )

    @property
    def _estimates(self) -> tuple[str, ...]:
        estimator = self.procedure.estimator
        estimated = isinstance(estimator, BlockEstimator | Shortcut) and not isinstance(estimator, Dcac)
        return ("spawning_biomass", "B_msy", "F_msy") if estimated else ()

    def _stock(self, y: Array) -> Stock:
        stock: Any = self.truth.stock
        return stock if self.truth.mortality is None else stock.with_mortality_times(self.truth.mortality[y])

    def _in_hand(self, carry: _Carry, y: Array) -> tuple[Any, Any]:
        if self.monitor is None or carry.records is None:
            return None, None
        observations = self.monitor.in_hand(carry.records, y, self.procedure.timeline.lag, self.truth.wanted)
        previous = self.procedure.constraints.basis(carry.advice, carry.last_open)
        return observations, self.monitor.data(observations, previous)


def _harvest(stock: Stock, state: State, catch: Scalar) -> tuple[Year, Array]:
    year = stock.harvest(state, stock.split(catch))
    return year, falls_short(year.catch, stock.split(catch))


@Program
def simulate(truth: Truth, monitor: Monitor | None, procedure: Procedure) -> tuple[Trajectories, Records | None]:
    """One procedure on a block of replicates, and the data that it generated."""
    loop = _Loop.of(truth, monitor, procedure)

    def advise(carry: _Carry, y: Array) -> _Decision:
        memory, assessment, result = loop.assess(carry, y)
        wanted = jax.vmap(procedure.rule.advise, axis_size=carry.advice.size)(assessment)
        return loop.decide(carry, memory, result, wanted)

    def step(carry: _Carry, y: Array) -> tuple[_Carry, Trajectories]:
        carry = loop.renew(carry, y)
        return loop.fish(
            carry, y, jax.lax.cond(procedure.timeline.advises[y], advise, partial(_Loop.stand, loop), carry, y)
        )

    carry, by_year = jax.lax.scan(step, loop.start(), jnp.arange(len(loop.process)))
    return jax.tree.map(jnp.transpose, by_year), carry.records


_stage = cache(quick_jit)  # so that each is compiled once


def simulate_stepwise(
    truth: Truth, monitor: Monitor | None, procedure: Procedure
) -> tuple[Trajectories, Records | None]:
    """The same stages, driven from Python, for a rule that cannot be compiled.

    A callback from the compiled loop would not do: the rule may call compiled code itself, which can deadlock there.
    """
    rule = jax.tree.map(float, procedure.rule.rule).make()
    loop = _stage(_Loop.of)(truth, monitor, replace(procedure, rule=None))  # type: ignore[arg-type]
    carry, by_year, count = _stage(_Loop.start)(loop), [], int(truth.wanted.sum())
    for y, advises in enumerate(np.asarray(procedure.timeline.advises)):
        carry = _stage(_Loop.renew)(loop, carry, y)
        if advises:
            memory, assessment, result = _stage(_Loop.assess)(loop, carry, y)
            leaves, structure = jax.tree.flatten(jax.device_get(assessment))
            wanted = np.full(truth.wanted.size, np.nan)
            for i in np.flatnonzero(result.converged[:count]):
                wanted[i] = rule.advise(jax.tree.unflatten(structure, [leaf[i] for leaf in leaves]))
            decision = _stage(_Loop.decide)(loop, carry, memory, result, wanted)
        else:
            decision = _stage(_Loop.stand)(loop, carry, y)
        carry, outcome = _stage(_Loop.fish)(loop, carry, y, decision)
        by_year.append(outcome)
    return jax.tree.map(lambda *years: np.stack(years, axis=1), *by_year), carry.records
