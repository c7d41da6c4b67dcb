"""Each workload's main step beside a count of its arithmetic: python -m benchmarks.arithmetic [STOCK or WORKLOAD]...

Each operation on one value counts as one, a product of matrices as its multiplications and additions, and a loop of
unknown length as its usual number of passes. Moving values counts as nothing.
"""

import math
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import numpy as np
from jax.extend.core import Jaxpr, jaxprs_in_params
from jaxtyping import PyTree

from benchmarks.compare import CASES
from benchmarks.measure import cpu_seconds, use_one_core
from benchmarks.refits import STOCKS, available, scenario_of
from benchmarks.workloads import write_scenario
from estimators.in_loop.production_refit import ProductionRefit
from estimators.solvers.gauss_newton import LANES
from mse.building.loading import load
from mse.execution.pool import Workers
from mse.execution.preparing import prepare
from mse.planning.study import plan
from mse.simulation import conditioning, loop
from mse.simulation.batches import Batch, batches
from operating_models.numerics.compilation import fast_jit
from operating_models.numerics.fusion import with_stores
from operating_models.numerics.repetition import merged, without_repeats
from operating_models.numerics.vectorising import vectorised

_MOVES = {"broadcast_in_dim", "concatenate", "convert_element_type", "gather", "pad", "reshape", "slice", "split"}
_MOVES |= {"squeeze", "stack", "stop_gradient", "transpose", "unstack"}
_MOVES |= {"dynamic_slice", "dynamic_update_slice", "scatter", "xla_metadata_value"}
_BARANOV_PASSES, _ROOT_PASSES = 1, 10
_REPEATS, _TURNS, _BLOCK = 100, 15, 256

Cost = tuple[str, float, float]  # the step, its operations and its CPU seconds


def operations(program: Jaxpr, passes: int) -> int:
    """How many arithmetic operations one run of the program takes, if its loops of unknown length make these passes."""
    total = 0
    for step in program.eqns:
        name, shapes = step.primitive.name, [getattr(each.aval, "shape", ()) for each in (*step.invars, *step.outvars)]
        if inner := [] if name in _MOVES else list(jaxprs_in_params(step.params)):
            times = step.params.get("length", passes if name == "while" else 1)
            total += times * sum(operations(each, passes) for each in inner)
        elif name == "dot_general":
            summed = step.params["dimension_numbers"][0][0]
            total += 2 * math.prod(shapes[-1]) * math.prod(shapes[0][axis] for axis in summed)
        elif name not in _MOVES:
            total += max(map(math.prod, shapes))
    return total


def counted(function: Callable[..., PyTree], passes: int, *arguments: PyTree) -> int:
    """The function's operations, without any that is repeated or whose result is not used."""
    return operations(merged(jax.make_jaxpr(function)(*arguments).jaxpr), passes)


def timed(function: Callable[..., PyTree], *arguments: PyTree) -> float:
    """The least CPU seconds that the compiled function takes."""
    run, given = fast_jit(function), jax.device_put(arguments)
    return min(cpu_seconds(lambda: jax.block_until_ready(run(*given)))[0] for _ in range(_TURNS))


def gradient(procedure: PyTree, real: PyTree, wanted: PyTree) -> Cost:
    """One gradient of a refit, with the real data and none that is simulated."""
    refit: PyTree = jax.device_put(procedure.estimator)
    data, start = refit._read(jax.device_put(real.for_block(wanted)).in_hand(0, None), 0), refit.first.point

    def objective(refit: PyTree, data: PyTree) -> PyTree:
        return without_repeats(lambda point: (refit._model(point, data).history().nll_total, 0), start)

    def many(refit: PyTree, data: PyTree) -> PyTree:
        slope = jax.grad(vectorised(objective(refit, data), start, refit.has_few_ages), has_aux=True)
        return jax.lax.fori_loop(0, _REPEATS, lambda _, point: point + 1e-30 * slope(point)[0], refit.first.point)

    count = counted(jax.grad(objective(refit, data), has_aux=True), _BARANOV_PASSES, start)
    return f"a gradient of {start.size} parameters", count, timed(many, refit, data) / _REPEATS


def production_pass(procedure: PyTree) -> Cost:
    """One pass of a production refit over the real years, with its derivatives."""
    refit: PyTree = jax.device_put(procedure.estimator)
    model, points = refit.template, np.tile(refit.first, (LANES, 1))

    def one(refit: PyTree, years: PyTree, point: PyTree) -> PyTree:
        logs, seen = zip(*((index.log_values, index.observed) for index in refit.template.indices), strict=True)
        return refit._evaluate(point, (refit.template.catch, list(logs)), list(seen), years)

    def many(refit: PyTree, years: PyTree, points: PyTree) -> PyTree:
        lanes = with_stores(jax.vmap(partial(one, refit, years)), points)

        def nudged(_: PyTree, points: PyTree) -> PyTree:
            return points + 1e-30 * sum(leaf.reshape(LANES, -1)[:, :1] for leaf in jax.tree.leaves(lanes(points)))

        return jax.lax.fori_loop(0, _REPEATS, nudged, points)

    years = np.array(model.catch.size)
    count = counted(one, model.catch.size, refit, years, refit.first)
    return f"a pass over {years} years", count, timed(many, refit, years, points) / _REPEATS / LANES


def replicate(batch: Batch, inputs: tuple) -> Cost:
    """One replicate's past, reference points and future, without an assessment."""
    conditioned = batch.condition()
    programs: list[tuple] = [
        (conditioning._replay_unobserved, conditioned.values, batch.hypothesis.fit.template),
        (conditioning.reference_points, conditioned.model.stock),
        (loop.simulate, *inputs),
    ]
    count = sum(counted(program.__wrapped__, _ROOT_PASSES, *given) for program, *given in programs)
    return (
        "a replicate",
        count / _BLOCK,
        sum(timed(program.__wrapped__, *given) for program, *given in programs) / _BLOCK,
    )


def measure(name: str, folder: Path) -> None:
    """Print the count and the time of the workload's main step."""
    study = plan(load(scenario_of(name, folder, _BLOCK) if name in STOCKS else write_scenario(folder, name)), _BLOCK)
    (batch,) = batches(study, prepare(study, Workers(progress=False)), _BLOCK)
    (inputs,) = batch.inputs(batch.condition()).values()
    estimator = inputs[1].estimator
    if isinstance(estimator, ProductionRefit):
        step, count, seconds = production_pass(inputs[1])
    else:
        step, count, seconds = gradient(*inputs[1:]) if estimator.assesses else replicate(batch, inputs)
    print(
        f"{name:15} {step:29} {count:10,.0f} operations {1e6 * seconds:6.2f} microseconds "
        f"{count / seconds / 1e9:5.1f} a nanosecond",
        flush=True,
    )


if __name__ == "__main__":
    use_one_core()
    warnings.simplefilter("ignore")
    for chosen in sys.argv[1:] or (*filter(available, STOCKS), *CASES):
        with tempfile.TemporaryDirectory() as scratch:
            measure(chosen, Path(scratch))
