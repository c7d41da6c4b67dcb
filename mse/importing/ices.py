"""A model from a folder of ICES Lowestoft files: one to fit, or one to import if the folder holds its results."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.building.slips import listed
from mse.errors import InputError
from mse.importing.assessed import Assessed, SourceIndex, from_assessed
from mse.importing.draft import Draft, Remarked, distinct, filled, rounded, safe_name
from mse.importing.lowestoft import ROLES, Matrix, Survey, find_files, read_matrix, read_surveys
from mse.importing.starter import constant_or_table, fitted_study, leading_index
from mse.scenario.data import LEAST_INDEX_YEARS, Floats

FLEET = "fishery"
_NEEDED = ("catch numbers", "catch weights", "stock weights", "natural mortality", "maturity")
_BLOCK_YEARS = 15
_PLUS_SHARE = 0.01  # of the catch in mass
_STEEPNESS, _SIGMA, _CATCH_SIGMA = 0.9, 1.0, 0.1


@dataclass(frozen=True)
class _Stock:
    """By year and age."""

    years: np.ndarray
    ages: np.ndarray
    caught: Floats
    catch_mass: Floats
    spawning_mass: Floats
    mortality: Floats
    maturity: Floats
    spawning_time: float
    shift: int  # from the files' ages to the model's


def from_lowestoft(folder: Path, index: Path | None = None) -> Draft:
    title, files, others = find_files(folder, index)
    if lacking := [role for role in _NEEDED if role not in files]:
        names = ", ".join(f"{role} ({ROLES[role][1][0]}.dat)" for role in lacking)
        raise InputError(
            f"{folder}: no file was found for {names}. Add them under those names, or list them in an index file."
        )
    draft = Draft(title or folder.resolve().name, f"the Lowestoft files in {folder.resolve().name}")
    draft.assumed.append(
        "The files are read as: " + "; ".join(f"{path.name}, {role}" for role, path in files.items()) + "."
    )
    matrices = {
        role: read_matrix(path)
        for role, path in files.items()
        if role != "surveys" and "F at the" not in role and "F in" not in role
    }
    surveys = read_surveys(files["surveys"]) if "surveys" in files else []
    others += [path for role, path in files.items() if role not in (*matrices, "surveys")]
    draft.left_out += [f"The files {', '.join(path.name for path in others)}."] if others else []
    stock = _stock(matrices, draft)
    results = [matrices[role] for role in ("stock numbers", "F at age") if role in matrices]
    if len(results) == 2 and all(each.covers(stock.years, stock.ages) for each in results):
        return _imported(stock, results, surveys, matrices.get("total catch"), draft)
    draft.left_out += [
        f"{each.path.name}, since numbers and F do not both cover every year and age." for each in results
    ]
    if not surveys:
        raise InputError(
            f"{folder}: there is no survey file, and catch at age alone does not show the stock's size. Add one, or "
            "the assessment's numbers and F at every age and year as n.txt and f.txt."
        )
    catch = _catch(stock, matrices.get("total catch"), draft)
    return _fitted(_with_plus_group(stock, draft), catch, surveys, draft)


def _stock(matrices: dict[str, Matrix], draft: Draft) -> _Stock:
    first = matrices["catch numbers"]
    years, ages = first.years, first.ages
    if min(years.size, ages.size) < 3 or not (first.values > 0).any():
        raise InputError(f"{first.path}, line 3: a model needs catches, three years and three ages. Give more.")
    if longer := [each.path.name for each in matrices.values() if each.surplus or each.years[-1] > years[-1]]:
        draft.left_out.append(f"The rows after {years[-1]}, the last catch year, in {', '.join(longer)}.")

    def complete(role: str, most: float = np.inf) -> Floats:
        values = matrices[role].at(years, ages) if role in matrices else np.zeros((years.size, ages.size))
        if (wrong := ~(values <= most) | ((values == 0) & (role == "natural mortality"))).any():
            year, age = np.argwhere(wrong)[0]
            raise InputError(
                f"{matrices[role].path}: the value for age {ages[age]} in {years[year]} is missing or cannot be "
                "right. Correct it."
            )
        return values

    def mass(role: str) -> Floats:
        values, gaps = filled(matrices[role].at(years, ages))
        if not values.all():
            raise InputError(f"{matrices[role].path}: every weight is zero or missing. Enter the {role}.")
        draft.assumed += [f"{gaps} {role} are zero or missing, and take the mean at their age."] if gaps else []
        return values

    mortality, maturity = complete("natural mortality"), complete("maturity", 1)
    before = complete("F before spawning", 1), complete("M before spawning", 1)
    time = min(rounded(np.average(before[0][-1], weights=maturity[-1] + 1e-9), 6), 0.999)
    if "F before spawning" not in matrices or "M before spawning" not in matrices:
        draft.assumed.append("Where no file says how much mortality comes before spawning, none does.")
    if ages[0] == 0 and 0 < time < 0.5:  # this year's recruits cannot wait on this year's fishing
        time = 0
    if not np.allclose(before[0][maturity > 0], time):
        draft.assumed.append(f"The share of F before spawning is taken as {time:g} in every year and at every age.")
    if not np.allclose(before[1][maturity > 0], time):
        draft.assumed.append(
            "The share of M before spawning is not that of F, so the difference is put into the spawning mass."
        )
    if shift := int(ages[0] == 0 and time > 0):
        draft.assumed.append(
            f"Ages 0-{ages[-1]} are written as 1-{ages[-1] + 1}. Spawning comes late in the year, so recruits are "
            "taken to come from the year before."
        )
    spawning_mass = mass("stock weights") * np.exp(mortality * (time - before[1]))
    return _Stock(years, ages, first.values, mass("catch weights"), spawning_mass, mortality, maturity, time, shift)


def _catch(stock: _Stock, totals: Matrix | None, draft: Draft) -> Floats:
    products = np.where(np.isnan(stock.caught).all(axis=1), np.nan, np.nansum(stock.caught * stock.catch_mass, axis=1))
    given = np.full(stock.years.size, np.nan) if totals is None else totals.at(stock.years, totals.ages[:1])[:, 0]
    catch = np.where(np.isnan(given), products, given)
    if np.isnan(given).any():
        when = "" if np.isnan(given).all() else f" in {listed(stock.years[np.isnan(given)])}"
        draft.assumed.append(f"The total catch{when} is the sum of numbers times weights.")
    if (unknown := np.isnan(catch)).any():
        catch[unknown] = np.interp(stock.years[unknown], stock.years[~unknown], catch[~unknown])
        draft.assumed.append(
            f"The catch is missing in {listed(stock.years[unknown])}, and is made up there, on a straight line between "
            "the years on either side. Put the real figures in catch.csv."
        )
    if (gaps := np.isnan(stock.caught).any(axis=1)).any():
        draft.left_out.append(f"The catch at age in {listed(stock.years[gaps])}, which has missing values.")
    return catch


def _with_plus_group(stock: _Stock, draft: Draft) -> _Stock:
    """Old ages that are hardly ever caught would only add parameters."""
    by_age = np.nansum(stock.caught * stock.catch_mass, axis=0)
    plus = max(int(np.flatnonzero(np.cumsum(by_age[::-1])[::-1] >= _PLUS_SHARE * by_age.sum())[-1]) + 1, 2)
    if plus >= stock.ages.size - 1:
        draft.assumed.append(f"Age {stock.ages[-1]} is a plus group.")
        return stock
    draft.assumed.append(f"Ages from {stock.ages[plus]} up give under {_PLUS_SHARE:.0%} of the catch, and are pooled.")
    weights = np.nan_to_num(stock.caught[:, plus:]) + 1e-9 * (np.arange(stock.ages.size - plus) == 0)

    def pooled(values: Floats) -> Any:
        return np.column_stack([values[:, :plus], np.average(values[:, plus:], axis=1, weights=weights)])

    return replace(
        stock,
        ages=stock.ages[: plus + 1],
        caught=np.column_stack([stock.caught[:, :plus], stock.caught[:, plus:].sum(axis=1)]),
        **{key: pooled(getattr(stock, key)) for key in ("catch_mass", "spawning_mass", "mortality", "maturity")},
    )


def _parts(surveys: list[Survey], stock: _Stock, draft: Draft) -> list[Survey]:
    """Each survey over the model's years: its longest run of ages without gaps, and then each other age alone."""
    found = []
    for survey in surveys:
        values, inside = np.full((stock.years.size, survey.ages.size), np.nan), np.isin(survey.years, stock.years)
        values[survey.years[inside] - stock.years[0]] = survey.values[inside]
        if not inside.all():
            draft.left_out.append(f"'{survey.name}' in {listed(survey.years[~inside])}, outside the catch years.")
        known = np.isin(survey.ages, stock.ages) | (survey.ages < 0)
        if not known.all():
            draft.left_out.append(
                f"'{survey.name}' at ages {', '.join(map(str, survey.ages[~known]))}, beyond the model's."
            )
        whole = known & np.isfinite(values[np.isfinite(values).any(axis=1)]).all(axis=0)
        runs = np.split(np.arange(whole.size), np.flatnonzero(np.diff(whole)) + 1)
        main = max((run for run in runs if whole[run[0]]), key=len, default=np.zeros(0, int))
        for columns in [main, *(np.array([i]) for i in np.flatnonzero(known) if i not in main)]:
            name = survey.name if columns is main else f"{survey.name} age {survey.ages[columns[0]] + stock.shift}"
            totals = values[:, columns].sum(axis=1)
            if (totals > 0).sum() < LEAST_INDEX_YEARS:
                draft.left_out += (
                    [f"'{name}', which has fewer than {LEAST_INDEX_YEARS} values."] if columns.size else []
                )
                continue
            draft.assumed += [f"'{name}' is an index of its own, because it has gaps."] if columns is not main else []
            draft.left_out += (
                [f"'{name}' in {listed(stock.years[totals == 0])}, where it is zero."] if (totals == 0).any() else []
            )
            found.append(Survey(name, stock.years, survey.ages[columns], survey.timing, values[:, columns]))
    names = distinct([FLEET, *(safe_name(each.name, "survey") for each in found)])[1:]
    return [replace(each, name=name) for each, name in zip(found, names, strict=True)]


