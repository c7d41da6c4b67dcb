"""Management strategy evaluation for fisheries. Everything public is listed in `__all__`."""

from typing import TYPE_CHECKING, Any

from mse.errors import FitError, InputError, RunError, ScenarioWarning

if TYPE_CHECKING:
    from mse.api import (
        check,
        diagnose,
        fit,
        fit_stock_recruit,
        list_scenarios,
        posterior,
        project,
        reproduce,
        risk,
        run,
    )

__all__ = [
    "FitError",
    "InputError",
    "RunError",
    "ScenarioWarning",
    "check",
    "diagnose",
    "fit",
    "fit_stock_recruit",
    "list_scenarios",
    "posterior",
    "project",
    "reproduce",
    "risk",
    "run",
]


def __getattr__(name: str) -> Any:
    """Import the functions on first use, so that `mse --help` does not wait for JAX."""
    if name not in __all__:
        raise AttributeError(f"module 'mse' has no attribute '{name}'")
    from mse import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
