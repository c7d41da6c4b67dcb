"""The bundled stocks give what they gave in the last release, but for results that were wrong there."""

import pandas as pd
import pytest

from mse.scenario.inheritance import bundled
from mse.scenario.source import read_yaml
from tests.golden.values import golden, of_fits, of_run

pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")

# A fit stops within about 3e-5 standard errors of its optimum, and where it stops depends on the processor's rounding.
TOLERANCE = 1e-4
QUICK = {
    "wreckfish": (["RC", "Schaefer"], ["current_quota", "perfect_fmsy", "schaefer_fmsy"]),
    "redfish": (["run12b"], ["catch_10", "perfect_ry"]),
    "rock-lobster": (["RC"], ["catch_330", "cpue_slope"]),
    "menhaden": (["BCII"], ["catch_170", "perfect_f40"]),
}


def assert_golden(found, stock, kind):
    found = found.rename_axis(columns=None)
    expected = golden(stock, kind).loc[found.index, found.columns]
    cvs = [column for column in found if column.endswith("_cv")]  # from a Hessian by differences
    pd.testing.assert_frame_equal(found[cvs], expected[cvs], rtol=100 * TOLERANCE)
    pd.testing.assert_frame_equal(found.drop(columns=cvs), expected.drop(columns=cvs), rtol=TOLERANCE, atol=1e-6)


@pytest.mark.parametrize("stock", bundled())
def test_the_main_models_and_procedures(stock, tmp_path):
    (models, procedures), written = QUICK[stock], read_yaml(bundled()[stock]).plain()["procedures"]
    assert_golden(of_fits(stock, models), stock, "fits")
    study = {"extends": stock, "reference_set": dict.fromkeys(models, 1), "robustness_set": []}
    assert_golden(of_run(study | {"procedures": {name: written[name] for name in procedures}}, tmp_path), stock, "run")


@pytest.mark.slow
@pytest.mark.parametrize("stock", bundled())
def test_every_model_and_procedure(stock, tmp_path):
    for kind, found in (("fits", of_fits(stock)), ("run", of_run(stock, tmp_path))):
        assert len(found) == len(golden(stock, kind))
        assert_golden(found, stock, kind)
