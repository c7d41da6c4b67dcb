"""Operating models from a Stock Synthesis report, with its sexes and growth morphs pooled."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.importing.assessed import Assessed, SourceAges, SourceIndex
from mse.importing.draft import Draft, distinct, filled, rounded, safe_name
from mse.importing.imported import from_assessed
from mse.importing.ss3_benchmarks import (
    baseline,
    derived_cv,
    deviation_years,
    fitted_years,
    report_f,
    sample_sizes,
    source_curve,
    state_msy,
)
from mse.importing.ss3_report import Record, Report
from mse.scenario.data_files import Floats

_FISHING_FLEETS = (1, 2)  # catch and bycatch; the others are surveys and predators
_HALVINGS = 60
_MOST_F = 50.0
_MOST_AT_AGE_0 = 0.01  # of a year's catch, for that age to be left out


@dataclass
class _Tables:
    report: Report
    years: np.ndarray
    ages: int
    morphs: dict[float, Record]  # a row of each in NUMBERS_AT_AGE

    def gathered(self, what: str, rows: Iterable[Record], complete: bool = True) -> Floats:
        """By morph, year and age. What is not `complete` is zero where it has no row."""
        found = np.full((len(self.morphs), self.years.size, self.ages), np.nan)
        positions = {morph: i for i, morph in enumerate(self.morphs)}
        for row in rows:
            year, morph = int(row.number("Yr") - self.years[0]), positions.get(row.number("Morph"))
            if 0 <= year < self.years.size and morph is not None:
                found[morph, year] = row.by_age(self.ages)
        if complete and np.isnan(found).any():
            year = self.years[np.isnan(found).any(axis=(0, 2)).argmax()]
            raise InputError(f"{self.report.path}: the {what} of {year} are missing. Run Stock Synthesis again.")
        return np.nan_to_num(found)

    def mortality(self) -> Floats:
        rows = self.report.records("Natural_Mortality", r"(Area )?Bio_Pattern")
        if rows and "Yr" in rows[0].header:
            return self.gathered("natural mortalities", rows)
        # Older reports give one year's M here. Every year's is in another section, which misstates the last two ages.
        yearly = self.report.records("Z_AT_AGE_Annual_1", "Bio_Pattern", needed=False)
        found = np.zeros((len(self.morphs), self.years.size, self.ages))
        for values, morph in zip(found, self.morphs.values(), strict=True):
            kind = [morph.word("Bio_Pattern"), morph.word("Sex", "Gender")]
            for row in (row for row in rows if row.cells[:2] == kind):
                values[:] = row.by_age(self.ages)
            for row in (row for row in yearly if row.cells[:2] == kind and row.number("Yr") in self.years):
                values[int(row.number("Yr") - self.years[0]), :-2] = row.by_age(self.ages - 2, self.ages)
        return found

    def by_year(self, rows: Iterable[Record], *columns: str) -> Floats:
        found = np.full(self.years.size, np.nan)
        for row in rows:
            if row.word("Yr") not in ("INIT", "init") and row.number("Yr") in self.years:
                found[int(row.number("Yr") - self.years[0])] = row.number(*columns)
        return found


def _mean(values: Floats, weights: Floats) -> Floats:
    """Over morphs."""
    weights = np.where(weights.sum(axis=0) > 0, weights, 1)
    return (values * weights).sum(axis=0) / weights.sum(axis=0)


def _fishing(caught: Floats, mortality: Floats) -> Floats:
    """The F at which Baranov's equation takes the share `caught`, whatever method the source used."""
    low, high = np.zeros_like(caught), np.full_like(caught, _MOST_F)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        over = middle / (middle + mortality) * -np.expm1(-middle - mortality) > caught
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return low


