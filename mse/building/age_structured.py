"""Build an age-structured model."""

import numpy as np

from estimators.age_structured import AgeStructuredModel, Fleet, Survey
from mse.building.biology import build_biology, build_curve
from mse.building.builder import Builder, Default, NamedModel, array, unfished_biomass
from mse.building.compositions import build_composition
from mse.errors import suggest
from mse.scenario.data import Floats, Years
from mse.scenario.model_schema import AgeStructuredSpec, FleetSpec, SurveySpec
from operating_models.biology import Biology, Selectivity
from operating_models.catch_equations import Baranov, Pope
from operating_models.recruitment import FORMS


def build_age_structured(name: str, spec: AgeStructuredSpec, builder: Builder) -> NamedModel:
    years, catch = builder.files.catches([builder.node.at("fleets", key, "catch") for key in spec.fleets], spec.years)
    biology = build_biology(spec, builder)
    pope, ricker = spec.catch_equation == "pope", spec.recruitment.form == "ricker"
    steepness = Default(0.7, 0.21, 5 if ricker else 1, above=0.2, at_most=np.inf if ricker else 1)
    model = AgeStructuredModel(
        biology=biology,
        natural_mortality=builder.parameter(("natural_mortality",), spec.natural_mortality, Default(0.2, 0.005, 3)),
        unfished_biomass=builder.parameter(("K",), spec.K, unfished_biomass(catch)),
        recruitment_form=array(FORMS.index(spec.recruitment.form)),
        steepness=builder.parameter(("recruitment", "steepness"), spec.recruitment.steepness, steepness),
        max_fishing_mortality=array(spec.max_fishing_mortality or (0.9 if pope else 5)),
        catch=array(catch),
        fleets=tuple(
            _fleet(key, fleet, catch[:, number], biology, years, builder)
            for number, (key, fleet) in enumerate(spec.fleets.items())
        ),
        surveys=tuple(_survey(key, survey, list(spec.fleets), years, builder) for key, survey in spec.indices.items()),
        catch_equation=Pope if pope else Baranov,
        first_age=spec.ages.first,
    )
    if builder.parameters.free and not spec.indices and not any(fleet.lengths for fleet in spec.fleets.values()):
        free = builder.parameters.free[0].name
        raise builder.node.error(
            f"there are no data to estimate '{free}' from. Add an index or a composition, or fix it at a number."
        )
    return NamedModel(name, model, builder.parameters, years, catch.sum(axis=1), list(spec.fleets), builder.indices)


def _fleet(name: str, spec: FleetSpec, catch: Floats, biology: Biology, years: Years, builder: Builder) -> Fleet:
    curve = build_curve(("fleets", name, "selectivity"), spec.selectivity, biology.ages, biology.grid, builder)
    lengths = None
    if spec.lengths:
        node = builder.node.at("fleets", name, "lengths")
        if biology.grid is None:
            raise node.error("length compositions need the model's 'length_grid'. Add one.")
        samples = builder.files.composition(node, years)
        if not (caught := samples.pooling @ catch).all():
            year = years.first + samples.pooling[caught.argmin()].argmax()
            raise node.error(
                f"there is a sample for {year}, when this fleet caught nothing. Remove that row or correct the catch."
            )
        lengths = build_composition(spec.lengths, samples, np.asarray(biology.grid.cells), node)
    return Fleet(Selectivity(curve, by_length=spec.selectivity.by == "length"), lengths)


def _survey(name: str, spec: SurveySpec, fleets: list[str], years: Years, builder: Builder) -> Survey:
    node = builder.node.at("indices", name, "fleet")
    if spec.fleet is None and len(fleets) > 1:
        raise node.error(
            f"the model has several fleets. Add 'fleet' to say which this index follows: {', '.join(fleets)}."
        )
    if spec.fleet is not None and spec.fleet not in fleets:
        raise node.error(f"there is no fleet '{spec.fleet}'. {suggest(spec.fleet, fleets)}")
    return Survey(builder.index(name, spec, years, default_timing=0.5), fleets.index(spec.fleet or fleets[0]))
