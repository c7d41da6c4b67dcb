"""Exceptional circumstances: where real data that came after a run fall among the data that it simulated."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.analyses.advice.applications import Application
from mse.building.real_data import RealData
from mse.common.wording import figure
from mse.errors import InputError, suggest
from mse.performance.statistics import quantiles_by_column
from mse.reporting.objectives import listed
from mse.reporting.results import Results
from mse.scenario.data_files import Floats
from mse.simulation.variables import WATCHED_REPLICATES, watched

COLUMNS = ["procedure", "series", "year", "observed", "p025", "median", "p975", "percentile", "verdict"]
_LEVELS = (0.025, 0.5, 0.975)
_ROUNDING = 1e-6  # a catch that equals a fixed quota is within it
_RESCALED = 1e-3


@dataclass(frozen=True)
class Circumstances:
    """New data set against one procedure's simulations.

    `table` has `COLUMNS`, with a row for each new value. `sentences` say what it shows and what it leaves out.
    """

    table: pd.DataFrame
    sentences: list[str]
    real: RealData

    @property
    def outside(self) -> pd.DataFrame:
        """The rows whose value is outside the central 95% of the simulated ones."""
        return self.table[self.table["verdict"] != "within"]


def check_run(run: Results, application: Application, mass: str) -> None:
    """Refuse an earlier run that cannot be compared with this procedure's data."""
    place, name = run.path or "The argument against", application.name
    if name not in run.procedures:
        raise InputError(
            f"{place}: this run did not test '{name}'. {suggest(name, run.procedures)} Give it as --procedure."
        )
    if run.mass != mass:
        raise InputError(f"{place}: this run is in {run.mass}, and the scenario is in {mass}. Put both in one unit.")
    if not run.reference_set:
        raise InputError(f"{place}: no operating model of the reference set is left. Select at least one.")


def compare(run: Results, application: Application, real: RealData) -> Circumstances:
    """Each real catch and index value in the run's future years, against that procedure's over the reference set."""
    name, years, rows, remarks = application.name, run.data["year"].values, [], []
    for series in ("catch", *(f"index.{index}" for index in real.indices)):
        observed = pd.Series(real.real(series), real.years.all).reindex(years).to_numpy()
        if not (new := np.isfinite(observed)).any():
            continue
        simulated, weights, remark = _simulated(run, run.procedures.index(name), series, real)
        remarks += [remark] if remark else []
        if weights.size:
            new &= np.isfinite(simulated).any(axis=0)  # a catch rate stops in the futures with a closure
            values, observed = simulated[:, new], observed[new]
            low, middle, high = quantiles_by_column(values, weights, _LEVELS)
            less, more = values < observed * (1 - _ROUNDING), values > observed * (1 + _ROUNDING)
            percentile = (
                100 * weights @ (less + 0.5 * (np.isfinite(values) & ~(less | more))) / (weights @ np.isfinite(values))
            )
            sides = [observed < low * (1 - _ROUNDING), observed > high * (1 + _ROUNDING)]
            verdict = np.select(sides, ["below", "above"], "within")
            rows += [
                (name, series, *row)
                for row in zip(years[new], observed, low, middle, high, percentile, verdict, strict=True)
            ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    return Circumstances(table, [*_findings(table, int(years[0])), *remarks, *_changes(run, application)], real)


def _simulated(run: Results, procedure: int, series: str, real: RealData) -> tuple[Floats, Floats, str]:
    """Values by replicate and year, each replicate's weight, and anything that a reader should know of them."""
    variable, rows = watched(series)[0], range(min(run.data.sizes["replicate"], WATCHED_REPLICATES))
    variable = "catch" if series == "catch" and variable not in run.data else variable
    parts, weights, scales = [], [], []
    for position, (model, weight) in enumerate(run.weights.items()):
        if (
            weight
            and series not in run.fits.get(model, {}).get("simulated", ())  # on a scale that is not the real one's
            and variable in run.data
            and np.isfinite(values := run.read(variable, position, procedure, rows)).any()
        ):
            scales.append(_scale(run.fits.get(model, {}).get("series", {}).get(series), series, real))
            parts.append(scales[-1] * values)
            weights.append(np.full(len(rows), weight))
    label = series.removeprefix("index.")
    if not parts:
        return (
            np.zeros(0),
            np.zeros(0),
            f"The run holds no simulated values of {label}, so that is not compared. "
            + (
                "No operating model has it with a real past."
                if watched("catch")[0] in run.data
                else "Repeat the run with this release."
            ),
        )
    remark = (
        f"Past values of {label} have been revised since the run, so its simulated values are multiplied by "
        f"{figure(scales[0], 4)} to put them on the new scale."
    )
    return np.concatenate(parts), np.concatenate(weights), remark * bool(abs(np.log(scales[0])) > _RESCALED)


def _scale(fitted: list[list[float | None]] | None, series: str, real: RealData) -> float:
    """Today's index over the one that a model was fitted to, as a geometric mean over the years that both have."""
    if fitted is None:
        return 1.0
    ratios = pd.Series(real.real(series), real.years.all) / pd.Series(fitted[1], np.array(fitted[0], int), float)
    return float(np.exp(np.log(ratios).mean())) if ratios.notna().any() else 1.0


def _findings(table: pd.DataFrame, first_year: int) -> list[str]:
    if table.empty:
        return [
            f"There is nothing to compare: the run's future starts in {first_year}, and no value since has a match."
        ]
    found = [
        f"{str(series).removeprefix('index.')} is {side} it in {listed(rows['year'].astype(str).tolist())}"
        for (series, side), rows in table[table["verdict"] != "within"].groupby(["series", "verdict"], sort=False)
    ]
    if not found:
        return ["Every new value lies within the central 95% of the simulated ones."]
    said = f"Exceptional circumstances may apply. Against the central 95% of the simulated values, {'; '.join(found)}."
    return [said, "That changes no advice here. It is a reason to review the procedure."]


def _changes(run: Results, application: Application) -> list[str]:
    tested = run.scenario["procedures"][application.name]
    applied = json.loads(application.built.spec.model_dump_json(exclude_none=True))
    changed = [key for key in tested | applied if key != "description" and tested.get(key) != applied.get(key)]
    return [f"The procedure is not the one that the run tested: it differs in {listed(changed)}."] if changed else []
