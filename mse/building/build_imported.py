"""Build an operating model from another assessment's numbers and F at age."""

from dataclasses import dataclass, field, replace

import jax
import numpy as np
from jaxtyping import Array, ArrayLike

from estimators.fitting.curve_fits import LEAST_YEARS
from estimators.fitting.fit import Search
from estimators.models.age_structured_model import FittedCatch, Start
from estimators.models.imported_model import ImportedModel, replay
from estimators.models.recruitment_model import Recruitment, Residuals
from mse.building.build_age_structured import build_recruitment, fishing_scale
from mse.building.build_biology import build_biology
from mse.building.build_gears import Gears
from mse.building.builder import Builder, Default, Keys, array
from mse.building.named import NamedModel
from mse.building.slips import note_misfit
from mse.building.summary_inputs import past_recruits, to_catches, with_constant_recruitment
from mse.errors import Problems
from mse.scenario.data_files import DataFiles, Floats, Years, read_errors, read_index
from mse.scenario.gear_schema import FleetSpec, GearSpec
from mse.scenario.matrices import is_long, widened
from mse.scenario.model_schema import AgeStructuredSpec, ImportedSpec, RecruitmentSpec
from mse.scenario.nodes import Node
from mse.scenario.parameter_schema import Estimated
from operating_models.biology.curves import Curve, Tabulated
from operating_models.dynamics.catch_equations import Baranov


@dataclass
class _Gears(Gears):
    fishing: dict[str, Floats] = field(default_factory=dict)

    def _curves(self, keys: Keys, spec: GearSpec) -> tuple[tuple[Curve, ...], Floats]:
        """A fleet selects as its F at age shows. Where it did not fish, it keeps its last pattern."""
        if keys[0] != "fleets":
            return super()._curves(keys, spec)
        fishing = self.fishing[keys[1]]
        fished = np.flatnonzero(fishing.any(axis=1))
        rows = fished[np.maximum(np.searchsorted(fished, np.arange(len(fishing)), side="right") - 1, 0)]
        return (Tabulated(array(fishing[rows])),), np.zeros(len(fishing))


def build_imported(name: str, spec: ImportedSpec, node: Node, files: DataFiles, problems: Problems) -> NamedModel:
    """The imported model under `node`. Its past is replayed at once, and set beside any totals that it reports."""
    table = files.table(node.at("numbers"))
    listed = (
        spec.years or (widened(table, spec.numbers.column) if is_long(table, one_year=True) else table).distinct_keys()
    )
    years = Years(min(listed), max(listed), chosen=spec.years is not None)
    builder, ages = Builder(node, files, years, problems), np.arange(spec.ages.first, spec.ages.plus + 1, dtype=float)

    def by_year(values: ArrayLike) -> Floats:
        return np.broadcast_to(values, (len(years), ages.size))

    numbers = by_year(builder.schedule(("numbers",), spec.numbers, ages))
    if not numbers[:, 0].all():
        raise node.at("numbers").error(
            f"there are no recruits in {years.all[numbers[:, 0].argmin()]}. Enter them, or set the model's 'years'."
        )
    fishing, masses = {}, []
    for key, fleet in spec.fleets.items():
        keys = ("fleets", key)
        fishing[key] = by_year(builder.schedule((*keys, "fishing_mortality"), fleet.fishing_mortality, ages, True))
        if fleet.mass is None and spec.catch_mass is None:
            raise node.at(*keys).error("the mass of these fish is not given. Add 'mass', or the model's 'catch_mass'.")
        place = (*keys, "mass") if fleet.mass else ("catch_mass",)
        masses.append(by_year(builder.schedule(place, fleet.mass or spec.catch_mass, ages)))

    shared = {key: getattr(spec, key) for key in AgeStructuredSpec.model_fields.keys() & ImportedSpec.model_fields}
    fleets = {key: FleetSpec.model_construct(**dict(each), selectivity=None) for key, each in spec.fleets.items()}
    aged = AgeStructuredSpec.model_construct(None, **shared | {"fleets": fleets})
    biology = build_biology(aged, builder)
    problems.raise_any()
    level = spec.natural_mortality if isinstance(spec.natural_mortality, float) else 1.0
    mortality = by_year(level * biology.natural_mortality.pattern)
    mature_mass = by_year(np.asarray(biology.maturity) * np.asarray(biology.spawning_mass))
    fishing = to_catches(spec, builder, fishing, numbers * np.array(masses), mortality)
    past = jax.device_get(
        replay(
            numbers,
            np.stack(list(fishing.values()), axis=1),
            mortality,
            mature_mass,
            np.stack(masses, axis=1),
            spec.spawning_time,
        )
    )
    if not past.spawning_biomass.all():
        year = years.all[past.spawning_biomass.argmin()]
        raise node.at("numbers").error(f"no fish spawn in {year}. Check the numbers, maturity and spawning mass.")
    _compare(spec, builder, {"spawning_biomass": past.spawning_biomass, "catch": past.catch.sum(axis=1)})

    highest = float(past.spawning_biomass.max())
    recruits = past_recruits(spec, builder, numbers[:, 0])
    if spec.recruitment.form == "constant":
        spec = with_constant_recruitment(spec, builder, recruits, mortality[0], mature_mass[0])
    k = builder.parameter(("K",), spec.K, Default(2 * highest, highest / 100, 100 * highest, scaling=1))
    gears = _Gears(aged, biology, past.catch, builder, fishing=fishing)
    recruitment, recruit_cvs = _recruitment(spec, builder)
    if spec.recruitment.past or spec.recruitment.mean_years:
        recruitment = replace(recruitment, given_mean=array(recruits.mean()))
    recent, curve = years.all > years.last - spec.recent_years, spec.recruitment
    model = ImportedModel(
        biology=biology,
        unfished_biomass=k,
        recruitment=recruitment,
        start=Start(array(0), None, None),
        **fishing_scale(spec, pope=False),
        catch=array(past.catch),
        fleets=tuple(gears.fleets.values()),
        surveys=builder.each(gears.survey, spec.indices),
        fitted_catch=FittedCatch(tuple(each.max(axis=1) for each in fishing.values()), array(np.ones(len(fishing)))),
        shifts=tuple(gears.shifts),
        recent=array(recent / recent.sum()),
        catch_equation=Baranov,
        first_age=spec.ages.first,
        spawning_time=spec.spawning_time,
        numbers=array(numbers),
        recruit_cvs=recruit_cvs,
        survivors_scale=builder.parameter(("survivors",), spec.survivors, Default(1, 0.02, 50)),
        baseline=None if spec.baseline is None else array(spec.baseline),
        own_mean=curve.curve == "mean" and isinstance(spec.K, Estimated) and not isinstance(curve.sigma, Estimated),
        priors=builder.parameters.priors(),
    )
    search = Search(**dict(spec.fitting))
    return builder.named(name, model, search, past.catch, spr=tuple(spec.spr), fleets=tuple(spec.fleets))


