"""The methods of Butterworth and Rademeyer (2011), on a later ASAP input for the same stock, cut at 2010.

The paper's own inputs are not available, so only the broad comparisons are possible.
"""

from pathlib import Path

import numpy as np
import pytest

from estimators.fitting.quantities import summary
from mse.building.loading import load
from mse.importing.asap_input import read_asap
from tests.support import fitted, write_table

ASAP = Path(__file__).parents[4] / "shared/outside/gom-cod/asap-2017/GOMCOD_ASAP.dat"
pytestmark = pytest.mark.skipif(not ASAP.exists(), reason="the ASAP input is not here")


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder, years = tmp_path_factory.mktemp("cod"), np.arange(1982, 2017)

    def table(name, values, **others):
        return {
            "file": write_table(
                folder / f"{name}.csv", year=years, **{str(age): x for age, x in enumerate(values.T, 1)}, **others
            )
        }

    def knots(flat_from):
        return {"form": "knots", "by": "age", "values": {age: {} for age in range(1, flat_from)} | {flat_from: 1}}

    asap = read_asap(ASAP)
    catch, indices = asap.catch[0], {}
    for number, (name, month, last_age) in enumerate([("spring", 4, 9), ("autumn", 10, 9), ("inshore", 5, 6)], 1):
        rows = asap.indices[number - 1]
        index = np.where(rows[:, 1] > 0, rows[:, 1], np.nan)
        indices[name] = {
            "file": write_table(folder / f"{name}_index.csv", year=years, index=index, cv=rows[:, 2]),
            "column": "index",
            "cv": "cv",
            "additional_variance": {},
            "units": "numbers",
            "timing": (month - 1) / 12,
            "age_range": [1, last_age],
            "selectivity": knots(6)
            if last_age == 9
            else {"form": "knots", "by": "age", "values": {1: 1} | {age: {} for age in range(2, 7)}},
            "ages": table(name, np.maximum(rows[:, 3 : 3 + last_age], 0)),
        }
    base = {
        "type": "age_structured",
        "years": [1982, 2010],
        "ages": {"first": 1, "plus": 9},
        "catch_equation": "baranov",
        "K": {"start": 200_000},
        "natural_mortality": 0.2,
        "recruitment": {"steepness": 1, "sigma": 2, "curve": "median"},  # nearly free, as in the paper
        "initial": {"estimated_ages": 9},
        "spawning_time": 0.25,
        "maturity": table("maturity", asap.maturity),
        "catch_mass": table("catch_mass", asap.masses[0]),
        "spawning_mass": table("spawning_mass", asap.masses[1]),
        "fleets": {
            "all": {
                "catch": {
                    "file": write_table(folder / "catch.csv", year=years, catch=catch[:, 9]),
                    "column": "catch",
                    "sigma": 0.05,
                },
                "selectivity": {"form": "logistic", "by": "age"},
                "selectivity_blocks": {1989: "same", 2005: "same"},
                "ages": table("catch_at_age", catch[:, :9]),
            }
        },
        "indices": indices,
        "fitting": {"starts": 1},
    }
    no_additional = {f"indices.{name}.additional_variance": 0 for name in indices}
    return load(
        {
            "models": {
                "base": base,
                "pope": {"from": "base", "catch_equation": "pope"},
                "given": {"from": "base"} | no_additional,
            }
        }
    ).models


def test_numbers_in_1982_and_biomass_in_2010(models):
    found = summary(fitted(models["base"]))[0]
    numbers, cvs = np.transpose([found[f"N_first.{age}"] for age in range(1, 9)])
    assert numbers[:5] == pytest.approx([11476, 13012, 5472, 3269.7, 1815.3], rel=0.15)  # Table 2b, in thousands
    assert cvs[5:].min() > 2 * cvs[:3].max()
    assert 8000 < found["B_last"][0] < 20000


@pytest.mark.slow
def test_pope_is_close_to_baranov_and_additional_variance_improves_the_fit(models):
    base, pope, given = (fitted(models[name]) for name in ("base", "pope", "given"))
    assert not (base.failure or pope.failure or given.failure)
    # Not spawning biomass: under Pope's equation no fishing precedes spawning, and F here is near 1.
    ratios = pope.history.series["recruits"] / base.history.series["recruits"]
    assert np.median(np.abs(ratios - 1)) < 0.15
    # Only the direction: this file's CVs nearly cover the residuals already, so the gain is 1.7 against the paper's 60.
    assert given.optimum.value > base.optimum.value
