"""What is to be tuned, checked before any work."""

import dataclasses
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mse.building.build_procedures import BuiltProcedure
from mse.building.loading import Scenario
from mse.errors import InputError, ScenarioWarning, suggest
from mse.performance.metrics import METRICS
from mse.planning.study import Study, plan, with_default_procedures, with_procedures
from mse.scenario.nodes import Node
from mse.scenario.procedure_schema import with_setting
from operating_models.interface.component import Configured
from operating_models.interface.levels import BiomassLevel

Values = tuple[float, ...]  # one for each setting

_MOST_SETTINGS = 6
_LIMITS = ("max_change", "max_increase", "max_decrease", "min_catch", "max_catch", "reopen_catch")


@dataclass(frozen=True)
class Setting:
    """A key of the procedure that is tuned, and the range that is searched."""

    key: str
    lowest: float
    highest: float
    whole: bool

    def at(self, share: float) -> float:
        """The value this far along the range, as it would be written in a scenario."""
        value = self.lowest + min(max(share, 0), 1) * (self.highest - self.lowest)
        digits = 4 - math.floor(math.log10(self.highest - self.lowest))
        return round(value) if self.whole else min(max(round(float(value), digits), self.lowest), self.highest)


@dataclass(frozen=True)
class Problem:
    """One procedure, the settings to search, and the `target` for a `metric` over a `span` of years."""

    scenario: Scenario  # with this procedure alone, and no robustness set
    study: Study
    name: str
    settings: list[Setting]
    metric: str
    target: float
    span: slice  # of the future's years

    def excess(self, value: float) -> float:
        """How far a value of the metric is on the unsafe side of the target."""
        return value - self.target if METRICS[self.metric].lower_is_better else self.target - value

    def written(self, values: Values) -> Node:
        """The procedure as a scenario would have it, with these values for its settings."""
        procedure = self.scenario.node.at("procedures", self.name)
        for setting, value in zip(self.settings, values, strict=True):
            keys = tuple(setting.key.split("."))
            procedure = with_setting(procedure, keys, Node(value, None, None, (*procedure.keys, *keys)))
        return procedure

    def study_of(self, candidates: Sequence[Values], seed: int) -> Study:
        """A study with a procedure for each candidate, named by its position."""
        procedures = {str(number): self.written(values) for number, values in enumerate(candidates)}
        with warnings.catch_warnings():  # they were given when the problem was posed
            warnings.simplefilter("ignore", ScenarioWarning)
            study = plan(with_procedures(self.scenario, procedures), self.study.spec.future.replicates, seed)
        return replace(study, weights=self.study.weights)


def pose(
    scenario: Scenario,
    name: str | None,
    settings: str | Sequence[str] | Mapping[str, tuple[float, float] | None],
    metric: str,
    target: float,
    period: str,
    replicates: int | None,
    seed: int | None,
) -> Problem:
    """The problem that `mse tune` was given, once all its arguments are checked."""
    scenario = with_default_procedures(scenario)
    section = scenario.node.at("procedures")
    if name is None and len(section.value) > 1:
        raise section.error(f"there are several. Say which to tune with --procedure: {', '.join(section.value)}.")
    name = next(iter(section.value)) if name is None else name
    if name not in section.value:
        raise section.error(f"there is no procedure '{name}'. {suggest(name, section.value)}")
    scenario = with_procedures(scenario, {name: section.value[name]})
    study = plan(scenario, replicates, seed)
    study = study.only([key for key, weight in study.weights.items() if weight], [name])

    if metric not in METRICS:
        raise InputError(f"The argument metric: there is no metric '{metric}'. {suggest(str(metric), METRICS)}")
    most = 1 if metric.startswith(("p_", "prob")) else math.inf
    if not (isinstance(target, int | float) and 0 <= target <= most and math.isfinite(target)):
        raise InputError(f"The argument target: {metric} cannot be {target}. Write a proportion as 0.05 for 5%.")
    periods = {"all": (study.years[len(study.spec.future.agreed_catch)], study.years[-1])}
    periods |= {key: span for key, span in study.spec.risk.periods or () if span}
    if period not in periods:
        raise InputError(f"The argument period: there is no period '{period}'. {suggest(str(period), periods)}")
    ranges = (
        settings
        if isinstance(settings, Mapping)
        else dict.fromkeys([settings] if isinstance(settings, str) else settings)
    )
    if not 1 <= len(ranges) <= _MOST_SETTINGS:
        raise InputError(f"The argument settings: {len(ranges)} were given. Give from 1 to {_MOST_SETTINGS}.")
    tunable = _tunable(study.procedures[name])
    chosen = [_setting(key, ends, tunable) for key, ends in ranges.items()]
    span = slice(periods[period][0] - study.years[0], periods[period][1] + 1 - study.years[0])
    problem = Problem(scenario, study, name, chosen, metric, target, span)
    for position, setting in enumerate(chosen):
        for end in (setting.lowest, setting.highest):
            _check_end(problem, position, end)
    return problem


