"""Time the published simulation studies on two workers, with an empty cache and then with a warm one.

They read their data from ../shared/published.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STUDIES = Path(__file__).parent.parent / "tests/published"
WORK = {
    "The 43 rfb cases": [("run", "rfb-mse"), ("run", "rfb-pollack")],
    "Saithe's reference points": [("reference-points", "eqsim-saithe")],
    "Haddock's P* catches and rebuilding F": [("project", "agepro-haddock")],
}


def _seconds(commands: list[tuple[str, str]], cache: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        for command, study in commands:
            arguments = [command, str(STUDIES / f"{study}.yaml"), "--workers=2", f"--out={Path(out, study)}"]
            environment = os.environ | {"MSE_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-m", "mse", *arguments], env=environment, check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    for name, commands in WORK.items():
        with tempfile.TemporaryDirectory() as cache:
            print(f"{name}: {_seconds(commands, cache):.1f} s cold, {_seconds(commands, cache):.1f} s warm")
