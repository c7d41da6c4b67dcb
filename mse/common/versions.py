"""What code is running: results from different code must not be mixed, in a cache, a store or a cluster."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from mse.common.shadowing import PACKAGES, ROOT

_LIBRARIES = ("fisheries-mse", "jax", "jaxlib", "equinox", "numpy", "scipy", "distributed", "xarray", "zarr")
_PRESENTING = ("cli.py", "plot.py", "reporting", "performance", "analyses", "importing", "reference")


@cache
def library_versions() -> dict[str, str]:
    """The installed version of this package and of each that its results depend on."""
    found = {}
    for library in _LIBRARIES:
        try:
            found[library] = version(library)
        except PackageNotFoundError:
            found[library] = "unknown"
    return found


@cache
def code_digest(packages: tuple[str, ...] = ("mse", *PACKAGES), but: tuple[str, ...] = ()) -> str:
    """A hash of the packages' source, `but` for some of their parts.

    It tells apart two checkouts of one version number, and ignores their line ends.
    """
    files = sorted((file for package in packages for file in (ROOT / package).rglob("*.py")), key=lambda f: f.parts)
    texts = (file.read_bytes().replace(b"\r", b"") for file in files if file.relative_to(ROOT).parts[1] not in but)
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


def simulation_digest() -> str:
    """A hash of all code that a stored result may depend on, without that which only presents results."""
    return code_digest(but=_PRESENTING)


def identity() -> dict[str, str]:
    """What a worker must share with its client."""
    return library_versions() | {"the code of fisheries-mse": code_digest()}


def fitting_identity() -> list[str]:
    """The hash of the code, and the versions of the libraries, that a fit depends on."""
    libraries = (library_versions()[name] for name in ("equinox", "jax", "numpy"))
    return [code_digest(("estimators", "operating_models")), *libraries]
