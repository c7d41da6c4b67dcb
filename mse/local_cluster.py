"""A Dask cluster on this machine, which listens on loopback only and starts and stops by itself."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import dask
import distributed

from mse.errors import RunError
from mse.shadowing import ROOT

_HOST = "127.0.0.1"
_RESTARTS = 2  # for each worker
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"), "1")


@dataclass
class LocalWorkers:
    """They are started as programs, not through multiprocessing, which would import the user's script again and so
    need an `if __name__ == "__main__"` guard in it."""

    address: str
    scratch: Path
    restarts: int
    processes: list[subprocess.Popen] = field(default_factory=list)

    def start_one(self) -> subprocess.Popen:
        # -P keeps the current folder off the path, where a user's hcr.py would hide the package of that name.
        command = [sys.executable, "-P", "-m", "mse.worker", str(os.getpid()), self.address]
        command += ["--no-nanny", "--nthreads=1", "--memory-limit=0", "--no-dashboard", "--death-timeout=60"]
        command += [f"--host={_HOST}", f"--dashboard-address={_HOST}:0", f"--local-directory={self.scratch}"]
        path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": path, "DASK_LOGGING__DISTRIBUTED": "error"}
        with (self.scratch / "workers.log").open("ab") as log:
            return subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def replace_lost(self) -> None:
        for position, process in enumerate(self.processes):
            if process.poll() is not None and self.restarts:
                self.processes[position], self.restarts = self.start_one(), self.restarts - 1
        if all(process.poll() is not None for process in self.processes):
            last = (self.scratch / "workers.log").read_text(errors="replace").strip().rpartition("\n")[2]
            raise RunError(
                f"Every worker has stopped, perhaps for lack of memory. Try fewer with --workers. {last}".strip()
            )

    def stop(self) -> None:
        for process in self.processes:
            process.kill()
        for process in self.processes:
            process.wait()


@contextmanager
def local_cluster(count: int) -> Iterator[tuple[distributed.Client, LocalWorkers]]:
    """A scheduler in this process, and `count` worker processes."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mse-", ignore_cleanup_errors=True)))
        # Hand out one task at a time, so that none waits behind another worker's compiling.
        stack.enter_context(dask.config.set({"distributed.scheduler.worker-saturation": 1.0}))
        cluster = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host=_HOST,
                protocol="tcp://",
                dashboard_address=f"{_HOST}:0",
                scheduler_kwargs={"dashboard": False, "worker_ttl": "24h"},  # compiling can block a worker's heartbeat
                silence_logs=logging.CRITICAL,
            )
        )
        workers = LocalWorkers(cluster.scheduler_address, scratch, _RESTARTS * count)
        stack.callback(workers.stop)
        logging.getLogger("distributed.batched").setLevel(logging.WARNING)  # it reports closed links after shutdown
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        for _ in range(count):
            workers.processes.append(workers.start_one())
        yield client, workers
