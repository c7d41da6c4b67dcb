import os
import shutil
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock

os.environ.setdefault("PJRT_NPROC", "1")  # two test processes share the cores
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    """Test processes share one cache, which starts empty and is never the user's."""
    if not hasattr(config, "workerinput"):
        os.environ["MSE_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="mse-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    from mse.cache import keep_compiled_programs

    keep_compiled_programs()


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
