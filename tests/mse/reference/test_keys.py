from pathlib import Path

import pytest
from jsonschema import Draft7Validator

import mse
from mse.reference.json_schema import json_schema
from mse.reference.meanings import classes, described, meaning, own_fields
from mse.reference.page import page
from mse.reference.paths import prefixes
from mse.scenario.inheritance import bundled, variants
from mse.scenario.nodes import read_yaml
from tests import sources

VALIDATOR = Draft7Validator(json_schema())


def test_every_key_in_the_code_is_described_and_no_other():
    in_code = {name: set(own_fields(kind)) for name, kind in classes().items() if own_fields(kind)}
    assert described().keys() == in_code.keys()
    for name, keys in in_code.items():
        assert described()[name]["keys"].keys() <= keys
        assert all(meaning(classes()[name], key) for key in keys)


def test_the_page_is_in_step_with_the_code():
    written = (Path(__file__).parents[3] / "docs/keys.md").read_text(encoding="utf-8")
    assert written == page(), "run: python -m mse.reference.page > docs/keys.md"


def test_keys_are_shown_by_their_whole_paths():
    for row in (
        "| `models.NAME.recruitment.steepness`",
        "| `future.implementation_error.of`",
        "| `procedures.NAME.trigger` (of hockey_stick)",
        "| `PARAMETER.prior.mean`",
        "| `CURVE.dome.slope`",
    ):
        assert row in page()
    assert all(0 < len(prefixes(name)) <= 2 for name in described())


@pytest.mark.slow
def test_the_schema_accepts_bundled_and_imported_scenarios(tmp_path):
    Draft7Validator.check_schema(json_schema())
    files = [*bundled().values(), *variants().values()]
    for write in (sources.asap_input, sources.asap_results, sources.catch_table):
        mse.init(tmp_path / write.__name__, write(tmp_path))
        files.append(tmp_path / write.__name__ / "scenario.yaml")
    assert [error.message for file in files for error in VALIDATOR.iter_errors(read_yaml(file).plain())] == []


@pytest.mark.parametrize(
    "scenario",
    [
        {"modles": {}},
        {"future": {"replicates": 0}},
        {"future": {"recruitment": {"sigma": -1}}},
        {"models": {"a": {"from": "b", "recruitmnt.steepness": 0.6}}},
        {"models": {"a": {"type": "production"}}},
        {"procedures": {"a": {"rule": "fmsy"}}},
        {"procedures": {"a": {"rule": "f_msy", "multipler": 1}}},
        {"procedures": {"a": {"rule": "f_msy", "max_change": [0.1, 15]}}},
    ],
)
def test_the_schema_rejects_slips(scenario):
    assert not VALIDATOR.is_valid(scenario)
