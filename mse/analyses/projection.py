"""Decision tables: each model projected under fixed catches or F, through the closed loop with its noise off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from estimators.fitting.evaluation import histories
from estimators.fitting.fit import Fit
from estimators.fitting.posterior import Posterior
from estimators.in_loop.by_name import Perfect
from estimators.models.model import History
from hcr.empirical import ConstantCatch
from hcr.model_based import ConstantF, FMsy
from hcr.procedure import Procedure, Timeline
from hcr.rules import OneOf
from mse.building.builder import array
from mse.building.loading import Scenario
from mse.building.named import NamedModel
from mse.building.real_data import RealData
from mse.common.status import Status
from mse.execution.pool import Workers
from mse.execution.sampling import LEVELS
from mse.planning.study import check_agreed_catch
from mse.scenario.validation import with_arguments
from mse.simulation.blocks import in_blocks
from mse.simulation.conditioning import reference_points
from mse.simulation.loop import Arrays, simulate
from operating_models.dynamics.age_structured import AgeStructuredStock
from operating_models.dynamics.stock import ReferencePoints, State, Stock
from operating_models.implementation import Implementation
from operating_models.interface.component import Configured
from operating_models.numerics.noise import Errors, Noise
from operating_models.operating_model import OperatingModel

_DEFAULT_YEARS = 10
_MOST_YEARS = 500


@dataclass(frozen=True)
class Plan:
    """A projection's calendar years, its agreed catches, and a rule for each option by its label."""

    years: range
    agreed_catch: dict[int, float]
    options: dict[str, Configured]


def plan_projection(
    scenario: Scenario, model: NamedModel, year: int | None = None, **options: Sequence[float] | None
) -> Plan:
    """Options given here take the place of all the scenario's."""
    given = {key: list(values or []) for key, values in options.items()} if any(options.values()) else {}
    spec = with_arguments(scenario.spec.projection, year=year, **given)
    last, agreed = model.years.last, scenario.spec.future.agreed_catch
    check_agreed_catch(agreed, last + 1, scenario.node.at("future"))
    end = last + len(agreed) + _DEFAULT_YEARS if spec.year is None else spec.year
    if not last + len(agreed) < end <= last + _MOST_YEARS:
        raise scenario.node.at("projection", "year").error(
            f"'{model.name}' cannot be projected to {end}. Give a year from {last + len(agreed) + 1} to "
            f"{last + _MOST_YEARS}."
        )
    catches, multipliers = spec.catch, spec.f_msy
    if not (spec.catch or spec.f or spec.f_msy):
        catches, multipliers = [0, float(model.catch[-1])], [1]
    rules: dict[str, Configured] = {
        f"catch={catch:.10g}": Configured.of(ConstantCatch, catch=array(catch)) for catch in catches
    }
    rules |= {f"F={f:.10g}": Configured.of(ConstantF, fishing_mortality=array(f)) for f in spec.f}
    rules |= {
        "F=F_msy" if x == 1 else f"F={x:.10g}*F_msy": Configured.of(FMsy, multiplier=array(x)) for x in multipliers
    }
    return Plan(range(last + 1, end + 1), agreed, rules)


def project_histories(history: History, real: RealData, plan: Plan) -> tuple[ReferencePoints, dict[str, Arrays]]:
    """Each option, for a stack of histories."""
    stock = history.stock
    if isinstance(stock, AgeStructuredStock):
        # With no noise recruitment may be at its median, so K is the one that the fit reports.
        level, k_scale = stock.recruitment_level * stock.typical_recruitment, stock.k_scale * stock.median_share
        stock = replace(stock, recruitment_level=level, k_scale=k_scale)
    agreed, kinds = array([plan.agreed_catch.get(year, np.nan) for year in plan.years]), list(plan.options.values())
    timeline, data = (
        Timeline(agreed, array(np.isnan(agreed), bool), array(0), array(0)),
        real.as_data(len(plan.years), {}),
    )
    procedures = [Procedure(Perfect(), OneOf.among(rule, kinds), timeline) for rule in kinds]

    def block(rows: tuple[Stock, State]) -> tuple[ReferencePoints, list[Arrays]]:
        reference = reference_points(rows[0])
        zeros = array(np.zeros(reference.msy.shape))
        quiet = Errors(Noise(zeros, zeros, zeros, zeros), array(np.zeros((len(plan.years), zeros.size))), array([[1]]))
        exact = Implementation(quiet, ~timeline.advises, array(np.zeros(len(plan.years))), array(np.inf))
        model = OperatingModel(*rows, reference, quiet, exact, {}, reveals=True)
        return reference, [simulate(model, procedure, data, zeros == 0)[0] for procedure in procedures]

    reference, results = in_blocks(block, (stock, history.survivors))
    return reference, dict(zip(plan.options, results, strict=True))


def _rows(job: tuple[NamedModel, Fit, Posterior | None, Plan]) -> pd.DataFrame:
    model, fit, posterior, plan = job
    values = fit.values[None]
    if posterior is not None:
        values = np.vstack([values, fit.parameters.space().values(posterior.pooled)])
    history = histories(fit.template, values)
    reference, results = project_histories(history, model, plan)
    tables = []
    for option, result in results.items():
        biomass, fishing = np.asarray(result["spawning_biomass"]), np.asarray(result["fishing_mortality"])
        columns: dict[str, np.ndarray] = {
            "spawning_biomass": biomass,
            "B_over_B_last": biomass / history.spawning_biomass[:, -1:],
            "B_over_K": biomass / reference.unfished_biomass[:, None],
            "B_over_B_msy": biomass / reference.b_msy[:, None],
            "F_over_F_msy": fishing / reference.f_msy[:, None],
            "catch": np.asarray(result["catch"]),
        }
        short = result["status"] & Status.CATCH_SHORT.value > 0
        bases = {"estimate": {name: each[0] for name, each in columns.items()} | {"p_catch_short": short[0] * 1.0}}
        for basis, level in LEVELS.items() if posterior is not None else ():
            bases[basis] = {name: np.quantile(each[1:], level, axis=0) for name, each in columns.items()}
            bases[basis]["p_catch_short"] = short[1:].mean(axis=0)
        for basis, found in bases.items():
            tables.append(
                pd.DataFrame({"model": model.name, "option": option, "basis": basis, "year": plan.years} | found)
            )
    return pd.concat(tables)


def projection_table(
    models: list[NamedModel],
    fits: dict[str, Fit],
    posteriors: dict[str, Posterior],
    plans: list[Plan],
    workers: Workers,
) -> pd.DataFrame:
    """The rows of projection.csv: one for each model, option, basis and year."""
    jobs = [
        (model, fits[model.name], posteriors.get(model.name), plan) for model, plan in zip(models, plans, strict=True)
    ]
    return pd.concat(workers.map(_rows, jobs, "Projecting"), ignore_index=True)
