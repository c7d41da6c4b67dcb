"""Warnings of data that can be used as they stand, but look like a slip of the hand or of units."""

import numpy as np

from mse.errors import note
from mse.scenario.data_files import Floats, Years

MOST_MISFIT = 0.02  # between an imported history and its source's own account of it
_JUMP = 30  # times both neighbours
_PRODUCTS_APART = 1.25
_TYPICALLY_APART, _EVER_APART = 1.5, 8


def listed(years: np.ndarray) -> str:
    """The first few years as text, and how many more there are."""
    return ", ".join(map(str, years[:5])) + (f" and {len(years) - 5} more years" if len(years) > 5 else "")


def note_jumps(source: str, what: str, years: Years, values: Floats) -> None:
    """Warn of values far out of line with their neighbours, as from a lost decimal point or other units."""
    seen = values > 0
    steps = np.diff(np.log(values[seen]))
    around = np.median(np.abs(steps)) if steps.size > 3 else np.inf
    if around > np.log(_JUMP) / 5:  # the series is too short or too wild to tell
        return
    into, out = np.append(-steps[0], steps), np.append(steps, -steps[-1])
    lone = (np.minimum(np.abs(into), np.abs(out)) > np.log(_JUMP)) & (into * out < 0)
    lone[[0, -1]] &= ~lone[[1, -2]]
    lone[0] &= steps[0] < 0  # a fishery starts small
    lone[4:] |= (np.abs(steps[3:]) > np.log(10 * _JUMP)) & ~lone[3:-1]  # a change of units that lasts
    if lone.any():
        note(
            f"{source}: {what} in {listed(years.all[seen][lone])} is over {_JUMP} times out of line with the years "
            "beside it. Check its units and decimal mark."
        )


def note_products(source: str, fleet: str, years: np.ndarray, products: Floats, catch: Floats) -> None:
    """Warn if catch at age is at odds with the total catch.

    `products` are numbers at age times mass. They are judged only if they look like the whole catch, in any unit:
    samples and proportions bear no relation to it.
    """
    logs = np.log(products / catch)
    if years.size > 4 and not np.ptp(catch) and np.median(products) > _JUMP * catch[0]:
        note(
            f"{source}: the catch of '{fleet}' is {catch[0]:g} in every year, while catch at age times mass is about "
            f"{np.median(products):.3g}. Check that the right table was given as the catch."
        )
    typical = float(np.median(logs))
    scatter, spread = (np.median(np.abs(each - np.median(each))) for each in (logs, np.log(catch)))
    if not (abs(typical) < np.log(3) or (years.size > 4 and scatter < min(0.1, spread / 3))):
        return
    unit = np.log(10) * round(typical / np.log(10))
    if (apart := np.abs(logs - unit) > np.log(_PRODUCTS_APART)).any():
        worst = np.exp(logs - unit)[np.abs(logs - unit).argmax()]
        note(
            f"{source}: catch at age times mass is far from the catch of '{fleet}' in {listed(years[apart])} (at worst "
            f"{worst:.3g} times it). Check the numbers, the masses and the landings, unless these are only samples."
        )


def note_misfit(source: str, column: str, years: Years, found: Floats, reported: Floats) -> None:
    """Warn of years in which an imported history differs from the totals that its source reports."""
    errors = np.nan_to_num(np.abs(found / reported - 1))
    if (apart := errors > MOST_MISFIT).any():
        note(
            f"{source}: '{column}' differs from what the numbers and F at age give in {listed(years.all[apart])}, by "
            f"up to {errors.max():.1%}. Check the masses, their units and the spawning time."
        )


def note_high(source: str, what: str, values: Floats, highest: float, cure: str) -> None:
    """Warn if the median of the values is above `highest`."""
    if np.median(values) > highest:
        note(f"{source}: {what} is typically {np.median(values):.3g}, which is very high. {cure}")


def contradiction(stated: Floats, implied: Floats, years: np.ndarray) -> str | None:
    """How a yearly total stands to what other data imply, such as "typically 1000 times", if both cannot be right.

    Ageing, sampled masses and a model's errors part the two by tens of per cent, which is no contradiction.
    """
    both = (stated > 0) & (implied > 0)
    if not both.any():
        return None
    logs = np.log(stated[both] / implied[both])
    if abs(typical := np.median(logs)) > np.log(_TYPICALLY_APART):
        return f"typically {np.exp(typical):.3g} times"
    worst = np.abs(logs).argmax()
    return (
        f"{np.exp(logs[worst]):.3g} times, in {years[both][worst]}," if abs(logs[worst]) > np.log(_EVER_APART) else None
    )
