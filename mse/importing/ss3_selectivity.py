"""A survey's selectivity at age in Stock Synthesis 3.23 and early 3.24, whose reports give only its two factors."""

import numpy as np
from scipy.special import ndtr

from mse.importing.ss3_parts import Parts
from mse.importing.ss3_report import Record
from mse.scenario.data_files import Floats


def from_factors(parts: Parts, fleet: str, by_age: list[Record]) -> tuple[Floats, Floats]:
    """The selectivity of the fleet of that number, and the mean mass that it selects, by year, season, morph and age.

    `by_age` are its rows of selectivity by age alone. That by length is averaged over each age's lengths in the
    middle of the season, with the growth of the last year.
    """
    report, morphs = parts.report, list(parts.morphs)
    by_length = [row for row in report.records("LEN_SELEX", "Factor Fleet") if row.cells[:2] == ["Lsel", fleet]]
    edges = np.array([row.number("Low") for row in report.records("BIOLOGY", "(GP )?Bin Low")])
    growth = np.full((3, parts.seasons.size, len(morphs), parts.ages), np.nan)
    for row in report.records("Biology_at_age_in_endyr_with_CV", "Seas Morph"):
        if row.number("Morph") in morphs and 0 <= (age := int(row.number("int_Age"))) < parts.ages:
            values = [row.number(column) for column in ("Len_Mid", "SD_Mid", f"SelWt:_{fleet}")]
            growth[:, parts.season_of(row), morphs.index(row.number("Morph")), age] = values
    mean, spread, mass = growth
    if not (edges.size and (spread > 0).all()):
        raise report.damaged("the lengths at age are not all there")
    shorter = ndtr((edges[1:] - mean[..., None]) / spread[..., None])
    shares = np.diff(shorter, prepend=0, append=1)  # the end bins hold the tails
    selected = np.zeros((parts.years.size, *mean.shape))
    for place, morph in enumerate(parts.morphs.values()):
        ages = _in_force(parts, by_age, morph, parts.ages)
        lengths = _in_force(parts, by_length, morph, edges.size)
        selected[:, :, place] = ages[:, None] * np.einsum("sal,yl->ysa", shares[:, place], lengths)
    return selected, np.broadcast_to(mass, selected.shape)


def masses_follow_growth(parts: Parts, selex: dict[tuple[str, str], list[Record]]) -> bool:
    """Whether the last year's growth gives the first fleet's masses in every year. Observed masses would not."""
    stated = parts.gathered("masses", selex.get(("bodywt", "1"), []), complete=False)
    derived = from_factors(parts, "1", selex.get(("Asel", "1"), []))[1]
    return bool(np.allclose(derived[stated > 0], stated[stated > 0], rtol=0.1))


def _in_force(parts: Parts, rows: list[Record], morph: Record, count: int) -> Floats:
    """The last `count` values that hold for the morph's sex in each year. Rows come only when they change."""
    own = (row for row in rows if row.word("Sex") == morph.word("Sex"))
    held = {row.number("Yr"): row for row in own if row.number("Yr") in parts.years}
    if parts.years[0] not in held:
        raise parts.report.damaged("a survey has no selectivity in the first year")
    return np.array([held[max(each for each in held if each <= year)].by_age(count) for year in parts.years])
