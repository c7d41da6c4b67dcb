"""Project a scenario's models, with or without random futures."""

from dataclasses import dataclass

import pandas as pd

from mse.analyses.projection.options import Plan
from mse.analyses.projection.steady import steady_rows
from mse.analyses.projection.stochastic import Futures
from mse.building.loading import Scenario
from mse.building.named import NamedModel
from mse.errors import InputError, once_each
from mse.execution.model_fits import fit_all
from mse.execution.pool import Workers
from mse.execution.preparing import hypotheses
from mse.execution.sampling import sample_all
from mse.planning.queries import query_draws
from mse.planning.study import Study, unmanaged
from mse.scenario.validation import with_arguments


@dataclass(frozen=True)
class Projections:
    """Each model's plan; and if their futures are random, its study."""

    scenario: Scenario
    models: list[NamedModel]
    plans: list[Plan]
    studies: list[Study]
    posterior: bool

    @staticmethod
    def of(
        scenario: Scenario, models: list[NamedModel], plans: list[Plan], posterior: bool, seed: int | None
    ) -> "Projections":
        """The projections, checked before anything is fitted."""
        if seed is not None and plans[0].replicates is None:
            raise InputError("The argument seed: these projections have no random futures. Add --replicates.")
        studies, drawn = [], "posterior" if posterior else None
        with once_each():
            for model, plan in zip(models, plans, strict=True) if plans[0].replicates else ():
                given = {"replicates": plan.replicates, "years": len(plan.years), "parameter_uncertainty": drawn}
                studies.append(unmanaged(scenario, model, with_arguments(scenario.spec.future, seed=seed, **given)))
                query_draws(studies[-1], scenario.node)
        return Projections(scenario, models, plans, studies, posterior)

    def table(self, workers: Workers) -> pd.DataFrame:
        """The rows of projection.csv."""
        spec = self.scenario.spec
        if self.studies:
            futures = [
                Futures(truth, plan, self.studies[0].yardsticks, spec.units.of_biomass)
                for truth, plan in zip(hypotheses(self.studies, workers), self.plans, strict=True)
            ]
            return pd.concat(workers.map(Futures.rows, futures, "Projecting"), ignore_index=True)
        fits = fit_all(self.models, workers)
        posteriors = sample_all(self.models, fits, spec.posterior, workers) if self.posterior else {}
        jobs = [
            (model, fits[model.name], posteriors.get(model.name), plan)
            for model, plan in zip(self.models, self.plans, strict=True)
        ]
        return pd.concat(workers.map(steady_rows, jobs, "Projecting"), ignore_index=True)