def _knots(ages: np.ndarray, anchor: int) -> dict[str, Any]:
    values: dict[int, Any] = {age: 1 if age == anchor else {} for age in ages}
    return {"form": "knots", "by": "age", "values": values, "interpolation": "log", "highest": 100}


def _fitted(stock: _Stock, catch: Floats, surveys: list[Survey], draft: Draft) -> Draft:
    years, ages, indices = stock.years, stock.ages + stock.shift, {}
    broad: dict[str, Floats] = {}
    for survey in _parts(surveys, stock, draft):
        totals, own = survey.values.sum(axis=1), survey.ages + stock.shift
        seen = totals > 0
        found = draft.table(f"index_{survey.name}", {"year": years[seen], "index": totals[seen]})
        found |= {"column": "index", "timing": survey.timing}
        if survey.ages[0] < 0:
            found["mature"] = True
            draft.assumed.append(f"'{survey.name}' is an index of mature biomass.")
        else:
            found |= {"units": "numbers", "age_range": [own[0], own[-1]]}
        if own.size > 1:
            found["selectivity"] = _knots(own, own[own.size // 2])
            found["ages"] = draft.by_age(f"ages_{survey.name}", years[seen], own, survey.values[seen])
        indices[survey.name] = found
        broad |= {survey.name: np.where(seen, totals, np.nan)} if own.size > 1 or survey.ages[0] < 0 else {}
    sampled = np.isfinite(stock.caught).all(axis=1) & (stock.caught > 0).any(axis=1) & (catch > 0)
    anchor = min(np.nansum(stock.caught * stock.catch_mass, axis=0).argmax() + 1, ages.size - 2)
    starts = [block[0] for block in np.array_split(years, -(-years.size // _BLOCK_YEARS))[1:]]
    fleet = {
        "catch": draft.table("catch", {"year": years, "catch": catch}) | {"column": "catch", "sigma": _CATCH_SIGMA},
        "selectivity": Remarked(_knots(ages[:-1], ages[anchor]), "{} is estimated"),
        **({"selectivity_blocks": dict.fromkeys(starts, "same")} if starts else {}),
        "selectivity_scale": "none",
        "ages": draft.by_age("catch_at_age", years[sampled], ages, stock.caught[sampled]),
    }
    steepness = {"start": _STEEPNESS, "prior": {"form": "beta", "a": 4.6, "b": 1.4}}  # its mode is 0.9
    base = {
        "type": "age_structured",
        "ages": {"first": ages[0], "plus": ages[-1]},
        "catch_equation": "baranov",
        "natural_mortality": constant_or_table(draft, "natural_mortality", years, ages, stock.mortality),
        **{
            key: draft.schedule(key, years, ages, getattr(stock, key))
            for key in ("maturity", "spawning_mass", "catch_mass")
        },
        "spawning_time": stock.spawning_time,
        "recruitment": {"steepness": steepness, "sigma": _SIGMA, "sum_to_zero": True, "curve": "average"},
        "initial": {"estimated_ages": ages.size},
        "fleets": {FLEET: fleet},
        "indices": indices,
    }
    draft.assumed += [
        "The files hold no model, so this one is not the working group's. Compare its fit with theirs.",
        f"Recruitment follows a Beverton-Holt curve with a weak prior for steepness near {_STEEPNESS:g}, and "
        f"sigma {_SIGMA:g} in the fit.",
        f"One fleet takes the catch, which has an error of {_CATCH_SIGMA:.0%}. Its selectivity is free at each age but "
        f"the last, and changes every {_BLOCK_YEARS} years or so.",
        "Each survey is one index, summed over its ages, with an age composition and a constant selectivity. "
        "Every data "
        "set is weighted by its own residuals.",
    ]
    return fitted_study(draft, base, _STEEPNESS, catch, leading_index(broad))


def _imported(
    stock: _Stock, results: list[Matrix], surveys: list[Survey], totals: Matrix | None, draft: Draft
) -> Draft:
    numbers, fishing = (each.at(stock.years, stock.ages) for each in results)
    indices = {}
    for survey in _parts(surveys, stock, draft):
        values, selectivity = survey.values.sum(axis=1), np.zeros_like(numbers)
        if survey.ages[0] < 0:
            indices[survey.name] = SourceIndex(values, survey.timing, stock.maturity, stock.spawning_mass)
            continue
        columns = survey.ages - stock.ages[0]
        present = (numbers * np.exp(-(fishing + stock.mortality) * survey.timing))[:, columns]
        ratios = np.nanmean(survey.values / np.maximum(present, 1e-100), axis=0)
        selectivity[:, columns] = ratios / ratios.max()
        indices[survey.name] = SourceIndex(values, survey.timing, selectivity)
    draft.assumed += ["Each survey is summed over its ages, and selects them as it did on average."] if indices else []
    reported = {"observed_catch": _catch(stock, totals, Draft("", ""))}
    assessed = Assessed(
        str(results[0].path.parent),
        stock.years,
        stock.ages + stock.shift,
        numbers,
        {FLEET: fishing},
        {FLEET: stock.catch_mass},
        stock.mortality,
        stock.maturity,
        stock.spawning_mass,
        stock.spawning_time,
        reported,
        indices,
    )
    apart = np.nan_to_num(np.abs(assessed.history()["catch"] / np.maximum(reported["observed_catch"], 1e-100) - 1))
    draft.assumed.append(
        f"Past catches are those that the numbers and F imply, which differ from the recorded ones by up to "
        f"{apart.max():.0%} (in {stock.years[apart.argmax()]})."
    )
    draft.left_out.append("The catch at age.")
    return from_assessed(assessed, draft)
