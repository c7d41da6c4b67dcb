"""Load a scenario whole: its settings checked, its tables read and its models built."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mse.building.age_structured import build_age_structured
from mse.building.builder import Builder, NamedModel
from mse.building.production import build_production
from mse.errors import suggest
from mse.scenario.data import DataFiles
from mse.scenario.inheritance import locate, resolve
from mse.scenario.model_schema import ProductionSpec
from mse.scenario.schema import ScenarioSpec
from mse.scenario.sections import validated
from mse.scenario.source import Node, read_yaml, to_node

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Scenario:
    spec: ScenarioSpec
    node: Node
    models: dict[str, NamedModel]

    def choose(self, names: str | Sequence[str] | None) -> list[NamedModel]:
        """The named models, or all of them."""
        chosen = dict.fromkeys([names] if isinstance(names, str) else names or self.models)
        for name in chosen:
            if name not in self.models:
                raise self.node.at("models").error(f"there is no model '{name}'. {suggest(name, self.models)}")
        return [self.models[name] for name in chosen]


def load(scenario: ScenarioLike) -> Scenario:
    written = (
        to_node(scenario, None) if isinstance(scenario, Mapping) else read_yaml(locate(Node(os.fspath(scenario), None)))
    )
    node = resolve(written)
    spec = validated(ScenarioSpec, node)
    files, models = DataFiles(), {}
    for name, model in spec.models.items():
        builder = Builder(node.at("models", name), files)
        if isinstance(model, ProductionSpec):
            models[name] = build_production(name, model, builder)
        else:
            models[name] = build_age_structured(name, model, builder)
    return Scenario(spec, node, models)
