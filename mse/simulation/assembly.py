"""From a study's settings and fits to the operating models and procedures that the loop runs."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from estimators.fitting.fit import Fit
from estimators.fitting.posterior import Posterior
from estimators.in_loop.by_formula import ByFormula
from estimators.in_loop.by_name import Perfect
from estimators.in_loop.dcac import Dcac
from estimators.in_loop.model_refit import ModelRefit, Reading
from estimators.in_loop.production_refit import ProductionRefit
from estimators.models.parameters import Vector
from hcr.constraints import Constraints, Exceptional, Fallback
from hcr.rules import OneOf
from mse.building.build_procedures import BuiltProcedure
from mse.building.builder import array
from mse.building.loading import CatchOnly
from mse.building.named import NamedModel
from mse.planning.compatibility import class_sums, fleet_sums
from mse.planning.study import Study
from mse.scenario.procedure_schema import ProcedureSpec, ShortcutSpec
from mse.simulation.conditioning import OperatingModel
from mse.simulation.futures import fleet_shares
from mse.simulation.loop import Procedure, Timeline
from operating_models.interface.component import Configured


@dataclass(frozen=True)
class Preparation:
    """All that is worked out from the real data, by model."""

    fits: dict[str, Fit]
    posteriors: dict[str, Posterior] = field(default_factory=dict)
    sample_sizes: dict[str, dict[str, float]] = field(default_factory=dict)
    inverse_hessians: dict[str, Vector] = field(default_factory=dict)

    def operating_model(self, study: Study, name: str) -> OperatingModel:
        return OperatingModel(
            study.models[name],
            self.fits[name],
            study.futures[name],
            self.posteriors.get(name),
            self.sample_sizes.get(name, {}),
            study.draw_keys[name],
        )


@dataclass(frozen=True)
class Assembled:
    procedure: Procedure
    series: tuple[str, ...] | None  # that it reads; None if it does not read even the catch
    shortcut: ShortcutSpec | None  # whose errors are drawn for each batch
    compiles: bool


def assemble(study: Study, preparation: Preparation, truth: str) -> dict[str, Assembled]:
    """Every procedure, as it runs on one operating model."""
    estimators, found, standing = {}, {}, study.spec.future.previous_advice
    agreed = array([study.spec.future.agreed_catch.get(year, np.nan) for year in study.years])
    families: dict[tuple, dict[tuple, Configured]] = {}  # each with one rule of every kind in it
    for built in study.procedures.values():
        families.setdefault(_family(built), {})[built.rule.kind, built.rule.form] = built.rule
    for name, built in study.procedures.items():
        spec, key = built.spec, (repr(built.spec.estimator), bool(built.code))
        if key not in estimators:
            estimators[key] = _estimator(built, study, preparation, study.models[truth])
        catch = (built.estimator if isinstance(built.estimator, NamedModel) else study.models[truth]).catch
        procedure = Procedure(
            estimators[key],
            OneOf.among(built.rule, list(families[_family(built)].values())),
            Timeline(
                agreed,
                array(study.advice_years(name), bool),
                array(catch[-1]),
                array(catch[catch > 0][-1]),
                array(spec.lag, int),
                array(np.nan if standing is None else standing),
            ),
            *_safeguards(spec),
        )
        reads_data = built.estimates or built.code or built.needs.series
        found[name] = Assembled(
            jax.device_get(procedure),
            tuple(built.needs.series) if reads_data else None,
            built.estimator if isinstance(built.estimator, ShortcutSpec) else None,
            built.needs.compiles,
        )
    return found


def _family(built: BuiltProcedure) -> tuple:
    """Procedures of one family share a compiled loop."""
    needs, estimator = built.needs, built.spec.estimator_name if built.estimates else None
    return estimator, frozenset(needs.series), needs.compiles, bool(built.code and built.estimator), bool(built.code)


def _estimator(built: BuiltProcedure, study: Study, preparation: Preparation, truth: NamedModel) -> Any:
    estimator = built.estimator
    if isinstance(estimator, Configured):
        return ByFormula(estimator)
    if isinstance(estimator, CatchOnly):
        return Dcac(**vars(estimator.dcac) | {"updated": array(estimator.years.last == truth.years.last, bool)})
    if not isinstance(estimator, NamedModel):
        # A built-in rule that reads no assessment can then share a program with those that read the true one.
        return None if estimator is None and built.code else Perfect()
    fit = preparation.fits[estimator.name]
    if ProductionRefit.suits(fit):
        return ProductionRefit.of(fit)
    fleets = array(fleet_sums(truth, estimator))
    classes = {name: array(class_sums(truth, estimator, name)) for name in estimator.compositions}
    reading = Reading(fleets, classes, fleet_shares(truth, study.futures[truth.name]) @ fleets)
    inverse = preparation.inverse_hessians[estimator.name]
    return ModelRefit.of(fit, inverse, len(study.years), reading, tuple(estimator.series))


def _safeguards(spec: ProcedureSpec) -> tuple[Constraints, Fallback, Exceptional | None]:
    def first_of(*values: float | None) -> Any:
        return array(next(value for value in values if value is not None))

    constraints = Constraints(
        max_increase=first_of(spec.max_increase, spec.max_change, np.inf),
        max_decrease=first_of(spec.max_decrease, spec.max_change, np.inf),
        min_catch=first_of(spec.min_catch, 0),
        max_catch=first_of(spec.max_catch, np.inf),
        reopen_catch=first_of(spec.reopen_catch, np.inf),
        reopen_after=first_of(spec.reopen_after, np.inf),
        allow_closure=array(spec.allow_closure, bool),
    )
    multiplier, catch = (spec.fallback.multiplier, spec.fallback.catch) if spec.fallback else (1, 0)
    exceptional = None
    if given := spec.exceptional:
        exceptional = Exceptional(
            lowest=first_of(given.below, 0),
            highest=first_of(given.above, np.inf),
            years=array(given.years),
            multiplier=first_of(given.multiplier, 1),
            multiplier_above=first_of(given.multiplier_above, given.multiplier),
            index=given.index,
        )
    return constraints, Fallback(first_of(multiplier, 0), first_of(catch, 0)), exceptional
