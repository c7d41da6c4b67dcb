"""Build a production model."""

from estimators.fitting.fit import Search
from estimators.models.production_model import ProductionModel
from mse.building.build_indices import build_index
from mse.building.builder import Builder, Default, array, unfished_biomass
from mse.building.named import NamedModel
from mse.errors import Problems
from mse.scenario.data_files import DataFiles
from mse.scenario.model_schema import ProductionSpec
from mse.scenario.nodes import Node
from operating_models.dynamics.production import ProductionStock


def build_production(name: str, spec: ProductionSpec, node: Node, files: DataFiles, problems: Problems) -> NamedModel:
    """The production model under `node`, with its tables read and a slot for each parameter."""
    years, catch = files.catches([node.at("catch")], spec.years)
    builder = Builder(node, files, years, problems)
    shape = builder.parameter(("shape",), spec.shape, Default(1, -0.9, 5, above=-1))
    r_per_f_msy = 1 + builder.parameters.items[-1].start
    stock = ProductionStock(
        r=builder.parameter(
            ("r",), spec.r, Default(0.1 * r_per_f_msy, 0.001 * r_per_f_msy, 0.75 * r_per_f_msy, scaling=-1)
        ),
        unfished_biomass=builder.parameter(("K",), spec.K, unfished_biomass(catch)),
        shape=shape,
        max_fishing_mortality=array(spec.max_fishing_mortality),
    )
    model = ProductionModel(
        stock=stock,
        initial_depletion=builder.parameter(("initial_depletion",), spec.initial_depletion, Default(0.8, 0.05, 1.5)),
        catch=array(catch[:, 0]),
        indices=builder.each(lambda key, index: build_index(key, index, builder, 0.0, catch, fleet=0), spec.indices),
        priors=builder.parameters.priors(),
    )
    return builder.named(name, model, Search(**dict(spec.fitting)), catch)