def _check_end(problem: Problem, position: int, end: float) -> None:
    """A value that is wrong in itself is an error. One that only clashes with another tuned setting is passed over."""
    setting = problem.settings[position]
    try:
        replace(problem, settings=[setting]).study_of([(round(end) if setting.whole else end,)], 0)
    except InputError as error:
        if len(problem.settings) == 1 or (
            str(error).startswith("scenario, procedures.") and f".{setting.key}:" in str(error)
        ):
            raise InputError(
                f"The range of '{setting.key}' cannot reach {end:g}. Give a narrower one. "
                f"({str(error).partition(': ')[2]})"
            ) from None


def _tunable(built: BuiltProcedure) -> dict[str, tuple[float | None, bool]]:
    """Each numeric setting's value, if it has one, and whether it is a whole number."""
    spec = built.spec
    found = {key: (getattr(spec, key), False) for key in _LIMITS} | {"interval": (spec.interval, True)}
    for key in ("fallback", "exceptional"):
        given = getattr(spec, key) or ()
        found |= {
            f"{key}.{inner}": (value, inner == "years") for inner, value in given if isinstance(value, int | float)
        }
    found |= _of_component(built.rule)
    if built.own_estimator and not isinstance(spec.estimator, str):
        found |= {f"estimator.{key}": each for key, each in _of_component(built.own_estimator).items()}
    return found


def _of_component(component: Configured) -> dict[str, tuple[float | None, bool]]:
    fields = dataclasses.fields(component.make())
    whole = {field.name for field in fields if "multiple_of" in field.metadata}
    numbers: dict[str, tuple[float | None, bool]] = {}
    for key, value in component.numbers.items():
        if isinstance(value, BiomassLevel):
            fraction = float(value.of_k + value.of_b_msy)
            numbers[f"{key}.{'fraction' if fraction else 'mass'}"] = fraction or float(value.mass), False
        else:
            numbers[key] = float(value), key in whole
    return numbers | {key: (value, True) for key, value in component.others if type(value) is int}


def _setting(key: str, ends: tuple[float, float] | None, tunable: dict[str, tuple[float | None, bool]]) -> Setting:
    if key not in tunable:
        raise InputError(f"The argument settings: the procedure has no setting '{key}'. {suggest(str(key), tunable)}")
    value, whole = tunable[key]
    if ends is None and not (value or 0) > 0:
        raise InputError(
            f"The argument settings: '{key}' has no value to search around. Give a range, as {key}=LOW:HIGH."
        )
    try:
        lowest, highest = map(float, ends if ends is not None else ((value or 0) / 20, 3 * (value or 0)))
        lowest, highest = (math.ceil(lowest), math.floor(highest)) if whole else (lowest, highest)
    except (TypeError, ValueError, OverflowError):
        lowest = highest = math.nan
    if not -math.inf < lowest < highest < math.inf:
        raise InputError(
            f"The argument settings: {ends} is not a range for '{key}'. Give two numbers, the lower first."
        )
    return Setting(key, lowest, highest, whole)
