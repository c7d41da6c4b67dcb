"""The per-user cache of compiled programs."""

import os
from pathlib import Path

import jax
import platformdirs

_MAX_BYTES = 1 << 30


def cache_folder() -> Path:
    return Path(os.environ.get("MSE_CACHE_DIR") or platformdirs.user_cache_dir("fisheries-mse", appauthor=False))


def keep_compiled_programs() -> None:
    """Turn on JAX's persistent cache, unless the user has set one up or there is nowhere to write."""
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    folder = cache_folder() / "programs"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", _MAX_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
