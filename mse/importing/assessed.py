"""Operating models from the results of an assessment, whatever program fitted it."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from estimators.imported import replay
from estimators.stock_recruit import LEAST_YEARS
from mse.building.slips import MOST_MISFIT
from mse.errors import InputError
from mse.importing.draft import Draft, Remarked, filled, rounded
from mse.importing.starter import BASE, RECENT_YEARS, aged_procedures, constant_or_table, leading_index, study
from mse.scenario.data import LEAST_INDEX_YEARS, Floats
from operating_models.age_structured import numbers_per_recruit

_BIOMASS_CV = 0.2
_REGIME_YEARS = 15
_HEADROOM = 1.5


@dataclass(frozen=True)
class SourceCurve:
    """R = alpha S / (beta + S), or for Ricker alpha S exp(-beta S)."""

    form: str
    alpha: float
    beta: float
    gives_mean: bool
    sigma: float | None = None
    autocorrelation: float | None = None


@dataclass(frozen=True)
class SourceIndex:
    values: Floats  # NaN where not observed
    timing: float
    selectivity: Floats | None  # by year and age; None for that of the first fleet
    mass: Floats | None = None  # None for an index in numbers


@dataclass
class Assessed:
    """Everything is by year and age."""

    source: str
    years: np.ndarray
    ages: np.ndarray
    numbers: Floats
    fishing: dict[str, Floats]
    catch_mass: dict[str, Floats]
    mortality: Floats
    maturity: Floats
    spawning_mass: Floats
    spawning_time: float = 0.0
    reported: dict[str, Floats] = field(default_factory=dict)  # the source's own spawning_biomass and catch
    indices: dict[str, SourceIndex] = field(default_factory=dict)
    curve: SourceCurve | None = None
    biomass_cv: float | None = None

    def history(self, carried: bool = False) -> dict[str, Floats]:
        tables = (self.numbers, np.stack(list(self.fishing.values()), axis=1), self.mortality, self.mature_mass)
        masses = np.stack(list(self.catch_mass.values()), axis=1)
        years = jax.device_get(replay(*tables, masses, self.spawning_time, carried))
        return {"spawning_biomass": years.spawning_biomass, "catch": years.catch.sum(axis=1)}

    @property
    def unfished_per_recruit(self) -> float:
        """Spawning biomass, with the first year's biology."""
        alive = np.asarray(numbers_per_recruit(jax.device_put(np.exp(-self.mortality[0]))))
        return (alive * np.exp(-self.mortality[0] * self.spawning_time) * self.mature_mass[0]).sum()

    @property
    def mature_mass(self) -> Floats:
        return self.maturity * self.spawning_mass * (self.ages > 0)


def from_assessed(stock: Assessed, draft: Draft, must_replay: str | None = None) -> Draft:
    """With `must_replay`, a history that does not is refused, and those words say what the cause may be."""
    _check(stock)
    for name in [name for name, fishing in stock.fishing.items() if not fishing.any()]:
        del stock.fishing[name], stock.catch_mass[name]
        draft.left_out.append(f"The fleet '{name}', which caught nothing.")
    history = stock.history()
    if not (history["spawning_biomass"] > 0).all():
        raise InputError(f"{stock.source}: no fish spawn in some years. Check the maturity and the masses.")
    _compare(stock, history, draft, must_replay)
    years, ages = stock.years, stock.ages
    fleets = {
        name: {
            "fishing_mortality": draft.by_age(f"f_{name}", years, ages, fishing),
            "mass": draft.schedule(f"mass_{name}", years, ages, filled(stock.catch_mass[name])[0]),
        }
        for name, fishing in stock.fishing.items()
    }
    curve, steepness = _curve(stock, history["spawning_biomass"], draft)
    cv = stock.biomass_cv or _BIOMASS_CV
    prior = {"form": "lognormal", "mean": 0, "sd": rounded(np.sqrt(np.log1p(cv**2)), 2)}
    indices = {name: found for name, index in stock.indices.items() if (found := _index(name, index, stock, draft))}
    base = {
        "type": "imported",
        "ages": {"first": ages[0], "plus": ages[-1]},
        "numbers": draft.by_age("numbers", years, ages, stock.numbers),
        "natural_mortality": constant_or_table(draft, "natural_mortality", years, ages, stock.mortality),
        "maturity": draft.schedule("maturity", years, ages, stock.maturity),
        "spawning_mass": draft.schedule("spawning_mass", years, ages, stock.spawning_mass),
        "spawning_time": stock.spawning_time,
        "recent_years": RECENT_YEARS,
        **curve,
        "survivors": Remarked({"prior": prior}, "the true stock over the assessed one"),
        "fleets": fleets,
        **({"indices": indices} if indices else {}),
    }
    if stock.reported:
        table = draft.table("reported", {"year": years, **stock.reported})
        if history.keys() & stock.reported.keys():
            base["reported"] = Remarked(table, "'mse check' compares the history with this")
    models: dict[str, Any] = {BASE: base, **_sensitivities(stock, history["spawning_biomass"], steepness)}
    failure = {"years": [years[-1] + 1, years[-1] + 5], "multiplier": 0.3}
    models["poor_recruitment"] = {"from": BASE, "future.recruitment_failure": failure}
    draft.assumed += [
        f"The true stock after {years[-1]} differs from the assessed one by a CV of {cv:.2g}, alike at every age"
        + (", which is the source's CV for spawning biomass." if stock.biomass_cv else ". The source gives no CV."),
        f"The future has the mean masses, maturity, M, selectivity and fleet shares of the last {RECENT_YEARS} years, "
        "and so do its reference points. Every fleet, whatever it stands for, takes its share of the advice.",
    ]
    future = {"recruitment": {"autocorrelation": _autocorrelation(stock, history["spawning_biomass"], draft)}}
    broad = {name: stock.indices[name].values for name, found in indices.items() if "age_range" not in found}
    procedures = aged_procedures(draft)
    return study(draft, models, future, procedures, history["catch"], leading_index(broad), ("poor_recruitment",))


