"""Whatever the spawning time, first age, fleets and catch equation, a stock in equilibrium stays there, and each
reference point gives what it claims."""

from dataclasses import replace
from itertools import product

import jax
import jax.numpy as jnp
import pytest
from numpy.testing import assert_allclose

from hcr.model_based import HockeyStick
from operating_models.dynamics.age_structured import Population
from operating_models.dynamics.catch_equations import Baranov, Pope
from operating_models.interface.assessment import Assessment
from operating_models.interface.estimate import Estimate
from operating_models.numerics.compilation import quick_jit
from tests.operating_models.dynamics.test_dynamics import K, age_stock

YEARS = 600
KINDS = list(product([Pope, Baranov], [0.0, 0.3, 0.8], [0, 1, 3], [1, 3]))
QUICK = {(Baranov, 0.8, 0, 3), (Pope, 0.8, 1, 1), (Baranov, 0.3, 3, 1)}


@quick_jit
def outcomes(stock, unfished):
    def year_at(survivors, f):
        state = stock.renew(survivors, 1.0)
        return stock.harvest(state, stock.split(stock.catch_at(state, f)))

    def settled(f):
        last = jax.lax.fori_loop(0, YEARS, lambda _, each: year_at(each, f).survivors, unfished)
        year, held = year_at(last, f), stock.equilibrium(f)
        start = Population(held.start.numbers, jnp.full_like(unfished.unrecruited, held.spawning_biomass))
        return {
            "reached": (year.spawning_biomass, year.catch.sum(), year.fishing_mortality, year.start.numbers[0]),
            "claimed": (held.spawning_biomass, held.catch.sum(), f, held.start.numbers[0]),
            "next": stock.renew(stock.harvest(start, held.catch).survivors, 1.0).numbers / start.numbers,
            "replacement": stock.replacement_yield(start, jnp.array(10)),
            "restoring": stock.catch_to_reach(start, held.spawning_biomass, jnp.array(9)),
            "stick": HockeyStick().advise(Assessment(None, Estimate(stock, start, reference))),
        }

    reference = stock.reference_points()
    rates = jnp.append(reference.f_msy * jnp.array([0, 1, 0.97, 1.03]), stock.f_at_spr(jnp.array(0.5)))
    return reference, jax.lax.map(settled, rates)


@pytest.mark.parametrize(
    ("equation", "time", "first_age", "fleets"),
    [pytest.param(*kind, marks=[] if kind in QUICK else pytest.mark.slow) for kind in KINDS],
)
def test_equilibria_hold_and_reference_points_give_what_they_claim(equation, time, first_age, fleets):
    stock, unfished = age_stock(equation, fleets=fleets, first_age=first_age, spawning_time=time, steepness=0.5)
    stock = replace(stock, spawns_unfished=not first_age and equation.fishes_before(time))
    reference, found = jax.device_get(outcomes(stock, unfished))
    biomass, catch, _, recruits = found["reached"]
    assert_allclose(found["reached"], found["claimed"], rtol=1e-5, atol=1e-9)
    assert_allclose(found["next"], 1, rtol=1e-6)
    assert_allclose([biomass[0], reference.unfished_biomass], K)
    assert_allclose([biomass[1], catch[1]], [reference.b_msy, reference.msy], rtol=1e-5)
    assert catch[1] > max(catch[2], catch[3])
    assert biomass[4] / recruits[4] == pytest.approx(0.5 * K / recruits[0], rel=1e-5)
    assert_allclose([found["replacement"], found["restoring"]], [catch] * 2, rtol=1e-5, atol=1e-5)
    # At B_MSY the rule takes MSY, and just below it the rule takes less than F_MSY would.
    assert found["stick"][1] == pytest.approx(reference.msy, rel=1e-5)
    assert found["stick"][3] < catch[3] / 1.025
