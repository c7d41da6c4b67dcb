"""Spare an objective the work that it repeats, within one call or from one call to the next.

A model asks for the same lengths or selectivity in several places, and works on data that no parameter touches. XLA
would take the derivative of each copy, and on a CPU it lifts nothing out of a loop.
"""

from collections.abc import Callable, Hashable

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var, jaxpr_as_fun
from jax.interpreters.partial_eval import dce_jaxpr
from jaxtyping import PyTree

_FREE = ("broadcast_in_dim", "iota")  # they cost less to repeat than their results do to read

Name = Var | Literal


def without_repeats(function: Callable[..., PyTree], *example: PyTree) -> Callable[..., PyTree]:
    """The same function, for arguments with the shapes of the `example`, in which nothing is worked out twice.

    All that does not depend on those arguments is worked out now, so call this before the loop that uses the result.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*example)
    before, rest = _parted(merged(traced.jaxpr))
    lean = jaxpr_as_fun(ClosedJaxpr(rest, jaxpr_as_fun(ClosedJaxpr(before, traced.consts))()))
    return lambda *arguments: jax.tree.unflatten(jax.tree.structure(shapes), lean(*jax.tree.leaves(arguments)))


def merged(program: Jaxpr) -> Jaxpr:
    """The program with only the first of any steps that do the same thing to the same values, and none that is idle."""
    first: dict[Hashable, JaxprEqn] = {}
    same: dict[Var, Var] = {}

    def renamed(names: list[Name]) -> list[Name]:
        return [same.get(name, name) if isinstance(name, Var) else name for name in names]

    for step in program.eqns:
        step = step.replace(invars=renamed(step.invars))
        inputs = (
            name if isinstance(name, Var) else (name.aval, np.asarray(name.val).tobytes()) for name in step.invars
        )
        # A result that is never read has no name, so a step that dropped it cannot stand in for one that reads it.
        key = (
            step.primitive,
            *inputs,
            *((name, _hashable(each)) for name, each in step.params.items()),
            *map(type, step.outvars),
            object() if step.effects else None,
        )
        same.update(zip(step.outvars, first.setdefault(key, step).outvars, strict=True))
    program = program.replace(eqns=list(first.values()), outvars=renamed(program.outvars))
    return dce_jaxpr(program, [True] * len(program.outvars), instantiate=True)[0]


def _hashable(setting: Hashable) -> Hashable:
    """A setting that cannot be compared by its value is equal only to itself."""
    try:
        hash(setting)
    except TypeError:
        return id(setting)
    return setting


def _parted(program: Jaxpr) -> tuple[Jaxpr, Jaxpr]:
    """The part that does not depend on the arguments; and the rest, whose constants are that part's results."""
    varying, once, always = set(program.invars), [], []
    for step in program.eqns:
        if varies := any(isinstance(name, Var) and name in varying for name in step.invars):
            varying.update(step.outvars)
        else:
            once.append(step)
        if varies or step.primitive.name in _FREE:
            always.append(step)
    made = {*program.invars, *(name for step in always for name in step.outvars)}
    read = [*(name for step in always for name in step.invars), *program.outvars]
    handed = list(dict.fromkeys(name for name in read if isinstance(name, Var) and name not in made))
    before = program.replace(invars=[], outvars=handed, eqns=once, debug_info=program.debug_info.with_unknown_names())
    return before, program.replace(constvars=handed, eqns=always)
