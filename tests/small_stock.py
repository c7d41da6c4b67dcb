"""A small imported stock, and its arithmetic written out again in NumPy, for tests to compare with."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import mse
from mse.building.loading import load
from mse.errors import ScenarioWarning
from mse.execution.pool import Workers
from mse.execution.preparing import prepare
from mse.planning.study import plan
from mse.simulation.batches import batches

AGES, YEARS = np.arange(1, 7), np.arange(2001, 2011)
M, TIME, K, STEEPNESS = 0.25, 0.25, 9000.0, 0.8
MASS = np.array([0.3, 0.8, 1.5, 2.2, 2.8, 3.3])
MATURITY = np.array([0, 0.3, 0.8, 1, 1, 1])
SELECTIVITY = np.array([0.1, 0.4, 0.8, 1, 0.9, 0.9])
RECRUITS = np.array([900.0, 1400, 700, 1100, 600, 1300, 800, 500, 1200, 950])
PAST_F = 0.3


def survivors(numbers, f):
    alive = numbers * np.exp(-M - f * SELECTIVITY)
    return np.r_[0, alive[:-2], alive[-2:].sum()]


def per_recruit(f):
    numbers = np.exp(-np.r_[0, np.cumsum(M + f * SELECTIVITY)[:-1]])
    numbers[-1] /= 1 - np.exp(-M - f * SELECTIVITY[-1])
    return numbers


def catch(numbers, f):
    total = M + f * SELECTIVITY
    return (numbers * MASS * f * SELECTIVITY / total * (1 - np.exp(-total))).sum()


def spawning(numbers, f):
    return (numbers * MASS * MATURITY * np.exp(-TIME * (M + f * SELECTIVITY))).sum()


def curve(biomass):
    x = biomass / K
    return K / spawning(per_recruit(0), 0) * 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x)


def f_for(numbers, wanted):
    return brentq(lambda f: catch(numbers, f) - wanted, 0, 20, xtol=1e-14)


def f_spr(ratio):
    return brentq(lambda f: spawning(per_recruit(f), f) / spawning(per_recruit(0), 0) - ratio, 0, 5, xtol=1e-14)


def following(numbers, f):
    """Next year's numbers, with recruits from the curve."""
    return np.r_[curve(spawning(numbers, f)), survivors(numbers, f)[1:]]


NUMBERS = [RECRUITS[0] * per_recruit(PAST_F)]
for _recruits in RECRUITS[1:]:
    NUMBERS.append(np.r_[_recruits, survivors(NUMBERS[-1], PAST_F)[1:]])
NOW = following(NUMBERS[-1], PAST_F)  # at the start of 2011
INDEX = np.array([(each * MASS).sum() for each in NUMBERS]) / 1000


def by_age(values, years=YEARS):
    return {"file": pd.DataFrame(values, columns=AGES).assign(year=years)}


def model(**changes):
    index = {"file": pd.DataFrame({"year": YEARS, "index": INDEX}), "column": "index", "timing": 0}
    return {
        "type": "imported",
        "ages": {"first": 1, "plus": 6},
        "numbers": by_age(NUMBERS),
        "natural_mortality": M,
        "maturity": MATURITY.tolist(),
        "spawning_mass": MASS.tolist(),
        "catch_mass": MASS.tolist(),
        "spawning_time": TIME,
        "K": K,
        "recruitment": {"steepness": STEEPNESS, "sigma": 0.5},
        "fleets": {"all": {"fishing_mortality": by_age(np.tile(PAST_F * SELECTIVITY, (YEARS.size, 1)))}},
        "indices": {"survey": index | {"age_range": [1, 6]}, "cpue": index},
    } | changes


def scenario(procedures, **sections):
    future = {"years": 12, "replicates": 16, "parameter_uncertainty": "none"}
    return {"models": {"small": model()}, "future": future, "procedures": procedures} | sections


def batch_of(written, size=16):
    """All of a scenario's replicates, as one batch of this size."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScenarioWarning)
        study = plan(load(written), size)
        (batch,) = batches(study, prepare(study, Workers(progress=False)), size, watching=True)
    return batch


def looped(procedures, future, changes=None, **sections):
    """The conditioning, and the trajectories by procedure."""
    written = scenario(procedures, **sections)
    written |= {"models": {"small": model(**changes or {})}, "future": written["future"] | future}
    batch = batch_of(written)
    conditioned = batch.condition()
    return conditioned, {name: SimpleNamespace(**stored) for name, stored in batch.simulate(conditioned)}


def advised(procedures, changes=None, **sections):
    """The working of `mse advise` in its first year, by procedure and quantity. The estimator is the stock itself."""
    procedures = {name: {"estimator": "small"} | each for name, each in procedures.items()}
    written = scenario(procedures, **sections) | {"models": {"small": model(**changes or {})}}
    table = mse.advise(written, workers=0, progress=False)
    return table[table.year == table.year.min()].set_index(["procedure", "quantity"]).value.sort_index()