def _sensitivities(stock: Assessed, biomass: Floats, steepness: float | None) -> dict[str, Any]:
    """Beverton-Holt curves fitted to the same recruits, each steep enough to level off within reach of them."""
    lag, found = stock.ages[0], {}
    per_spawner = np.log(stock.numbers[lag:, 0] / biomass[: biomass.size - lag] * stock.unfished_per_recruit)

    def refitted(wanted: float, logs: Floats) -> dict[str, Any]:
        slope = _HEADROOM * np.exp(logs.mean() + logs.var() / 2)  # at the origin, this is 4 h / (1 - h)
        chosen = {"recruitment.steepness": rounded(max(wanted, slope / (4 + slope), 0.3), 2)}
        ricker = stock.curve is not None and stock.curve.form == "ricker" and steepness
        return {"from": BASE, "K": {}, **({"recruitment.form": "beverton_holt"} if ricker else {}), **chosen}

    if per_spawner.size >= LEAST_YEARS:
        other = refitted(min(steepness or 0.9, 1) - 0.2, per_spawner)
        if steepness is None or other["recruitment.steepness"] < steepness - 0.03:
            name = "low_steepness" if steepness else "fixed_steepness"
            found[name] = Remarked(other, "K is fitted to the same recruits")
    if per_spawner.size > 1.5 * _REGIME_YEARS:
        recent = refitted(min(steepness or 0.9, 1), per_spawner[-_REGIME_YEARS:])
        span = [stock.years[-_REGIME_YEARS], stock.years[-1]]
        found["recent_recruitment"] = Remarked(recent | {"recruitment.years": span}, "as if there were a new regime")
    return found


def _check(stock: Assessed) -> None:
    tables = {"numbers": stock.numbers, "M": stock.mortality, "maturity": stock.maturity, "mass": stock.spawning_mass}
    tables |= {f"F of '{name}'": each for name, each in stock.fishing.items()}
    tables |= {f"mass of '{name}'": each for name, each in stock.catch_mass.items()}
    for what, values in tables.items():
        usable = (values > 0 if what == "M" else values >= 0) & (values < 1e100)
        usable[:, 0] &= values[:, 0] > 0 if what == "numbers" else True
        if not usable.all():
            year, age = np.argwhere(~usable)[0]
            raise InputError(
                f"{stock.source}: the {what} at age {stock.ages[age]} in {stock.years[year]} cannot be "
                f"{values[year, age]:g}. Correct it, or fit the assessment again."
            )
    if not any(each.any() for each in stock.fishing.values()) or stock.years.size <= stock.ages[0]:
        raise InputError(f"{stock.source}: there is no fishing, or there are too few years. Give a whole assessment.")


