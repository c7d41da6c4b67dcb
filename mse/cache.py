"""The per-user cache of compiled programs and fits."""

import hashlib
import math
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

import jax
import platformdirs

from mse.versions import fitting_identity

Result = TypeVar("Result")

_MAX_BYTES = 1 << 30
_LEAST_SECONDS, _WORTH_KEEPING = "jax_persistent_cache_min_compile_time_secs", 0.1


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
        jax.config.update(_LEAST_SECONDS, _WORTH_KEEPING)


@contextmanager
def not_kept_by_jax() -> Iterator[None]:
    jax.config.update(_LEAST_SECONDS, math.inf)
    try:
        yield
    finally:
        jax.config.update(_LEAST_SECONDS, _WORTH_KEEPING)


def cached(content: tuple, compute: Callable[[], Result]) -> Result:
    """The result of `compute`, which `content` must determine. A damaged or unwritable cache only costs time."""
    path = cache_folder() / "fits" / hashlib.sha256(repr((content, fitting_identity())).encode()).hexdigest()
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            with suppress(OSError):
                path.touch()
            return pickle.loads(stored[32:])
    result = compute()
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            stored = pickle.dumps(result)
            file.write(hashlib.sha256(stored).digest() + stored)
        Path(file.name).replace(path)
        _prune(path.parent)
    return result


def _prune(folder: Path) -> None:
    """The files used longest ago go first."""
    files = sorted(((file.stat(), file) for file in folder.iterdir()), key=lambda each: -each[0].st_mtime)
    for total, (_, file) in zip(accumulate(status.st_size for status, _ in files), files, strict=True):
        if total > _MAX_BYTES:
            file.unlink()
