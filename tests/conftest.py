import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock

os.environ.setdefault("PJRT_NPROC", "1")  # two test processes share the cores
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _compile_quickly():
    """Tests spend most of their time compiling. XLA aborts on an unknown flag, so these are tried first."""
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_backend_optimization_level=1"
    trial = [sys.executable, "-c", "import jax; jax.jit(abs)(1)"]
    if subprocess.run(trial, env=os.environ | {"XLA_FLAGS": flags}, capture_output=True).returncode == 0:
        os.environ["XLA_FLAGS"] = flags


def pytest_configure(config):
    """Test processes share one cache, which starts empty and is never the user's."""
    if not hasattr(config, "workerinput"):
        os.environ["MSE_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="mse-tests-")
        _compile_quickly()
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    from mse.common.cache import keep_compiled_programs

    keep_compiled_programs()


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no process is left running one alone at the end."""
    items.sort(key=lambda item: item.path.stem not in ("test_reproduction", "test_manual", "test_cluster"))


@pytest.fixture(scope="session")
def once():
    """Make a folder of results once, for every test process that wants it."""

    def made(name, make):
        folder = Path(os.environ["MSE_CACHE_DIR"], name)
        with FileLock(f"{folder}.lock"):
            if not folder.exists():
                folder.mkdir()
                make(folder)
        return folder

    return made


@pytest.fixture
def stock_folder(tmp_path):
    """A copy of the wreckfish scenario to spoil."""
    from mse.scenario.inheritance import bundled

    return shutil.copytree(bundled()["wreckfish"].parent, tmp_path / "stock")