def from_ss3(path: Path) -> Draft:
    """A draft whose base model has the numbers and F at age in a Report.sso."""
    report = Report(path)
    counts = {what: report.setting(f"N_{what}", 1, 1000) for what in ("areas", "seasons")}
    if several := [f"{count:g} {what}" for what, count in counts.items() if count > 1]:
        raise InputError(
            f"{path}: the model has {' and '.join(several)}, and an operating model here has one area and one season. "
            "Fit a version with one of each, or give pooled tables of numbers and F at age."
        )
    draft = Draft(path.resolve().parent.name, f"the Stock Synthesis report {path.name}")
    years = fitted_years(report, draft)
    rows = [row for row in report.records("NUMBERS_AT_AGE", "Area ") if row.word("Beg/Mid") == "B"]
    tables = _Tables(
        report, years, int(report.setting("Max_age", 2, 200)) + 1, {row.number("Morph"): row for row in rows}
    )
    if not 0 < len(tables.morphs) <= 100:
        raise InputError(f"{path}: the section NUMBERS_AT_AGE is empty or damaged. Run Stock Synthesis again.")
    numbers = tables.gathered("numbers at age", rows)
    selex: dict[tuple[str, str], list[Record]] = {}
    for row in report.records("AGE_SELEX", "Factor Fleet"):
        selex.setdefault((row.word("Factor"), row.word("Fleet")), []).append(row)
    fleets = report.records("DEFINITIONS", "Fleet fleet_type")
    names = distinct(safe_name(fleet.word("Fleet_name"), f"fleet{i}") for i, fleet in enumerate(fleets, 1))
    series, by_number = report.records("TIME_SERIES", "Area Yr"), sample_sizes(report)
    sizes = {
        name: by_number[key]
        for name, each in zip(names, fleets, strict=True)
        if (key := each.word("Fleet")) in by_number
    }
    with np.errstate(all="ignore"):
        own_mortality, time = tables.mortality(), rounded((report.setting("Spawn_month", 1, 12.99) - 1) / 12, 6)
        mortality = -np.log(_mean(np.exp(-own_mortality), numbers))
        dead, masses, totals = _catches(tables, dict(zip(names, fleets, strict=True)), selex, draft)
        whole = np.sum(list(dead.values()), axis=0)
        pooled = _fishing(np.nan_to_num(whole.sum(axis=0) / numbers.sum(axis=0)), mortality)
        fishing = {name: pooled * np.nan_to_num(each.sum(axis=0) / whole.sum(axis=0)) for name, each in dead.items()}
        # Each sex lives to spawn at its own rate.
        excess = own_mortality + _fishing(np.nan_to_num(whole / numbers), own_mortality) - mortality - pooled
        fecundity = tables.gathered("fecundities", selex.get(("Fecund", "NA"), []), complete=False)
        fecundity = _mean(fecundity * np.exp(-excess * time), numbers)
        fecundity[:, 0] = 0  # Stock Synthesis counts its spawners before the year's recruits arrive
        stock = Assessed(
            source=str(path),
            years=years,
            ages=np.arange(tables.ages),
            numbers=numbers.sum(axis=0),
            fishing=fishing,
            catch_mass=masses,
            mortality=mortality,
            maturity=np.ones_like(fecundity),
            spawning_mass=fecundity,
            spawning_time=time,
            reported={"spawning_biomass": tables.by_year(series, "SpawnBio"), **totals},
            indices=_indices(tables, dict(zip(names, fleets, strict=True)), selex, numbers, sizes, draft),
            biomass_cv=derived_cv(report, f"SSB_{years[-1]}", 1),
            baseline=baseline(report, series),
            catch_ages=_catch_ages({name: sizes[name] for name in dead if name in sizes}, dead),
        )
        if not np.isfinite(stock.reported["spawning_biomass"]).all():
            raise InputError(f"{path}: the section TIME_SERIES lacks some years. Run Stock Synthesis again.")
        stock = _recruited(_of_females(stock, draft) if len(tables.morphs) == 1 else stock, draft)
        virgin = sum(row.by_age(tables.ages)[stock.ages[0]] for row in rows if row.word("Era") == "VIRG")
        stock.curve = source_curve(report, series, float(virgin), draft)
    if (estimated := deviation_years(report)) is not None:
        stock.estimated_recruits = np.isin(years - stock.ages[0], estimated)
    stock.recruit_cvs = np.array([derived_cv(report, f"Recr_{year}", np.inf) for year in years - stock.ages[0]], float)
    report_f(report, stock.ages, draft)
    state_msy(report, len(tables.morphs) > 1, stock.curve is not None, draft)
    draft.assumed.append(
        "Spawning biomass is Stock Synthesis's spawning output, in its units. Maturity is 1, because the spawning "
        "mass holds maturity times fecundity. Fish of age 0 do not spawn, as in the source."
    )
    if len(tables.morphs) > 1:
        draft.assumed.append(
            f"The {len(tables.morphs)} sexes or morphs are pooled by their numbers at each age in each year, and only "
            "females spawn. The future keeps their recent mix, even under a different F."
        )
    draft.left_out.append(
        "The samples of ages and lengths, which a report does not hold; the equilibrium catch and the forecast; the "
        "source's targets and proxies; and any priors, regimes or changes in catchability."
    )
    cause = "Pooled sexes, predators or late settlement may be the cause. Give tables of numbers and F at age instead."
    return from_assessed(stock, draft, cause)


