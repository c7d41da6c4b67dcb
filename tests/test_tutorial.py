"""The tutorial's blocks, run in order as a reader would."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from mse.cli import app

TUTORIAL = Path(__file__).parent.parent / "docs/tutorial.md"


@pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")
def test_the_tutorial_ends_with_a_rule_tuned_to_its_target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for lead, language, block in re.findall(r"([^\n]*)\n\n```(\w+)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL):
        if language == "sh":
            for _, *arguments in map(shlex.split, block.splitlines()):
                here = [] if arguments[0] == "check" else ["--workers=0"]  # to reuse the programs of other tests
                assert CliRunner().invoke(app, arguments + here, catch_exceptions=False).exit_code == 0
        elif file := re.search(r"`(\w+\.(?:yaml|py))`", lead):
            with Path(file[1]).open("a") as opened:
                opened.write(block)
        else:
            exec(block, names)
    assert 0.048 < names["table"].prob3["follow"] <= 0.05
    assert names["table"].objectives["follow"] != "met"
    assert "follow,2014,advice," in Path("advice/advice.csv").read_text()
    assert Path("biomass.png").stat().st_size > 10_000
    assert Path("mse-results/wreckfish/report.html").stat().st_size < 10_000_000
