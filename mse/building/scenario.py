"""Load a scenario whole: its settings checked, its tables read and its models built."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from estimators.dcac import Dcac
from mse.building.age_structured import build_age_structured
from mse.building.builder import NamedModel, array
from mse.building.production import build_production
from mse.building.user_code import Library
from mse.errors import suggest
from mse.scenario.data import DataFiles, Years
from mse.scenario.inheritance import locate, resolve
from mse.scenario.model_schema import AgeStructuredSpec, DcacSpec, ProductionSpec
from mse.scenario.procedure_schema import with_grids
from mse.scenario.schema import ScenarioSpec
from mse.scenario.sections import validated
from mse.scenario.source import Node, read_yaml, to_node

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class CatchOnly:
    """A DCAC model. It has no dynamics, so it cannot be an operating model."""

    years: Years
    dcac: Dcac

    @property
    def sustainable_yield(self) -> float:
        return float(self.dcac.sustainable_yield())


@dataclass(frozen=True)
class Scenario:
    spec: ScenarioSpec
    node: Node
    models: dict[str, NamedModel]
    catch_only: dict[str, CatchOnly]
    library: Library

    def names(self, names: str | Sequence[str] | None) -> list[str]:
        """The given names, checked, or those of all the models."""
        chosen = list(dict.fromkeys([names] if isinstance(names, str) else names or self.spec.models))
        for name in chosen:
            if name not in self.spec.models:
                raise self.node.at("models").error(f"there is no model '{name}'. {suggest(name, self.spec.models)}")
        return chosen

    def dynamic(self, name: str, node: Node) -> NamedModel:
        """The model that `node` names, for a use that needs population dynamics."""
        if name in self.catch_only:
            raise node.error(f"'{name}' is a DCAC model, which has no population dynamics. Name another model.")
        if name not in self.models:
            raise node.error(f"there is no model '{name}'. {suggest(name, self.models)}")
        return self.models[name]

    def choose(self, names: str | Sequence[str] | None, default: Sequence[str]) -> list[NamedModel]:
        chosen = self.names(names) if names else default
        if not chosen:
            raise self.node.at("models").error("no model has population dynamics. Add one.")
        return [self.dynamic(name, self.node.at("models", name)) for name in chosen]

    def ending_in(self, name: str, last_year: int) -> NamedModel:
        """A model with its later data left out."""
        spec = self.spec.models[name].model_copy(update={"years": (self.models[name].years.first, last_year)})
        assert not isinstance(spec, DcacSpec)
        return replace(_build(name, spec, self.node.at("models", name), DataFiles()), name=f"{name} to {last_year}")


def _build(name: str, spec: ProductionSpec | AgeStructuredSpec, node: Node, files: DataFiles) -> NamedModel:
    if isinstance(spec, ProductionSpec):
        return build_production(name, spec, node, files)
    return build_age_structured(name, spec, node, files)


def load(scenario: ScenarioLike) -> Scenario:
    library = Library()
    if isinstance(scenario, Mapping):
        procedures = {"procedures": library.named(scenario["procedures"])} if "procedures" in scenario else {}
        written = to_node({**scenario, **procedures}, None)
    else:
        written = read_yaml(locate(Node(os.fspath(scenario), None)))
    node = with_grids(resolve(written))
    spec = validated(ScenarioSpec, node)
    files, models, catch_only = DataFiles(), {}, {}
    for name, model in spec.models.items():
        if isinstance(model, DcacSpec):
            years, catch = files.catches([node.at("models", name, "catch")], model.years)
            f_msy = model.f_msy_over_m * model.natural_mortality
            settings = catch.sum(), len(years), model.depletion, f_msy, model.b_msy_over_k, True
            catch_only[name] = CatchOnly(years, Dcac(*map(array, settings)))
        else:
            models[name] = _build(name, model, node.at("models", name), files)
    return Scenario(spec, node, models, catch_only, library)
