"""Keep XLA from working a value out again wherever it is read.

XLA copies cheap arithmetic into each loop that needs its result, and repeats it along any axis that the result is
spread over. In a derivative, that arithmetic is often tens of steps long.
"""

import math
from collections import Counter
from collections.abc import Callable

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var
from jaxtyping import Array, PyTree

from operating_models.numerics.compilation import stored
from operating_models.numerics.interpreting import Apply, bound, interpreted
from operating_models.numerics.repetition import merged

# What XLA is willing to repeat, and the cost of each in additions. A join tests where each of its values comes from.
_COSTS = dict.fromkeys(("add", "add_any", "sub", "mul", "neg", "abs", "max", "min", "integer_pow", "square"), 1)
_COSTS |= dict.fromkeys(("eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not", "select_n", "round"), 1)
_COSTS |= dict.fromkeys(("shift_left", "shift_right_arithmetic"), 1) | dict.fromkeys(("pad", "concatenate", "stack"), 4)
_COSTS |= dict.fromkeys(("broadcast_in_dim", "reshape", "squeeze", "slice", "transpose", "split", "unstack"), 0)
_COSTS |= dict.fromkeys(("convert_element_type", "bitcast_convert_type", "stop_gradient"), 0)
_SPREADING = {name for name, cost in _COSTS.items() if cost == 1} | {"div", "broadcast_in_dim"}
_LOOPS = {"scan": "jaxpr", "while": "body_jaxpr"}
_WORTH_STORING, _FEW_VALUES = 8, 16


def with_stores(function: Callable[..., PyTree], *example: PyTree) -> Callable[..., PyTree]:
    """The same function, for arguments like the `example`, which stores each value that would be costly to repeat.

    Take any derivatives first, within the function.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*example)
    run = _storing(traced)
    return lambda *given: jax.tree.unflatten(jax.tree.structure(shapes), run(*jax.tree.leaves(given)))


def _storing(traced: ClosedJaxpr) -> Callable[..., list[Array]]:
    def by(program: ClosedJaxpr, apply: Apply) -> Callable[..., list[Array]]:
        return lambda *given: interpreted(program, given, apply)

    def apply(step: JaxprEqn, given: list[Array]) -> list[Array]:
        settings = dict(step.params)
        if body := _LOOPS.get(step.primitive.name):
            settings[body] = jax.make_jaxpr(_storing(settings[body]))(*settings[body].in_avals)
        found = zip(step.outvars, bound(step, given, settings), strict=True)
        return [stored(values) if name in chosen else values for name, values in found]

    opened = jax.make_jaxpr(by(traced, bound))(*traced.in_avals)
    opened = ClosedJaxpr(merged(opened.jaxpr), opened.consts)
    chosen = _worth_storing(opened.jaxpr)
    return by(opened, apply)


def _size(name: Var | Literal) -> int:
    return math.prod(getattr(name.aval, "shape", ()))


def _worth_storing(program: Jaxpr) -> set[Var]:
    """The arrays that are read more than once, and have much arithmetic behind them since the last that was stored."""
    reads = Counter(name for name in program.outvars if isinstance(name, Var))
    for step in program.eqns:
        for name in {name for name in step.invars if isinstance(name, Var)}:
            reads[name] += _size(step.outvars[0]) // max(_size(name), 1) if step.primitive.name in _SPREADING else 1
    behind: dict[Var, set[JaxprEqn]] = {}
    chosen = set()
    for step in (each for each in program.eqns if each.primitive.name in _COSTS):
        steps = {step}.union(*(behind.get(name, ()) for name in step.invars if isinstance(name, Var)))
        cost = sum(_COSTS[each.primitive.name] for each in steps)
        for name in (each for each in step.outvars if _size(each) >= _FEW_VALUES):
            if cost * min(reads[name] - 1, 2) >= _WORTH_STORING:
                chosen.add(name)
            else:
                behind[name] = steps
    return chosen
