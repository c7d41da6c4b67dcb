"""A process that gets ready for some work while this one is busy, and does it when told to."""

import ctypes
import gc
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn, TypeVar

Given = TypeVar("Given")
Result = TypeVar("Result")
Work = Callable[[Callable[[], Given]], Result]  # it gets ready, and then calls its argument to wait for what it needs

_SET_PARENT_DEATH_SIGNAL = 1  # of Linux's prctl


def can_fork() -> bool:
    """A fork is spared seconds of importing. It is safe only on Linux, and before JAX or anything else has threads."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    jax_is_idle = "jax" not in sys.modules or not getattr(bridge, "backends_are_initialized", lambda: True)()
    return sys.platform == "linux" and jax_is_idle and threading.active_count() == 1


def fork() -> int:
    """The id of the new process in this one, and 0 in the new one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of the idle threads of BLAS, which sees to its own
        child = os.fork()
    if not child:
        gc.freeze()  # a search for cycles would copy every page that it shares with its parent
    return child


@contextmanager
def standby(work: Work[Given, Result], apart: bool = True) -> Iterator[Callable[[Given], Callable[[], Result]]]:
    """Yield a function that gives the work what it needs, and returns another that waits for its result or its error.

    The work is done in a process of its own, which ends with this block or with this process. If that is not to be
    `apart`, or has no second core, or cannot be started, or is lost, the function that waits does the work itself.
    """
    link, theirs = Pipe()
    parent, child = os.getpid(), None
    if apart and can_fork() and len(os.sched_getaffinity(0)) > 1:
        with suppress(OSError):
            _flush()  # or both would print what is waiting
            child = fork()
    if child == 0:
        link.close()
        _serve(work, theirs, parent)
    theirs.close()

    def begin(given: Given) -> Callable[[], Result]:
        here = partial(work, lambda: given)
        if not child:
            return here
        with suppress(OSError):
            _flush()
        with suppress(OSError):
            link.send(given)
        return partial(_awaited, link, here)

    try:
        yield begin
    finally:
        link.close()
        if child:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _awaited(link: Connection, otherwise: Callable[[], Result]) -> Result:
    outcome = None
    with suppress(OSError, EOFError):
        outcome = link.recv()
    if isinstance(outcome, SystemExit):  # the way in which Dask has errors pickled loses its status
        raise SystemExit(*outcome.args)
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome[0] if outcome else otherwise()


def _serve(work: Work, link: Connection, parent: int) -> NoReturn:
    """Send back the work's error, or else its result in a list. Whatever cannot be sent is left to the parent."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent has it too, and ends this process
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        if os.getppid() == parent:
            outcome: list | BaseException
            try:
                try:
                    outcome = [work(link.recv)]
                finally:
                    _flush()
            except BaseException as error:
                error.add_note(traceback.format_exc())  # a traceback may not survive pickling
                outcome = error
            link.send(outcome)
    finally:
        os._exit(0)


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(ValueError):  # it is closed
            stream.flush()