def _worst(found: dict[str, Floats], wanted: dict[str, Floats], years: np.ndarray) -> tuple[float, str]:
    """The largest relative difference, and where it is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = {key: np.nan_to_num(np.abs(found[key] / wanted[key] - 1), posinf=0) for key in found if key in wanted}
    key = max(errors, key=lambda key: errors[key].max())
    return errors[key].max(), f"{errors[key].max():.2%} ({key.replace('_', ' ')} in {years[errors[key].argmax()]})"


def _compare(stock: Assessed, history: dict[str, Floats], draft: Draft, must_replay: str | None) -> None:
    drift, where = _worst(
        stock.history(carried=True), history | stock.reported if must_replay else history, stock.years
    )
    if must_replay and drift > MOST_MISFIT:
        raise InputError(
            f"{stock.source}: the history does not replay: it is out by {where}, and {MOST_MISFIT:.0%} is allowed. "
            + must_replay
        )
    said = "The history is the source's numbers and F at age, without refitting."
    if history.keys() & stock.reported.keys():
        said += (
            f" It differs from the source's own totals by at most {_worst(history, stock.reported, stock.years)[1]}."
        )
    draft.assumed.append(said)
    if drift > MOST_MISFIT:
        draft.assumed.append(
            f"The source's numbers are not just the survivors of the year before, which would differ by up to {where}. "
            "That is usual with process error, rounded tables or a VPA's plus group. In the future they are."
        )


def _curve(stock: Assessed, biomass: Floats, draft: Draft) -> tuple[dict[str, Any], float | None]:
    """The scenario's keys, and the steepness if it is the source's."""
    if curve := stock.curve:
        per_recruit, said = stock.unfished_per_recruit, "."
        if not curve.gives_mean and curve.alpha > 0:
            sigma = float(np.sqrt(np.mean(_residuals(stock, biomass, curve) ** 2)))
            curve = replace(curve, alpha=curve.alpha * np.exp(sigma**2 / 2), sigma=sigma)
            said = (
                f". It is raised by a factor of {np.exp(sigma**2 / 2):.3g}, from median recruitment to the mean, so K "
                "and B_MSY are above the source's. Sigma is the spread of its residuals."
            )
        with np.errstate(all="ignore"):
            if curve.form == "ricker":
                k = np.log(curve.alpha * per_recruit) / curve.beta
                steepness = 0.2 * np.exp(0.8 * curve.beta * k)
            else:
                k = curve.alpha * per_recruit - curve.beta
                steepness = min(0.2 * (curve.beta + k) / (curve.beta + 0.2 * k), 1)
        if 0 < k < np.inf and 0.2001 < steepness < np.inf:
            found: dict[str, Any] = {
                "form": curve.form,
                "steepness": rounded(steepness, 6),
                "sigma": rounded(curve.sigma or 0) or {},
            }
            draft.assumed.append(
                "The stock-recruit curve is the source's, as K and steepness with the first year's biology" + said
            )
            if steepness > 0.98:
                draft.assumed.append(
                    f"Steepness is {steepness:.2g}, so recruitment holds up however low the stock falls. That "
                    "understates the risk of collapse."
                )
            return {"K": rounded(k, 6), "recruitment": found}, steepness
        draft.left_out.append("The source's stock-recruit curve, under which the unfished stock cannot replace itself.")
    if stock.years.size - stock.ages[0] < LEAST_YEARS:
        raise InputError(
            f"{stock.source}: a stock-recruit curve must be fitted, which needs {LEAST_YEARS} year classes. Add years."
        )
    draft.assumed.append(
        "A Beverton-Holt curve is fitted to the source's spawners and recruits, with every year alike. "
        "'mse diagnose' compares it with other curves."
    )
    return {"K": {}, "recruitment": Remarked({"steepness": {}, "sigma": {}}, "{} is estimated")}, None


def _residuals(stock: Assessed, biomass: Floats, curve: SourceCurve | None) -> Floats:
    lag = stock.ages[0]
    recruits, parents = np.log(stock.numbers[lag:, 0]), biomass[: biomass.size - lag]
    if curve is not None and curve.alpha > 0:
        fall = curve.beta * parents if curve.form == "ricker" else np.log(abs(curve.beta) + parents)
        return recruits - np.log(curve.alpha * parents) + fall
    centred = np.log(parents) - np.log(parents).mean()  # a power curve stands in for one that is still to be fitted
    return recruits - np.clip(centred @ recruits / (centred @ centred + 1e-12), 0, 1) * centred


def _autocorrelation(stock: Assessed, biomass: Floats, draft: Draft) -> float:
    if stock.curve and stock.curve.autocorrelation:
        return rounded(np.clip(stock.curve.autocorrelation, -0.9, 0.9), 2)
    errors = _residuals(stock, biomass, stock.curve)
    errors = errors - errors.mean()
    found = round(float(np.clip(errors[1:] @ errors[:-1] / (errors @ errors + 1e-12), 0, 0.9)), 2)
    draft.assumed.append(f"Future recruitment has the autocorrelation of the past residuals, kept to 0-0.9: {found:g}.")
    return found


def _index(name: str, index: SourceIndex, stock: Assessed, draft: Draft) -> dict[str, Any] | None:
    seen, years, ages = index.values > 0, stock.years, stock.ages
    if seen.sum() < LEAST_INDEX_YEARS or (index.selectivity is not None and not index.selectivity.any(axis=1).all()):
        draft.left_out.append(
            f"The index '{name}', which has fewer than {LEAST_INDEX_YEARS} values, or selects no age."
        )
        return None
    found = draft.table(f"index_{name}", {"year": years[seen], "index": index.values[seen]})
    found |= {"column": "index", "timing": index.timing}
    if index.selectivity is None:
        return found | {"fleet": next(iter(stock.fishing))}
    if (selected := ages[index.selectivity.any(axis=0)]).size == 1:
        found["age_range"] = [selected[0], selected[0]]
    else:
        found["selectivity"] = {"form": "table"} | draft.schedule(f"selectivity_{name}", years, ages, index.selectivity)
    if index.mass is None:
        return found | {"units": "numbers"}
    return found | {"mass": draft.schedule(f"mass_{name}", years, ages, index.mass)}
