"""A scenario as a closed-loop study: its defaults filled in, and its parts checked against each other."""

from dataclasses import dataclass, replace

import numpy as np

from estimators.age_structured import AgeStructuredModel
from estimators.production import ProductionModel
from hcr.rules import Rule
from mse.building.builder import NamedModel
from mse.building.procedures import PERFECT, build_rule
from mse.building.scenario import Scenario
from mse.errors import note, suggest
from mse.scenario.schema import REFERENCE_SET, Future, Periods, ProcedureSpec, ScenarioSpec
from mse.scenario.sections import validated, with_arguments
from mse.scenario.source import Node, to_node

_SCALE_RATIO = 1.5  # two series of one name that differ by more than this are taken to be in different units


@dataclass(frozen=True)
class Study:
    """In `spec`, the reference set, procedures and periods are all written out."""

    spec: ScenarioSpec
    models: dict[str, NamedModel]  # those that need fitting
    weights: dict[str, float]  # summing to 1; zero in the robustness set
    rules: dict[str, Rule]
    years: range

    @property
    def procedures(self) -> dict[str, ProcedureSpec]:
        assert self.spec.procedures is not None
        return self.spec.procedures

    def advice_years(self, procedure: str) -> np.ndarray:
        """Whether the procedure sets new advice in each year."""
        since = np.arange(len(self.years)) - len(self.spec.future.agreed_catch)
        return (since >= 0) & (since % min(self.procedures[procedure].interval, len(self.years)) == 0)

    def assessment_years(self, procedure: str) -> np.ndarray:
        """Whether the procedure refits a model in each year."""
        return self.advice_years(procedure) & (self.procedures[procedure].estimator not in (None, PERFECT))


def plan(scenario: Scenario, replicates: int | None = None, seed: int | None = None) -> Study:
    spec, node = scenario.spec, scenario.node
    weights = _weights(scenario)
    lead = scenario.models[next(iter(weights))]
    if spec.procedures is None:
        defaults = {
            "no_fishing": {"rule": "constant_catch", "catch": 0},
            "current_catch": {"rule": "constant_catch", "catch": lead.catch[-1]},
            "perfect_fmsy": {"rule": "f_msy", "estimator": PERFECT},
        }
        node = replace(node, value=node.value | {"procedures": to_node(defaults, node.file)})
        spec = validated(ScenarioSpec, node)
    assert spec.procedures is not None

    models = {name: scenario.models[name] for name in weights}
    rules = {}
    for name, procedure in spec.procedures.items():
        rules[name] = build_rule(procedure, node.at("procedures", name))
        if procedure.estimator not in (None, PERFECT):
            models[procedure.estimator] = _estimator(
                procedure.estimator, scenario, weights, node.at("procedures", name, "estimator")
            )
        elif procedure.estimator == PERFECT and PERFECT in scenario.models:
            raise node.at("models", PERFECT).error(f"'{PERFECT}' means the true stock. Rename this model.")
    for model in models.values():
        if model.years.last != lead.years.last:
            raise node.at("models", model.name).error(
                f"its catches end in {model.years.last}, but those of '{lead.name}' end in {lead.years.last}. "
                "Give every model in a run the same last year."
            )

    future = with_arguments(spec.future, replicates=replicates, seed=seed)
    years = range(lead.years.last + 1, lead.years.last + 1 + future.years)
    _check_future(future, years, [models[name] for name in weights], node.at("future"))
    periods = _periods(spec.risk.periods, years[len(future.agreed_catch) :], node.at("risk", "periods"))
    update = {
        "future": future,
        "reference_set": spec.reference_set or {name: 1.0 for name, weight in weights.items() if weight},
        "risk": spec.risk.model_copy(update={"periods": periods}),
    }
    return Study(spec.model_copy(update=update), models, weights, rules, years)


