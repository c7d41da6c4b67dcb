"""The reference pages' examples, as a reader would paste them under `extends: wreckfish`."""

import re
import shutil
from pathlib import Path

import pytest

import mse

DOCS = Path(__file__).parent.parent / "docs"
pytestmark = pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")


def blocks(page, language, holding=""):
    found = re.findall(rf"```{language}\n(.*?)```", (DOCS / f"{page}.md").read_text("utf-8"), re.DOTALL)
    return [block for block in found if re.search(holding, block, re.MULTILINE)]


def saved(folder, block):
    (folder / "my_rules.py").write_text(
        "\n".join(each for page in ("own-code", "controls") for each in blocks(page, "python", "^class"))
    )
    models = "" if "reference_set" in block else "reference_set: {RC: 1}\n"
    (folder / "study.yaml").write_text(f"extends: wreckfish\n{models}{block}")
    return folder / "study.yaml"


RULES = [block for page in ("procedures", "levels", "own-code") for block in blocks(page, "yaml", "^procedures:")]
OTHERS = [*blocks("metrics", "yaml"), *blocks("own-code", "yaml", "^metrics:"), *blocks("models", "yaml", "vary")]


def test_each_recipe_passes_the_check(tmp_path):
    for block in [*RULES, *OTHERS, *blocks("futures", "yaml", "^models:.*\n.*lighter")]:
        assert len(mse.check(saved(tmp_path, block))), block


@pytest.mark.parametrize("use", [mse.check, pytest.param(mse.run, marks=pytest.mark.slow)])
def test_the_recipes_for_structure_and_controls(tmp_path, use, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = {"replicates": 4, "workers": 0, "report": False, "overwrite": True} if use is mse.run else {}
    own = "procedures:\n  mine: {rule: my_rules.py:Emergency}\n"
    for block in [*blocks("structure", "yaml"), *blocks("controls", "yaml"), own]:
        assert len(use(saved(tmp_path, block.removeprefix("extends: wreckfish\n")), **settings)), block


@pytest.mark.parametrize("kind", ["life_history", "catch_only"])
def test_the_models_with_a_simulated_past_pass_the_check(tmp_path, kind):
    shutil.copy(DOCS.parent / "scenarios/wreckfish/catch.csv", tmp_path)
    (tmp_path / "scenario.yaml").write_text(blocks("life-history", "yaml", f"type: {kind}")[0])
    assert mse.check(tmp_path).type.tolist() == [kind]


@pytest.mark.slow
@pytest.mark.parametrize("block", RULES, ids=lambda block: re.search(r"^  (\w+): \{rule", block, re.MULTILINE)[1])
def test_each_procedure_advises_and_runs(tmp_path, block):
    study = saved(tmp_path, f"future.agreed_catch: null\nfuture.years: 4\n{block}")
    advice = mse.advise(study, workers=0).query("quantity == 'advice'").groupby("procedure").value.first()
    run = mse.run(study, out=tmp_path / "out", replicates=4, report=False, workers=0)
    assert advice.max() > 0
    for name, value in advice.items():
        assert run.advice.sel(procedure=name).values[..., 0] == pytest.approx(value, rel=1e-3)
