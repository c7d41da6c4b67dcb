"""Cut a study into batches of replicates, and run each under every procedure."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np

from estimators.fit import Fit
from estimators.posterior import Posterior
from estimators.production_refit import ProductionRefit
from hcr.constraints import Constraints
from hcr.rules import OneOf
from mse import store
from mse.building.builder import array
from mse.building.procedures import PERFECT
from mse.conditioning import Conditioned, OperatingModel
from mse.loop import Procedure, Timeline, Trajectories, simulate
from mse.study import Study

BATCH_SIZE = 512  # also the size that programs are compiled for; a short batch is padded to it


@dataclass(frozen=True)
class Batch:
    """Everything that a worker needs."""

    position: int  # of the operating model in the store
    operating_model: OperatingModel
    first: int
    count: int
    size: int
    procedures: list[tuple[Procedure, list[str]]]  # each with the names of the indices that it reads

    def kind(self) -> Hashable:
        return jax.tree.structure(self.operating_model.fit.template)

    def condition(self) -> Conditioned:
        return self.operating_model.condition(self.first, self.count, self.size)

    def simulate(self, conditioned: Conditioned) -> list[Trajectories]:
        truth = conditioned.truth
        results = [
            simulate(truth, tuple(conditioned.indices[name] for name in names), procedure)
            for procedure, names in self.procedures
        ]
        return jax.tree.map(lambda leaf: np.asarray(leaf)[: self.count], results)


def batches(
    study: Study, fits: dict[str, Fit], size: int = BATCH_SIZE, posteriors: dict[str, Posterior] | None = None
) -> list[Batch]:
    future, found = study.spec.future, []
    for position, name in enumerate(study.weights):
        model = study.models[name]
        operating_model = OperatingModel(name, fits[name], future, study.years.start, (posteriors or {}).get(name))
        procedures = [_procedure(study, key, fits, model.catch[-1]) for key in study.procedures]
        for first in range(0, future.replicates, size):
            found.append(
                Batch(position, operating_model, first, min(size, future.replicates - first), size, procedures)
            )
    return found


def _procedure(study: Study, name: str, fits: dict[str, Fit], last_catch: float) -> tuple[Procedure, list[str]]:
    spec, agreed = study.procedures[name], study.spec.future.agreed_catch
    estimator, reads = None, []
    if spec.estimator is not None and spec.estimator != PERFECT:
        model = study.models[spec.estimator]
        estimator, reads, last_catch = ProductionRefit.of(fits[spec.estimator]), list(model.indices), model.catch[-1]
    timeline = Timeline(
        array([agreed.get(year, np.nan) for year in study.years]),
        array(study.advice_years(name), bool),
        array(last_catch),
    )
    constraints = Constraints(array(np.inf if spec.max_change is None else spec.max_change))
    return jax.device_get(Procedure(estimator, _shared_rule(study, name), constraints, timeline)), reads


def _shared_rule(study: Study, name: str) -> OneOf:
    """This procedure's rule, beside one of each other kind that is used with its estimator."""

    def estimator(key: str) -> str:
        return study.procedures[key].estimator or PERFECT

    return OneOf.among(
        study.rules[name], [rule for key, rule in study.rules.items() if estimator(key) == estimator(name)]
    )


def run_batch(path: Path, batch: Batch) -> bool:
    """Simulate a batch and write its region of the store. The result says whether some F_msy is at the cap on F."""
    conditioned = batch.condition()
    history, reference = conditioned.history, conditioned.truth.reference
    trajectories = batch.simulate(conditioned)
    by_replicate = {
        "K": reference.unfished_biomass,
        "B_msy": reference.b_msy,
        "F_msy": reference.f_msy,
        "msy": reference.msy,
        "B_last": history.spawning_biomass[:, -1],
        "redraws": conditioned.redraws,
        "history_spawning_biomass": history.spawning_biomass,
        "history_fishing_mortality": history.fishing_mortality,
        "history_catch": history.catch,
    }
    arrays = {name: np.asarray(values)[: batch.count] for name, values in by_replicate.items()}
    arrays |= {name: np.stack([getattr(each, name) for each in trajectories]) for name in store.TRAJECTORIES}
    store.write_batch(path, batch.position, slice(batch.first, batch.first + batch.count), arrays)
    stock: Any = history.stock
    return bool((reference.f_msy >= stock.max_fishing_mortality).any())
