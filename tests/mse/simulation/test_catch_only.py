"""A production model that is drawn from ranges for its resilience and depletion."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")

CATCH = pd.DataFrame({"year": range(1991, 2021), "catch": 100 + 60 * np.sin(np.arange(30) / 6)})


def run(folder, replicates, **keys):
    model = {"type": "catch_only", "catch": {"file": CATCH, "column": "catch"}, "indices": {"survey": {}}} | keys
    procedures = {"follow": {"rule": "index_slope", "index": "survey", "gain": 1}}
    scenario = {"models": {"drawn": model}, "future": {"years": 3}, "procedures": procedures}
    results = mse.run(scenario, out=folder, replicates=replicates, workers=0, report=False, batch_size=400)
    return results.sel(operating_model="drawn", procedure="follow")


def test_k_is_the_size_at_which_the_catches_leave_the_depletion(tmp_path):
    biomass = [0.8 * 1500]
    for catch in CATCH["catch"]:
        biomass.append(biomass[-1] * (1 + 0.3 * (1 - biomass[-1] / 1500)) - catch)
    found = run(tmp_path, 2, r=0.3, initial_depletion=0.8, history={"depletion": biomass[-2] / 1500}, process_sigma=0)
    assert_allclose([found["K"][0], found["msy"][0]], [1500, 0.3 * 1500 / 4], rtol=1e-8)
    assert_allclose([*found["history_spawning_biomass"][0], found["spawning_biomass"][0, 0]], biomass, rtol=1e-8)


def test_each_replicate_has_its_own_draws_and_gives_the_real_catches(tmp_path):
    ranges = {"r": {"bounds": [0.2, 0.6]}, "history": {"depletion": {"bounds": [0.2, 0.5]}}}
    found = run(tmp_path, 400, process_sigma=0.05, **ranges)
    past, size, r = (
        found["history_spawning_biomass"].values,
        found["K"].values[:, None],
        2 * found["F_msy"].values[:, None],
    )
    assert_allclose(np.quantile(r, [0, 0.5, 1]), [0.2, 0.4, 0.6], atol=0.03)
    assert_allclose(np.quantile(past[:, -1:] / size, [0, 0.5, 1]), [0.2, 0.35, 0.5], atol=0.02)
    assert_allclose(found["history_catch"], np.tile(CATCH["catch"], (400, 1)))
    expected = past * (1 + r * (1 - past / size)) - CATCH["catch"].values
    errors = np.log(np.column_stack([past[:, 1:], found["spawning_biomass"][:, 0]]) / expected)
    assert [errors[:, :-1].std(), errors[:, -1].std()] == pytest.approx([0.05, 0.05], rel=0.1)


def test_catches_alone_get_stated_guesses(tmp_path):
    with pytest.warns(mse.ScenarioWarning, match="no index of abundance. Each replicate draws"):
        notes = mse.init(tmp_path, CATCH)
    assert sum("which is a guess" in each for each in notes.text) == 3
    assert mse.check(tmp_path).type.tolist() == ["catch_only", "catch_only"]