def _catches(tables: _Tables, fleets: dict[str, Record], selex: dict, draft: Draft) -> tuple[dict[str, Floats], ...]:
    """Each fleet's dead fish by morph, year and age; their pooled masses; and the source's totals."""
    at_age = [row for row in tables.report.records("CATCH_AT_AGE", "Area Fleet") if row.word("Type") == "dead"]
    totals, caught, masses, reported = tables.report.records("CATCH", "Fleet Fleet_Name"), {}, {}, {}
    for name, fleet in fleets.items():
        if fleet.number("fleet_type") in _FISHING_FLEETS:
            number = fleet.word("Fleet")
            dead = tables.gathered("catches", (row for row in at_age if row.word("Fleet") == number), complete=False)
            caught[name] = dead
            masses[name] = _mean(tables.gathered("masses", selex.get(("bodywt", number), [])), dead)
            own = [row for row in totals if row.word("Fleet") == number]
            killed = reported[f"catch_{name}"] = np.nan_to_num(tables.by_year(own, "dead_bio", "kill_bio"))
            if not np.allclose(killed, np.nan_to_num(tables.by_year(own, "sel_bio")), rtol=1e-4):
                masses[name] *= np.where(killed > 0, killed / (dead.sum(axis=0) * masses[name]).sum(axis=1), 1)[:, None]
            if not np.allclose(killed, np.nan_to_num(tables.by_year(own, "ret_bio")), rtol=1e-4):
                draft.assumed.append(
                    f"The dead discards of '{name}' count in its catch, so advice covers them too. Its masses are "
                    "scaled each year to give the source's dead catch."
                )
    if not caught:
        raise InputError(f"{tables.report.path}: no fleet fishes. Give the report of a model with catches.")
    return caught, masses, {"catch": np.sum(list(reported.values()), axis=0)} | reported


def _catch_ages(sizes: dict[str, float], dead: dict[str, Floats]) -> SourceAges | None:
    """The sampled fleets' samples, put together in proportion to their catches."""
    caught = np.array([dead[name].sum() for name in sizes])
    if not caught.any():
        return None
    return SourceAges(size=1 / ((caught / caught.sum()) ** 2 / list(sizes.values())).sum())


