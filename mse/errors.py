"""The errors and warnings that users are meant to read."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A scenario, data file or argument cannot be used. The message names the place and the cure."""


class FitError(RuntimeError):
    """A model could not be fitted well enough for the use asked of it."""


class RunError(RuntimeError):
    """The workers could not finish a run."""


class TuningError(RuntimeError):
    """No setting within the ranges given meets the target."""


class ScenarioWarning(UserWarning):
    """Something that may make results mislead."""


def note(message: str) -> None:
    warnings.warn(message, ScenarioWarning, stacklevel=2)


def capped_f_msy(models: list[str]) -> str:
    return (
        f"{', '.join(models)}: yield still rises at 'max_fishing_mortality', so F_msy is that cap and overfishing "
        "cannot occur. Judge by biomass, or check selectivity and steepness."
    )


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence giving the nearest choice, or else all of them."""
    by_case = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(name.casefold(), by_case, n=1):
        return f"Did you mean '{by_case[nearest[0]]}'?"
    return f"Use one of: {', '.join(by_case.values())}." if by_case else "There are none to choose from."
