"""Run a traced program one step at a time, so that any step can be done in another way."""

from collections.abc import Callable, Sequence

from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var
from jaxtyping import Array

Apply = Callable[[JaxprEqn, list[Array]], list[Array]]  # from a step and its inputs to its results

_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}


def bound(step: JaxprEqn, given: list[Array], settings: dict | None = None) -> list[Array]:
    """The step's results from these inputs, with its own settings unless others are given."""
    found = step.primitive.bind(*given, **(step.params if settings is None else settings))
    return found if step.primitive.multiple_results else [found]


def interpreted(
    traced: ClosedJaxpr, arguments: Sequence[Array], apply: Apply, constant: Callable[[Array], Array] = lambda x: x
) -> list[Array]:
    """The program's results, with each step done by `apply`, and each of its constants put through `constant`.

    The functions that it calls are opened up, and lose any derivatives of their own.
    """
    program = traced.jaxpr
    values = dict(zip([*program.constvars, *program.invars], [*map(constant, traced.consts), *arguments], strict=True))

    def read(names: list[Var | Literal]) -> list[Array]:
        return [constant(name.val) if isinstance(name, Literal) else values[name] for name in names]

    for step in program.eqns:
        inner, given = step.params.get(_CALLS.get(step.primitive.name, "")), read(step.invars)
        found = interpreted(inner, given, apply, constant) if inner else apply(step, given)
        values.update(zip(step.outvars, found, strict=True))
    return read(program.outvars)