def _indices(
    tables: _Tables, fleets: dict[str, Record], selex: dict, numbers: Floats, sizes: dict[str, float], draft: Draft
) -> dict[str, SourceIndex]:
    rows, found = tables.report.records("INDEX_2", "Fleet Fleet_name", needed=False), {}
    for name, fleet in fleets.items():
        number, units = fleet.word("Fleet"), fleet.number("survey_units")
        own = [row for row in rows if row.word("Fleet") == number]
        if unused := [row for row in own if row.header[-1] == "Use" and row.cells[-1] == "-1"]:
            draft.left_out.append(f"{len(unused)} values of the index '{name}', which the source did not fit.")
        own = [row for row in own if row not in unused]
        if len({row.word("Yr") for row in own}) < len(own):
            draft.left_out.append(f"All but the last value of the index '{name}' in any one year.")
        if own and (units not in (0, 1) or ("Asel2", number) not in selex):
            draft.left_out.append(f"The index '{name}', which is of a special kind ({units:g}).")
        elif own:
            selected = tables.gathered("selectivities", selex["Asel2", number])
            mass = (
                _mean(tables.gathered("masses", selex.get(("bodywt", number), [])), selected * numbers)
                if units
                else None
            )
            timings = np.array([row.number("Time") % 1 for row in own])
            if np.ptp(timings) > 0.01:
                draft.assumed.append(f"The index '{name}' is always taken at its median time of year.")
            timing = rounded(np.median(timings), 3)
            sigmas = tables.by_year(own, "SE") if "SE" in own[0].header else None
            sampled = name in sizes and fleet.number("fleet_type") not in _FISHING_FLEETS
            ages = SourceAges(size=sizes[name]) if sampled else None
            found[name] = SourceIndex(tables.by_year(own, "Obs"), timing, _mean(selected, numbers), mass, ages, sigmas)
    return found


def _of_females(stock: Assessed, draft: Draft) -> Assessed:
    """A model of one sex may count only its female share as spawners, and its fecundities do not show it."""
    survival = np.exp(-(stock.mortality + sum(stock.fishing.values())) * stock.spawning_time)
    shares = stock.reported["spawning_biomass"] / (stock.numbers * survival * stock.mature_mass).sum(axis=1)
    if not (0 < shares.mean() < 0.98 and np.ptp(shares) < 0.02 * shares.mean()):
        return stock
    draft.assumed.append(f"A share of {shares.mean():.3g} of the fish is female, as the spawning output shows.")
    return replace(stock, spawning_mass=stock.spawning_mass * shares.mean())


def _recruited(stock: Assessed, draft: Draft) -> Assessed:
    """Here a year's recruits cannot depend on spawning that follows some of that year's fishing."""
    if not stock.spawning_time and stock.numbers[:, 0].any():
        return stock
    total = stock.mortality + sum(stock.fishing.values())
    by_age = np.sum([each * stock.catch_mass[name] for name, each in stock.caught().items()], axis=0)
    if (by_age[:, 0] > _MOST_AT_AGE_0 * by_age.sum(axis=1)).any():
        draft.assumed.append(
            "Age 0 is fished, so spawning is moved to 1 January and the deaths before it are put into the spawning "
            "mass. The future keeps the recent F in that mass, so spawning biomass is a little low at a lower F."
        )
        return replace(stock, spawning_mass=stock.spawning_mass * np.exp(-total * stock.spawning_time), spawning_time=0)
    draft.assumed.append(
        "Fish spawn or settle after 1 January, so they recruit at age 1, with the curve scaled to that age."
    )
    draft.left_out.append("Age 0, and any catch of it.")
    indices = {
        name: replace(
            index,
            selectivity=index.selectivity[:, 1:],
            mass=None if index.mass is None else filled(index.mass)[0][:, 1:],
        )
        for name, index in stock.indices.items()
        if index.selectivity is not None
    }
    return replace(
        stock,
        ages=stock.ages[1:],
        **{key: getattr(stock, key)[:, 1:] for key in ("numbers", "mortality", "maturity", "spawning_mass")},
        fishing={name: each[:, 1:] for name, each in stock.fishing.items()},
        catch_mass={name: each[:, 1:] for name, each in stock.catch_mass.items()},
        indices=indices,
    )
