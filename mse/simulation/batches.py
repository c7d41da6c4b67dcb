"""Cut a study into batches of replicates, and run each under its procedures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from estimators.in_loop.by_name import Shortcut
from mse.building.user_code import guarded
from mse.planning.study import Study
from mse.simulation.assembly import Assembled, Preparation, assemble
from mse.simulation.conditioning import Conditioned, OperatingModel
from mse.simulation.loop import Procedure, Trajectories, simulate, simulate_stepwise
from mse.simulation.monitoring import Monitor
from mse.simulation.observing import monitor

_WORTH_A_PROGRAM = 4096  # replicates in a batch, at which leaving out unread indices repays compiling again


@dataclass(frozen=True)
class Batch:
    """Everything that a worker needs."""

    operating_model: OperatingModel
    first: int
    count: int
    size: int  # that programs are compiled for; a short batch is padded to it
    procedures: dict[str, Assembled]

    def condition(self) -> Conditioned:
        observed = self.size < _WORTH_A_PROGRAM or any(each.series for each in self.procedures.values())
        return self.operating_model.condition(self.first, self.count, self.size, observed)

    def by_replicate(self, conditioned: Conditioned) -> dict[str, np.ndarray]:
        """What is the same under every procedure, by its name in the store."""
        history, reference = conditioned.history, conditioned.truth.reference
        found = {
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
        return {name: np.asarray(values)[: self.count] for name, values in found.items()}

    def inputs(self, conditioned: Conditioned) -> dict[str, tuple[Monitor | None, Procedure]]:
        """What the loop takes for each procedure, beside the truth."""
        read = {name: None for each in self.procedures.values() for name in each.series or ()}
        everything, found = monitor(self.operating_model, conditioned, read), {}
        for name, each in self.procedures.items():
            procedure = each.procedure
            if each.shortcut:
                errors = conditioned.block.errors("shortcut", each.shortcut)
                procedure = replace(procedure, estimator=Shortcut(errors))
            sources = {series: everything.sources[series] for series in each.series or ()}
            found[name] = None if each.series is None else replace(everything, sources=sources), procedure
        return found

    def simulate(self, conditioned: Conditioned) -> dict[str, Trajectories]:
        return dict(self.simulate_each(conditioned))

    def simulate_each(self, conditioned: Conditioned) -> Iterator[tuple[str, Trajectories]]:
        for name, inputs in self.inputs(conditioned).items():
            if self.procedures[name].compiles:
                found = simulate(conditioned.truth, *inputs)[0]
            else:
                file = getattr(inputs[1].rule.rule.kind, "file", name)
                found = guarded(partial(simulate_stepwise, conditioned.truth, *inputs), file)[0]
            yield name, jax.tree.map(lambda leaf: np.asarray(leaf)[: self.count], found)


def batches(study: Study, preparation: Preparation, size: int) -> list[Batch]:
    replicates, found = study.spec.future.replicates, []
    for name in study.weights:
        truth, procedures = preparation.operating_model(study, name), assemble(study, preparation, name)
        found += [
            Batch(truth, first, min(size, replicates - first), size, procedures) for first in range(0, replicates, size)
        ]
    return found
