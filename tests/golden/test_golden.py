"""The bundled stocks give what they gave in the last release, but for results that were wrong there."""

import pandas as pd
import pytest

from mse.scenario.inheritance import bundled, published
from mse.scenario.nodes import read_yaml
from tests.golden.values import golden, of_fits, of_run

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")

# A fit stops within about 3e-5 standard errors of its optimum, and where it stops depends on the processor's rounding.
TOLERANCE = 1e-4
# A change of 1e-9 in a catch moves a few of rock lobster's refits by 1%, and so the mean of 16 replicates by this much.
ROUGH_REFITS = 2e-3
# Which of two optima its starts reach depends on the processor, in the last release as now.
TWO_OPTIMA = {("menhaden", "fits"): ["IIe"]}
QUICK = {
    "wreckfish": (["RC", "Schaefer"], ["current_quota", "perfect_fmsy", "schaefer_fmsy"]),
    "redfish": (["run12b"], ["catch_10", "perfect_ry"]),
    "rock-lobster": (["RC"], ["catch_330", "cpue_slope"]),
    "menhaden": (["BCII"], ["catch_170", "perfect_f40"]),
}


def assert_golden(found, stock, kind):
    found = found.rename_axis(columns=None).drop(TWO_OPTIMA.get((stock, kind), []), errors="ignore")
    expected = golden(stock, kind).loc[found.index, found.columns]
    tolerance = pd.DataFrame(TOLERANCE, found.index, found.columns)
    tolerance[[column for column in found if column.endswith("_cv")]] = 100 * TOLERANCE  # from a Hessian by differences
    if (stock, kind) == ("rock-lobster", "run"):
        tolerance[found.index.get_level_values("procedure") == "assessed"] = ROUGH_REFITS
    apart = ~((found - expected).abs() <= 1e-6 + tolerance * expected.abs())
    assert not apart.any(axis=None), found[apart.any(axis=1)].compare(expected[apart.any(axis=1)]).to_string()


@pytest.mark.parametrize(
    "stock", [pytest.param(name, marks=[pytest.mark.slow] * (name != "wreckfish")) for name in published()]
)
def test_the_main_models_and_procedures(stock, tmp_path):
    (models, procedures), written = QUICK[stock], read_yaml(bundled()[stock]).plain()["procedures"]
    assert_golden(of_fits(stock, models), stock, "fits")
    study = {"extends": stock, "reference_set": dict.fromkeys(models, 1), "robustness_set": []}
    assert_golden(of_run(study | {"procedures": {name: written[name] for name in procedures}}, tmp_path), stock, "run")


@pytest.mark.slow
@pytest.mark.parametrize("stock", published())
def test_every_model_and_procedure(stock, tmp_path):
    for kind, found in (("fits", of_fits(stock)), ("run", of_run(stock, tmp_path))):
        assert len(found) == len(golden(stock, kind))
        assert_golden(found, stock, kind)
