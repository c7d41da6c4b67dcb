"""Stocks simulated in plain NumPy from the state-space models' equations, with the scenarios that fit them."""

import numpy as np
import pandas as pd

TRUE = {"f": 0.15, "correlation": 0.8, "walk": 0.4, "survival": 0.15, "catch": 0.2, "survey": 0.25, "q": 0.01}
MORTALITY = 0.25


def by_age(first_year, values):
    table = pd.DataFrame(values, columns=[str(age + 1) for age in range(values.shape[1])])
    return {"file": table.assign(year=first_year + np.arange(len(values)))}


def catch_at_age(years=40, ages=5, seed=0):
    """The model's settings, and the true spawning biomass."""
    random, mass = np.random.default_rng(seed), 0.5 * np.arange(1, ages + 1)
    maturity, places = np.clip(np.arange(ages) / 2, 0, 1), np.arange(ages - 1)
    walk = TRUE["f"] ** 2 * TRUE["correlation"] ** np.abs(places - places[:, None])
    steps = random.multivariate_normal(0 * places, walk, years).cumsum(axis=0)
    fishing = (0.4 * np.minimum((places + 1) / 3, 1) * np.exp(steps - steps.mean(axis=0)))[:, [*places, -1]]
    total, numbers = fishing + MORTALITY, np.tile(1000 * np.exp(-0.5 * np.arange(ages)), (years, 1))
    for year in range(1, years):
        alive = numbers[year - 1] * np.exp(-total[year - 1])
        expected = np.array([numbers[year - 1, 0], *alive[:-2], alive[-2:].sum()])
        numbers[year] = expected * np.exp(random.normal(size=ages) * [TRUE["walk"], *[TRUE["survival"]] * (ages - 1)])
    caught = numbers * fishing / total * -np.expm1(-total) * np.exp(random.normal(0, TRUE["catch"], total.shape))
    seen = TRUE["q"] * numbers * np.exp(-0.25 * total + random.normal(0, TRUE["survey"], total.shape))
    model = {"type": "state_space", "ages": {"first": 1, "plus": ages}, "natural_mortality": MORTALITY}
    model |= {"maturity": maturity.tolist(), "spawning_mass": mass.tolist(), "catch_mass": mass.tolist()}
    model |= {"fleets": {"fishery": {"catch_at_age": by_age(1900, caught)}}, "fitting": {"starts": 1}}
    model["indices"] = {"survey": by_age(1900, seen) | {"timing": 0.25, "same_q": [1] * ages}}
    return model, numbers @ (maturity * mass)


def production(years=120, seed=0):
    """The model's settings. Its r is 0.4, K 1000 and q 0.002, with errors of 0.1 in biomass and 0.15 in the index."""
    random, biomass, rows = np.random.default_rng(seed), 1000.0, []
    for year in range(years):
        biomass *= np.exp(random.normal(-(0.1**2) / 2, 0.1))
        catch = biomass * 0.18 * (1 - np.cos(year / 5))
        rows.append((1900 + year, catch, *0.002 * biomass * np.exp(random.normal(0, 0.15, 2))))
        biomass += 0.4 * biomass * (1 - biomass / 1000) - catch
    table = pd.DataFrame(rows, columns=["year", "catch", "one", "two"])
    indices = {name: {"file": table, "column": name} for name in ("one", "two")}
    return {"type": "production", "process_sigma": {}, "catch": {"file": table, "column": "catch"}, "indices": indices}
