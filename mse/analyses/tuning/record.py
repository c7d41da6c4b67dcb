"""The tuned procedure, as a scenario that can be run as it stands."""

import io
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd
from ruamel.yaml import YAML

from mse.analyses.tuning.problem import Problem
from mse.building.loading import ScenarioLike
from mse.scenario.inheritance import bundled, variants


def tuned_yaml(problem: Problem, table: pd.DataFrame, scenario: ScenarioLike, folder: Path) -> str:
    """The text of tuned.yaml, with its paths made relative to the `folder` that it goes into."""
    written, procedure = problem.scenario.node.at("procedures", problem.name), dict(table.attrs["procedure"])
    for code in problem.study.procedures[problem.name].code:
        for key in ("rule", "estimator"):
            node = written.at(key, "name")
            if node.value == code.name and not code.name.startswith("python:"):
                file, _, name = code.name.rpartition(":")
                moved = f"{_from(folder, replace(node, value=file).path())}:{name}"
                procedure[key] = procedure[key] | {"name": moved} if isinstance(procedure[key], dict) else moved
    content: dict = {"procedures": {problem.name: procedure}}
    if not isinstance(scenario, Mapping) and (source := problem.scenario.node.file) is not None:
        if source.resolve() == (folder / "tuned.yaml").resolve():  # it is being replaced, so keep what it extended
            content = YAML(typ="safe").load(source) | content
        else:
            content = {
                "extends": str(scenario)
                if (bundled() | variants()).get(str(scenario)) == source
                else _from(folder, source)
            } | content
    tuned, fresh = (table.iloc[row] for row in (-2, -1))
    text = io.StringIO()
    replicates = problem.study.spec.future.replicates
    text.write(
        f"# Tuned to {problem.metric} = {problem.target:g}{' in the worst model' * problem.every_model}. With "
        f"--replicates {replicates} it gives {tuned[problem.metric]:.4g} at --seed {tuned['seed']}, and "
        f"{fresh[problem.metric]:.4g} at --seed {fresh['seed']}.\n"
    )
    text.write(f"# {table.attrs['verdict']}\n")
    if isinstance(scenario, Mapping):
        text.write("# Copy this into a scenario file, with FILE.py:CLASS in place of any name that starts 'python:'.\n")
    YAML().dump(content, text)
    return text.getvalue()


def _from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()
