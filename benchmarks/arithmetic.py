"""A refit's gradient beside a count of its arithmetic: python -m benchmarks.arithmetic [STOCK]...

Each operation on one value counts as one, a product of matrices as its multiplications and additions, and a loop of
unknown length as three passes. Moving values counts as nothing.
"""

import math
import sys
import tempfile
import warnings
from pathlib import Path

import jax
from jax.extend.core import Jaxpr, jaxprs_in_params
from jax.interpreters.partial_eval import dce_jaxpr
from jaxtyping import PyTree

from benchmarks.measure import cpu_seconds, use_one_core
from benchmarks.refits import STOCKS, available, scenario_of
from mse.building.loading import load
from mse.execution.pool import Workers
from mse.execution.preparing import prepare
from mse.planning.study import plan
from mse.simulation.batches import batches
from operating_models.numerics.compilation import fast_jit
from operating_models.numerics.repetition import without_repeats
from operating_models.numerics.vectorising import vectorised

_MOVES = {"broadcast_in_dim", "concatenate", "convert_element_type", "gather", "pad", "reshape", "slice", "split"}
_MOVES |= {"squeeze", "stack", "stop_gradient", "transpose", "unstack"}
_PASSES, _GRADIENTS, _TURNS = 3, 100, 15


def operations(program: Jaxpr) -> int:
    """How many arithmetic operations one run of the program takes."""
    total = 0
    for step in program.eqns:
        name, shapes = step.primitive.name, [getattr(each.aval, "shape", ()) for each in (*step.invars, *step.outvars)]
        if inner := list(jaxprs_in_params(step.params)):
            total += step.params.get("length", _PASSES if name == "while" else 1) * sum(map(operations, inner))
        elif name == "dot_general":
            summed = step.params["dimension_numbers"][0][0]
            total += 2 * math.prod(shapes[-1]) * math.prod(shapes[0][axis] for axis in summed)
        elif name not in _MOVES:
            total += max(map(math.prod, shapes))
    return total


def measure(stock: str, folder: Path) -> None:
    """Print the count and the time of one gradient, with the real data and none that is simulated."""
    study = plan(load(scenario_of(stock, folder, 2)))
    (batch,) = batches(study, prepare(study, Workers(progress=False)), 2)
    _, procedure, real, wanted = batch.inputs(batch.condition())["refit"]
    refit: PyTree = jax.device_put(procedure.estimator)
    data, start = refit._read(jax.device_put(real.for_block(wanted)).in_hand(0, None), 0), refit.first.point

    def objective(refit: PyTree, data: PyTree) -> PyTree:
        return without_repeats(lambda point: (refit._model(point, data).history().nll_total, 0), start)

    def many(refit: PyTree, data: PyTree) -> PyTree:
        slope = jax.grad(vectorised(objective(refit, data), start, refit.has_few_ages), has_aux=True)
        return jax.lax.fori_loop(0, _GRADIENTS, lambda _, point: point + 1e-30 * slope(point)[0], refit.first.point)

    traced = jax.make_jaxpr(jax.grad(objective(refit, data), has_aux=True))(start)
    count = operations(dce_jaxpr(traced.jaxpr, [True, False])[0])
    run = fast_jit(many)
    seconds = min(cpu_seconds(lambda: run(refit, data).block_until_ready())[0] for _ in range(_TURNS)) / _GRADIENTS
    print(
        f"{stock:13} {start.size:4} parameters {count:10,} operations {1e6 * seconds:5.0f} microseconds "
        f"{count / seconds / 1e9:5.1f} a nanosecond",
        flush=True,
    )


if __name__ == "__main__":
    use_one_core()
    warnings.simplefilter("ignore")
    for chosen in sys.argv[1:] or filter(available, STOCKS):
        with tempfile.TemporaryDirectory() as scratch:
            measure(chosen, Path(scratch))
