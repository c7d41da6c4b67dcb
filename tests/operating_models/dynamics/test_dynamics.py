"""The yearly step and its equilibria, against closed forms and SciPy."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from operating_models.biology.recruitment import AdjustedBevertonHolt, StockRecruit
from operating_models.dynamics.age_structured import AgeStructuredStock, Population, numbers_per_recruit
from operating_models.dynamics.catch_equations import Baranov, Pope
from operating_models.dynamics.production import ProductionStock
from operating_models.dynamics.stock import falls_short

K, M = 1000.0, 0.2


def age_stock(
    equation=Pope, ages=12, fleets=1, ricker=0, flat=False, first_age=0, steepness=0.7, adjusted=None, spawning_time=0.0
):
    age = np.arange(ages) + first_age
    mass = np.ones(ages) if flat else (1 - np.exp(-0.3 * age)) ** 3  # no mass at age 0
    mature = mass * (age >= (1 if flat or ages == 2 else 3))
    selectivity = np.array(
        [(age >= 1) * 1.0 if flat else np.exp(-(((age - 3 - 4 * f) / 4) ** 2)) for f in range(fleets)]
    )
    selectivity /= selectivity.max(axis=1, keepdims=True)
    per_recruit = numbers_per_recruit(jnp.full(ages, np.exp(-M)))
    recruits = K / (per_recruit @ mature * np.exp(-M * spawning_time))
    curve = StockRecruit(ricker, steepness, recruits, K)
    shares = np.arange(1, fleets + 1)
    stock = AgeStructuredStock(
        equation(jnp.full(ages, M)),
        AdjustedBevertonHolt(curve, *adjusted) if adjusted else curve,
        mature,
        mature,
        selectivity,
        selectivity * mass,
        shares / shares.sum(),
        0.9 if equation is Pope else 5.0,
        spawning_time,
    )
    return jax.tree.map(jnp.asarray, stock), Population(recruits * per_recruit, jnp.full(first_age, K))


def production_stock(shape):
    return ProductionStock(*map(jnp.array, (0.3, K, shape, 0.9))), jnp.array(K)


STOCKS = {
    "pope": lambda: age_stock(Pope),
    "baranov": lambda: age_stock(Baranov),
    "ricker": lambda: age_stock(Pope, ricker=1, steepness=1.1),
    "steepness 1": lambda: age_stock(Pope, steepness=1.0),
    "pope, three fleets": lambda: age_stock(Pope, fleets=3),
    "baranov, three fleets, from age 2": lambda: age_stock(Baranov, fleets=3, first_age=2),
    "adjusted beverton-holt": lambda: age_stock(Pope, adjusted=(0.2, 2.0)),
    "late spawning": lambda: age_stock(Baranov, first_age=1, spawning_time=0.6),
    "two ages": lambda: age_stock(Pope, ages=2),
    "schaefer": lambda: production_stock(1.0),
    "fox": lambda: production_stock(0.0),
    "pella-tomlinson": lambda: production_stock(-0.5),
}
every_stock = pytest.mark.parametrize("make", STOCKS.values(), ids=STOCKS)


@jax.jit
def project(stock, survivors, catch, fishing_mortality):
    """500 years of a constant catch plus a constant F."""

    def step(survivors, _):
        state = stock.renew(survivors, 1.0)
        wanted = stock.split(catch + stock.catch_at(state, fishing_mortality))
        year = stock.harvest(state, wanted)
        return year.survivors, (year, wanted)

    return jax.lax.scan(step, survivors, length=500)[1]


reference_points = jax.jit(lambda stock: stock.reference_points())


@every_stock
def test_an_unfished_stock_stays_at_k(make):
    stock, start = make()
    assert_allclose(project(stock, start, 0.0, 0.0)[0].spawning_biomass, K, rtol=1e-12)
    assert_allclose(reference_points(stock).unfished_biomass, K, rtol=1e-12)


@every_stock
def test_fishing_at_f_msy_converges_on_b_msy_and_msy_and_nothing_yields_more(make):
    stock, start = make()
    reference = reference_points(stock)
    years, _ = project(stock, start, 0.0, float(reference.f_msy))
    assert_allclose(years.fishing_mortality, reference.f_msy, rtol=1e-8)
    assert_allclose([years.spawning_biomass[-1], years.catch[-1].sum()], [reference.b_msy, reference.msy], rtol=1e-6)
    for factor in (0.97, 1.03):
        assert project(stock, start, 0.0, factor * float(reference.f_msy))[0].catch[-1].sum() <= reference.msy * (
            1 + 1e-9
        )


@every_stock
def test_every_fleet_takes_its_catch_unless_the_cap_binds(make):
    stock, start = make()
    years, wanted = project(stock, start, 1.2 * float(reference_points(stock).msy), 0.0)
    short = falls_short(years.catch, wanted)
    assert not short[0]
    assert short[-1]
    assert_allclose(years.catch[~short], wanted[~short], rtol=1e-8)
    assert_allclose(years.fishing_mortality[short], stock.max_fishing_mortality, rtol=1e-9)


@every_stock
def test_a_catch_of_100_k_leaves_everything_finite_and_is_flagged(make):
    years, wanted = project(*make(), 100 * K, 0.0)
    assert falls_short(years.catch, wanted).all()
    for values in jax.tree.leaves(years):
        assert (np.isfinite(values) & (values >= 0)).all()


@pytest.mark.parametrize("equation", [Pope, Baranov])
def test_with_flat_biology_the_plus_age_changes_nothing(equation):
    short, long = (project(*age_stock(equation, ages, flat=True), 30.0, 0.0)[0] for ages in (2, 12))
    assert_allclose(short.spawning_biomass, long.spawning_biomass, rtol=1e-10)


def test_baranov_rates_solve_the_catch_equation():
    stock, start = age_stock(Baranov, fleets=3)
    wanted = np.array([50.0, 300.0, 200.0])

    def excess(rates):
        z = M + rates @ stock.selectivity
        return rates * (stock.selected_mass @ (start.numbers * (1 - np.exp(-z)) / z)) - wanted

    assert_allclose(stock.harvest(start, wanted).rates, optimize.fsolve(excess, [0.1] * 3, xtol=1e-12), rtol=1e-9)


@pytest.mark.parametrize(("shape", "b_msy", "msy"), [(1.0, K / 2, 0.3 * K / 4), (0.0, K / np.e, 0.3 * K / np.e)])
def test_production_reference_points_have_their_closed_forms(shape, b_msy, msy):
    reference = production_stock(shape)[0].reference_points()
    assert_allclose([reference.b_msy, reference.msy], [b_msy, msy], rtol=1e-12)


@pytest.mark.parametrize("ricker", [0, 1])
def test_steepness_is_relative_recruitment_at_a_fifth_of_k(ricker):
    curve = StockRecruit(ricker, 0.6, 50.0, K)
    assert_allclose([curve(0.2 * K), curve(K), curve(0.0)], [30, 50, 0], rtol=1e-12)


@pytest.mark.parametrize("name", ["pope", "schaefer"])
def test_replacement_yield_holds_biomass_and_is_zero_above_k(name):
    stock, start = STOCKS[name]()
    replacement = eqx.filter_jit(lambda state: stock.replacement_yield(state, jnp.array(7)))
    depleted = jax.tree.map(lambda leaf: leaf[10], project(stock, start, 0.0, 0.2)[0].start)
    biomass = project(stock, depleted, float(replacement(depleted)), 0.0)[0].spawning_biomass
    assert_allclose(biomass[7], biomass[0], rtol=1e-9)
    assert replacement(jax.tree.map(lambda leaf: 1.5 * leaf, start)) == 0


def test_f_at_spr_has_its_closed_form_under_flat_biology():
    """From age 1 every fish is mature and selected, so spawners per recruit are proportional to 1 / (1 - survival)."""
    survival = 1 - (1 - np.exp(-M)) / 0.4
    assert age_stock(Baranov, flat=True)[0].f_at_spr(0.4) == pytest.approx(-np.log(survival) - M)


def test_a_productive_stock_far_above_k_falls_back_to_k_and_no_further():
    stock = ProductionStock(*map(jnp.array, (1.4, K, 1.0, 0.9)))
    assert stock.harvest(jnp.array(2 * K), jnp.zeros(1)).survivors == pytest.approx(K)


def test_baranovs_rate_is_right_to_rounding_however_small_it_is():
    mortality, selectivity, biomass = np.full(6, 0.2), np.linspace(0.1, 1, 6), np.array([9.0, 30, 40, 25, 10, 15])
    rate = np.geomspace(1e-12, 3, 2000)
    total = mortality + rate[:, None] * selectivity
    catch = rate * (biomass * -np.expm1(-total) / total).sum(axis=1)
    found = jax.vmap(lambda c: Baranov(mortality).rates(c[None], biomass[None], selectivity[None], 5.0)[0])(catch)
    assert np.abs(found / rate - 1).max() < 1e-14


def test_baranovs_rate_is_found_whatever_the_selectivity_and_the_catch():
    generator, size = np.random.default_rng(1), (50_000, 6)
    mortality, selectivity = 10 ** generator.uniform(-2, 0.3, size), 10 ** generator.uniform(-5, 0, size)
    biomass = selectivity * 10 ** generator.uniform(-3, 3, size)
    rate = 10 ** generator.uniform(-4, np.log10(5), size[0]) / selectivity.max(axis=1)
    total = mortality + rate[:, None] * selectivity
    catch = rate * (biomass * -np.expm1(-total) / total).sum(axis=1)
    solve = jax.vmap(lambda m, c, b, s: Baranov(m).rates(c[None], b[None], s[None], 5.0)[0])
    assert np.allclose(solve(mortality, catch, biomass, selectivity), rate, rtol=1e-9, atol=0)
    assert np.allclose(solve(mortality, 1e9 * catch, biomass, selectivity) * selectivity.max(axis=1), 5, rtol=1e-12)
