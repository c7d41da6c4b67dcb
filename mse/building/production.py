"""Build a production model."""

from estimators.production import ProductionModel
from mse.building.builder import Builder, Default, NamedModel, array, unfished_biomass
from mse.scenario.model_schema import ProductionSpec
from operating_models.production import ProductionStock


def build_production(name: str, spec: ProductionSpec, builder: Builder) -> NamedModel:
    years, catch = builder.files.catches([builder.node.at("catch")], spec.years)
    shape = builder.parameter(("shape",), spec.shape, Default(1, -0.9, 5, above=-1))
    r_per_f_msy = 1 + builder.parameters.items[-1].start
    stock = ProductionStock(
        r=builder.parameter(("r",), spec.r, Default(0.1 * r_per_f_msy, 0.001 * r_per_f_msy, 0.75 * r_per_f_msy)),
        unfished_biomass=builder.parameter(("K",), spec.K, unfished_biomass(catch)),
        shape=shape,
        max_fishing_mortality=array(spec.max_fishing_mortality),
    )
    model = ProductionModel(
        stock=stock,
        initial_depletion=builder.parameter(("initial_depletion",), spec.initial_depletion, Default(0.8, 0.05, 1.5)),
        catch=array(catch[:, 0]),
        indices=tuple(builder.index(key, index, years, default_timing=0.0) for key, index in spec.indices.items()),
    )
    return NamedModel(name, model, builder.parameters, years, catch[:, 0], [], builder.indices)
