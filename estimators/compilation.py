"""Compile for a short wait rather than the fastest code: a fit's programs take longer to compile than to run."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax

_OPTIONS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}


@cache
def _options() -> dict[str, Any]:
    """XLA's options come and go between releases. Without them compiling takes half as long again."""
    try:
        jax.jit(lambda: 0, compiler_options=_OPTIONS).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _OPTIONS


def quick_jit(function: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    """Like `jax.jit`, for a function that is not called from within another compiled one."""
    compiled = cache(lambda: jax.jit(function, compiler_options=_options(), **settings))
    return wraps(function)(lambda *arguments: compiled()(*arguments))