def _weights(scenario: Scenario) -> dict[str, float]:
    spec, node = scenario.spec, scenario.node
    reference = spec.reference_set or {name: 1.0 for name in scenario.models if name not in spec.robustness_set}
    if not reference:
        raise node.at("robustness_set").error("no model is left for the reference set. Take one out of this list.")
    for section, names in ((REFERENCE_SET, list(reference)), ("robustness_set", spec.robustness_set)):
        for name in names:
            scenario.dynamic(name, node.at(section, name))
            if name == REFERENCE_SET:
                raise node.at("models", name).error("this name is used for weighted results. Rename the model.")
    if both := [name for name in spec.robustness_set if name in reference]:
        raise node.at("robustness_set").error(f"'{both[0]}' is in the reference set too. Keep it in one of them.")
    total = sum(reference.values())
    return {name: weight / total for name, weight in reference.items()} | dict.fromkeys(spec.robustness_set, 0.0)


def _estimator(name: str, scenario: Scenario, weights: dict[str, float], node: Node) -> NamedModel:
    if name not in scenario.spec.models:
        raise node.error(f"there is no model '{name}'. {suggest(name, [*scenario.models, PERFECT])}")
    model = scenario.dynamic(name, node)
    if not isinstance(model.template, ProductionModel):
        raise node.error(
            f"'{name}' is not a production model, so it cannot be refitted in the loop. Name one, or '{PERFECT}'."
        )
    if any(index.variances is not None or index.saturation is not None for index in model.template.indices):
        raise node.error(
            f"'{name}' has an index with yearly errors or saturation, which refits do not handle. Use 'sigma' instead."
        )
    if not model.parameters.free:
        raise node.error(f"'{name}' has nothing to estimate. Make 'r' or 'K' a mapping, such as {{}}.")
    for truth in (scenario.models[key] for key in weights):
        for index, values in model.indices.items():
            if index not in truth.indices:
                raise node.error(
                    f"'{name}' reads the index '{index}', which the operating model '{truth.name}' does not have. "
                    "Give both models an index of that name."
                )
            common = min(values.size, truth.indices[index].size)
            ratios = np.log(values[-common:] / truth.indices[index][-common:])
            if np.isfinite(ratios).any() and abs(np.nanmean(ratios)) > np.log(_SCALE_RATIO):
                raise node.error(
                    f"the index '{index}' is on one scale in '{name}' and on another in '{truth.name}', so "
                    "simulated values "
                    "would not continue the real ones. Put both series in the same units."
                )
    return model


def check_agreed_catch(agreed: dict[int, float], first_year: int, node: Node) -> None:
    for expected, year in enumerate(sorted(agreed), first_year):
        if year != expected:
            raise node.at("agreed_catch", year).error(
                f"agreed catches must run on from the last catch year, {first_year - 1}, without a gap. "
                + (f"Add one for {expected}." if year > expected else f"Remove {year}.")
            )


def _check_future(future: Future, years: range, truths: list[NamedModel], node: Node) -> None:
    check_agreed_catch(future.agreed_catch, years.start, node)
    if len(future.agreed_catch) >= len(years):
        raise node.at("years").error("the agreed catches leave no year for procedures to control. Add more years.")
    if isinstance(future.observation_error, dict):
        known = {index: None for truth in truths for index in truth.indices}
        for index in future.observation_error:
            if index not in known:
                raise node.at("observation_error", index).error(
                    f"no operating model has an index '{index}'. {suggest(index, known)}"
                )
    steady = [truth.name for truth in truths if future.recruitment.sigma is None and not _has_own_noise(truth, future)]
    if steady:
        note(
            f"The futures of {', '.join(steady)} have no natural variability, so risks will be too low. "
            "Set 'sigma' under future.recruitment; 0 means that this is intended."
        )


def _has_own_noise(model: NamedModel, future: Future) -> bool:
    if isinstance(model.template, AgeStructuredModel):
        return model.template.recruitment.residuals is not None
    return future.biomass is not None and future.biomass.sigma is not None


def _periods(given: Periods | None, controlled: range, node: Node) -> Periods:
    if given is None:
        thirds = zip(Periods.model_fields, np.array_split(np.array(controlled), 3), strict=True)
        return Periods(**{name: (int(part[0]), int(part[-1])) for name, part in thirds if part.size})
    for name, span in given:
        if span and not (span[0] in controlled and span[1] in controlled):
            raise node.at(name).error(
                f"procedures control {controlled[0]}-{controlled[-1]}. Give calendar years within those."
            )
    return given