def _compare(spec: ImportedSpec, builder: Builder, found: dict[str, Floats]) -> None:
    if spec.reported is None:
        return
    table, years = builder.files.table(builder.node.at("reported")), replace(builder.years, chosen=True)
    if not found.keys() & table.columns:
        raise table.error(table.header, "there is nothing to compare. Add a column 'spawning_biomass' or 'catch'.")
    for column in found.keys() & table.columns:
        kept = [row for row, value in zip(table.rows, table.numbers(column), strict=True) if value]
        reported = read_index(replace(table, rows=kept), column, years)
        note_misfit(table.source, column, years, found[column], reported)


def _recruitment(spec: ImportedSpec, builder: Builder) -> tuple[Recruitment, Array]:
    given, years, node = spec.recruitment, builder.years, builder.node.at("recruitment")
    adjusted = {key: getattr(given, key) or Estimated() for key in ("peak", "width")}
    curve = RecruitmentSpec.model_construct(
        None, form=given.form, steepness=given.steepness, extrapolate=given.extrapolate, **adjusted
    )
    recruitment = build_recruitment(curve, years.first, builder)
    used = years.all >= years.first + spec.ages.first  # earlier recruits' parents are not known
    if given.years:
        used &= builder.chosen_years(("recruitment", "years"), given.years)
    fitted = any(isinstance(each, Estimated) for each in (spec.K, given.steepness, given.sigma))
    if fitted and used.sum() < LEAST_YEARS:
        raise node.error(
            f"{used.sum()} year classes have known parents, and fitting a curve needs {LEAST_YEARS}. Add years, or fix "
            "'K', 'steepness' and 'sigma'."
        )
    cvs = np.zeros(len(years))
    if given.cv:
        cvs = used * read_errors(builder.files.table(node.at("cv")), given.cv.column, "CV", years, used)
    residuals = Residuals(
        values=array(np.zeros(len(years))),
        estimated=array(used, bool),
        later=array(years.all > years.all[used].max(initial=years.last * (not used.any())), bool),
        sigma=builder.parameter(("recruitment", "sigma"), given.sigma, Default(0.5, 0.01, 3)),
        correction=array(given.curve == "mean"),
        centring=array(0),
        held_weights=array(np.zeros(len(years))),
        later_median=array(0),
        unfished_median=array(0),
    )
    return replace(recruitment, residuals=residuals), array(cvs)
