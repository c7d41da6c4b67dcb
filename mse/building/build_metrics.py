"""Find the metrics that a scenario's user wrote, try them out, and score replicates on them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import jax
import numpy as np

from mse.building.loading import Scenario
from mse.building.settings import configured
from mse.building.user_code import UserCode, guarded
from mse.common.documents import Document
from mse.performance import own_metrics
from mse.performance.breakdown import Breakdown
from mse.performance.metrics import METRICS
from mse.performance.yardsticks import Yardsticks
from mse.scenario.schema import MetricSpec
from operating_models.interface.component import Configured

if TYPE_CHECKING:
    import xarray as xr

_RESERVED = ("objectives", "worst_prob3", "procedure")  # columns of the summary
_TRIAL_REPLICATES = 7


@dataclass(frozen=True)
class BuiltMetric:
    """A user's metric with its settings, and its `definition` for the store."""

    component: Configured
    definition: Document

    def scores(self, run: "xr.Dataset") -> np.ndarray:
        """Its score for each replicate of a run that has been cut to one period."""
        code, metric = cast(UserCode, self.component.kind), jax.tree.map(float, self.component).make()
        return guarded(lambda: own_metrics.scores(metric, run), f"{code.file}, in {code.name.rpartition(':')[2]}")


def build_metric(
    name: str, scenario: Scenario, yardsticks: Yardsticks, years: range, catch: float, breakdown: Breakdown
) -> BuiltMetric:
    """The scenario's metric of this name, once it has scored some made-up futures with about this yearly `catch`."""
    node = scenario.node.at("metrics", name)
    if name in METRICS or name in _RESERVED:
        raise node.error(f"'{name}' is built in. Give your metric another name.")
    component = configured(scenario.user_code.find(node.at("metric"), own_metrics.Metric), MetricSpec, node)
    try:
        built = BuiltMetric(component, own_metrics.definition(name, jax.tree.map(float, component).make()))
    except ValueError as error:
        raise node.error(str(error)) from None
    sizes = {"spawning_biomass": 10 * catch, "fishing_mortality": 0.1, "catch": catch, "advice": catch, "msy": catch}
    count, arrays, noise = _TRIAL_REPLICATES + (len(years) == _TRIAL_REPLICATES), {}, np.random.default_rng(0)
    for key in (*own_metrics.BY_YEAR, *own_metrics.BY_REPLICATE, *yardsticks.further):
        shape = (count, len(years)) if key in (*own_metrics.BY_YEAR, "dynamic_K") else (count,)
        arrays[key] = sizes.get(key, 0.1 if key[0] == "F" else 10 * catch) * noise.uniform(0.5, 1.5, shape)
    for key, axis in breakdown.arrays.items():
        parts = [len(breakdown.coordinates[axis])] if axis else []
        arrays[key] = (1 if key == "advised_effort" else catch / 2) * noise.uniform(0.5, 1, (count, len(years), *parts))
    built.scores(own_metrics.as_run(arrays, yardsticks, years, breakdown))
    return built
