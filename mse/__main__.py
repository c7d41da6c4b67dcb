import sys
from pathlib import Path

from mse.cli import main
from mse.common.shadowing import ROOT

# `python -m` puts the current folder first, where a user's hcr.py would hide the package of that name.
if not sys.flags.safe_path and Path(sys.path[0]).resolve() != ROOT:
    del sys.path[0]
main()
