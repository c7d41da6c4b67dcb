"""How programs are compiled: for a short wait, where that is most of their cost, or else for speed."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax

# Arrays here are tens of ages wide. XLA's library kernels and staged sums, made for large ones, only slow them down.
_FAST = (
    ("xla_cpu_use_fusion_emitters", False),
    ("xla_cpu_experimental_ynn_fusion_type", ""),
    ("xla_disable_hlo_passes", "tree_reduction_rewriter"),
    ("xla_cpu_prefer_vector_width", 512),
)
_QUICK = (*_FAST, ("xla_backend_optimization_level", 1))


@cache
def _known(options: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    """XLA's options come and go between releases. Without them results are the same, but slower to come."""
    try:
        jax.jit(lambda: 0, compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {key: value for option in options if len(options) > 1 for key, value in _known((option,)).items()}
    return dict(options)


def quick_jit(function: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    """Like `jax.jit`, for a function that is not called from within another compiled one."""
    compiled = cache(lambda: jax.jit(function, compiler_options=_known(_QUICK), **settings))
    return wraps(function)(lambda *arguments: compiled()(*arguments))


def fast_jit(function: Callable[..., Any]) -> Any:
    """For a function that runs for every replicate. This starts JAX, so call it only when the function is needed."""
    return jax.jit(function, compiler_options=_known(_FAST))
