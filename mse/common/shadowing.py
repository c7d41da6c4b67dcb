"""Keep a user's hcr.py or estimators.py, beside their script, from hiding the package of that name."""

import pkgutil
import sys
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("operating_models", "estimators", "hcr")  # each imports only those before it


@cache
def import_own_packages() -> None:
    """Import every module of a package that is hidden. Those are found by their full names from then on, so the
    package's own name can go on meaning the user's file."""
    for name in PACKAGES:
        theirs = sys.modules.get(name)
        found = getattr(theirs, "__spec__", None) or PathFinder.find_spec(name)
        if found is None or found.origin is None or Path(found.origin).resolve().parent == ROOT / name:
            continue
        spec = PathFinder.find_spec(name, [str(ROOT)])
        assert spec is not None and spec.loader is not None
        sys.modules[name] = package = module_from_spec(spec)
        spec.loader.exec_module(package)
        for module in pkgutil.walk_packages(package.__path__, f"{name}."):
            import_module(module.name)
        del sys.modules[name]
        if theirs is not None:
            sys.modules[name] = theirs
