"""Each case is a script of its own, because a process that has started JAX cannot fork."""

import os
import signal
import subprocess
import sys
import textwrap

import psutil
import pytest

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="nothing is forked on this machine"
)
START = """
import os, signal, sys, threading, time
import mse
from mse.common.standby import standby
here = os.getpid()
"""


def script(code):
    command = [sys.executable, "-c", START + textwrap.dedent(code)]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(command, text=True, env=environment, start_new_session=True, **pipes)


def printed(code):
    return script(code).communicate(timeout=120)[0].splitlines()


def test_work_is_done_apart_and_what_is_printed_comes_once_and_in_order():
    assert printed("""
        def work(wait):
            print(wait())
            return os.getpid()
        print("before")
        with standby(work) as begin:
            print("meanwhile")
            print(begin("given")() != here)
        try:
            os.wait()
        except ChildProcessError:
            print("none left")
    """) == ["before", "meanwhile", "given", "True", "none left"]


@pytest.mark.parametrize(
    ("before", "apart"),
    [
        ("signal.signal(signal.SIGPIPE, signal.SIG_DFL)", False),
        ("threading.Thread(target=time.sleep, args=[60], daemon=True).start()", True),
        ("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])", True),
        ("os.fork = lambda: os.close(-1)", True),
    ],
)
def test_work_that_cannot_be_apart_is_done_here(before, apart):
    assert printed(f"""
        {before}
        with standby(lambda wait: (wait(), os.getpid() == here), {apart}) as begin:
            print(*begin(7)())
    """) == ["7 True"]


@pytest.mark.parametrize("steps", ["die(), wait()", "wait(), die()"])
def test_the_work_of_a_lost_process_is_done_here(steps):
    assert printed(f"""
        def die():
            return os.getpid() == here or os.kill(os.getpid(), signal.SIGKILL)
        with standby(lambda wait: ({steps})) as begin:
            time.sleep(0.1)
            print(*sorted(map(str, begin(7)())))
    """) == ["7 True"]


def test_an_error_comes_back_as_itself_and_the_work_is_not_repeated():
    assert printed("""
        def work(wait):
            print("tried")
            raise mse.InputError(wait(), "second")
        try:
            with standby(work) as begin:
                begin("first")()
        except mse.InputError as error:
            print(*error.problems)
    """) == ["tried", "first second"]


def test_an_exit_keeps_its_status():
    process = script("""
        import dask
        with standby(lambda wait: sys.exit(wait())) as begin:
            begin(3)()
    """)
    assert (process.communicate(timeout=120)[0], process.returncode) == ("", 3)


@pytest.mark.parametrize("interrupted", [False, True])
def test_busy_processes_end_with_one_that_is_killed_or_interrupted(interrupted):
    process = script("""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def inner(wait):
            print(wait(), flush=True)
            time.sleep(100)
        def outer(wait):
            with standby(inner) as begin:
                begin(wait())()
        try:
            with standby(outer) as begin:
                begin("busy")()
        except KeyboardInterrupt:
            print("stopped")
    """)
    assert process.stdout.readline() == "busy\n"
    assert len(psutil.Process(process.pid).children(recursive=True)) == 2
    os.killpg(process.pid, signal.SIGINT) if interrupted else process.kill()
    assert process.communicate(timeout=30)[0] == "stopped\n" * interrupted  # each held the pipe open while it lived
