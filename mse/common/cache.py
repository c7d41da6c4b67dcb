"""The per-user cache of compiled programs and fits."""

import atexit
import gc
import hashlib
import math
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

import jax
import platformdirs
from filelock import FileLock

from mse.common.privacy import opening_in
from mse.common.versions import fitting_identity
from mse.errors import note

Result = TypeVar("Result")

_MAX_BYTES = 1 << 30
_LONGEST_WAIT = 120  # seconds, for a process that may have been suspended
_MOST_MAPS = 35_000  # of the 65,530 that a process may usually have
_LEAST_SECONDS, _WORTH_KEEPING = "jax_persistent_cache_min_compile_time_secs", 0.1

loaded_programs: list[dict] = []  # wherever compiled programs are held outside JAX


def cache_folder() -> Path:
    """The folder that the user chose, or the usual one; or a private one, if others could write to that."""
    return _chosen(os.environ.get("MSE_CACHE_DIR"), os.environ.get("MSE_TRUST_CACHE") == "1")[0]


def check_cache() -> None:
    """Look afresh at who can write to the cache, and warn if it is passed over for that."""
    _chosen.cache_clear()
    folder, opening = _chosen(os.environ.get("MSE_CACHE_DIR"), os.environ.get("MSE_TRUST_CACHE") == "1")
    if opening:
        note(
            f"Another user can write to {opening}, and what is in the cache is run as code. So the private cache "
            f"{folder} is used in its place. If you trust everyone who can, set MSE_TRUST_CACHE=1."
        )


@cache
def _chosen(given: str | None, trusted: bool) -> tuple[Path, Path | None]:
    """The folder to use, and what lays the wanted one open, if anything does."""
    usual = Path(platformdirs.user_cache_dir("fisheries-mse", appauthor=False))
    wanted = Path(given or usual)
    if trusted or not (opening := _opening(wanted)):
        return wanted, None
    own = Path(tempfile.gettempdir(), f"fisheries-mse-{os.geteuid() if hasattr(os, 'geteuid') else 'cache'}")
    if private := next((each for each in (usual, own) if not _opening(each)), None):
        return private, opening
    atexit.register(shutil.rmtree, passing := tempfile.mkdtemp(prefix="mse-"), ignore_errors=True)
    return Path(passing), opening


def _opening(folder: Path) -> Path | None:
    """It is made first, so that nobody else can make it after it has been looked at."""
    with suppress(OSError):
        for each in reversed([each for each in (folder, *folder.parents) if not each.exists()]):
            each.mkdir(mode=0o700, exist_ok=True)
    return opening_in(folder)


def make_room() -> None:
    """Unload compiled programs if this process has very many. They come back from disk when they are next needed.

    Each takes dozens of memory maps, and at Linux's limit on those the compiler crashes. A script that works through
    some forty stocks would reach it.
    """
    with suppress(OSError):
        if Path("/proc/self/maps").read_bytes().count(b"\n") > _MOST_MAPS:
            for programs in loaded_programs:
                programs.clear()
            jax.clear_caches()
            gc.collect()


def keep_compiled_programs() -> None:
    """Turn on JAX's persistent cache, unless the user has set one up or there is nowhere to write."""
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    folder = cache_folder() / "programs"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", _MAX_BYTES)
        jax.config.update(_LEAST_SECONDS, _WORTH_KEEPING)


@contextmanager
def not_kept_by_jax() -> Iterator[None]:
    """Within this, JAX's own cache saves no program."""
    jax.config.update(_LEAST_SECONDS, math.inf)
    try:
        yield
    finally:
        jax.config.update(_LEAST_SECONDS, _WORTH_KEEPING)


@contextmanager
def in_turn(content: tuple) -> Iterator[None]:
    """Wait for any process that is working this content out, so as to find it in the cache. These must not be nested.

    Contents share a few locks, so that their files do not pile up. Without a lock, work is only repeated.
    """
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            (folder := cache_folder() / "locks").mkdir(mode=0o700, exist_ok=True)
            stack.enter_context(FileLock(folder / _path(content).name[:2], timeout=_LONGEST_WAIT))
        yield


def is_cached(content: tuple) -> bool:
    """Whether `cached` has kept a result for this content."""
    return os.access(_path(content), os.R_OK)


def _path(content: tuple) -> Path:
    return cache_folder() / "fits" / hashlib.sha256(repr((content, fitting_identity())).encode()).hexdigest()


def cached(content: tuple, compute: Callable[[], Result]) -> Result:
    """The result of `compute`, which `content` must determine. A damaged or unwritable cache only costs time."""
    path = _path(content)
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
