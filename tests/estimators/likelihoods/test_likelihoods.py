"""Likelihoods, priors and small formulas against SciPy or a hand calculation."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mse
from estimators.fitting.diagnostics import mohns_rho
from estimators.in_loop.dcac import Dcac
from estimators.likelihoods.composition_likelihood import Composition
from estimators.likelihoods.index_likelihood import Index
from estimators.likelihoods.priors import Beta, Normal, Trapezoid
from operating_models.dynamics.stock import Gear
from operating_models.observation import Saturation


def test_priors():
    assert Normal(0.9, 0.2, 2.0, False).nll(0.7) == pytest.approx(-stats.norm.logpdf(0.7, 0.9, 0.2))
    assert Normal(8.5, 1.5, 4.0, True).nll(900.0) == pytest.approx(
        -stats.gennorm.logpdf(np.log(900), 4, 8.5, 1.5 * 2**0.25)
    )
    assert Beta(5.94, 1.97).nll(0.7) == pytest.approx(-stats.beta.logpdf(0.7, 5.94, 1.97))
    assert_allclose(Trapezoid(jnp.array([0.0, 1, 2, 4])).nll(jnp.array([0.5, 1.5, 3.5])), -np.log([0.5, 1, 0.25]))


def test_composition_likelihoods():
    counts, model = np.array([[10, 30, 0, 10]]), np.array([[1.0, 5, 1, 3]])
    p, expected = counts / 50, model / 10

    def nll(likelihood):
        return Composition(p, np.array([50.0]), np.ones((1, 1)), np.eye(4), 0.5, likelihood).compare(model).nll / 0.5

    assert nll("multinomial") == pytest.approx(
        stats.multinomial.logpmf(counts[0], 50, p[0]) - stats.multinomial.logpmf(counts[0], 50, expected[0])
    )
    constant, errors = np.log(2 * np.pi) / 2, np.sqrt(p) - np.sqrt(expected)
    assert nll("sqrt") == pytest.approx(
        -(stats.norm.logpdf(errors, scale=np.sqrt(np.mean(errors**2))) + constant).sum()
    )
    seen, errors = p[p > 0], np.log(p[p > 0] / expected[p > 0])
    spread = np.sqrt(np.mean(seen * errors**2) / seen)
    assert nll("adjusted_lognormal") == pytest.approx(-(stats.norm.logpdf(errors, scale=spread) + constant).sum())


@pytest.mark.parametrize("weighs_q", [True, False])
def test_an_index_with_given_and_additional_variance(weighs_q):
    logs, variances = np.array([0.1, 0.5, 9, -0.2]), np.array([0.04, 0.2, 1, 0.1])
    seen = np.array([True, True, False, True])
    index = Index(logs, seen, 0.0, 0.0, 0.0, 1.0, variances, 0.05, None, None, "i", 0.0, weighs_q)
    comparison, process = index.compare(np.ones(4), Gear(np.ones(1), 0.0))
    total = variances[seen] + 0.05
    log_q = np.average(logs[seen], weights=1 / total if weighs_q else None)
    assert process.log_q == pytest.approx(log_q)
    assert comparison.nll == pytest.approx(
        -stats.norm.logpdf(logs[seen], log_q, total**0.5).sum() - 1.5 * np.log(2 * np.pi)
    )


def test_saturated_effort_takes_the_catch():
    saturation = Saturation(jnp.array(2000.0), jnp.array(6000.0), jnp.array(1.0), 0)
    assert_allclose([saturation.effort(catch, 0.1) for catch in (150.0, 300.0)], [1500, 6000])


def test_dcac_and_mohns_rho():
    assert Dcac(1000, 10, 0.4, 0.2 * 0.5, 0.4, True).sustainable_yield() == pytest.approx(1000 / (10 + 10))
    assert mohns_rho(np.array([10.0, 20, 40]), [np.array([9.0, 22]), np.array([13.0])]) == pytest.approx(0.2)


SPAWNING = np.linspace(5, 100, 60)
CURVES = {
    "beverton_holt": (30 * SPAWNING / (15 + SPAWNING), {"alpha": 30, "beta": 15}),
    "ricker": (2 * SPAWNING * np.exp(-0.03 * SPAWNING), {"alpha": 2, "beta": 0.03}),
    "adjusted_beverton_holt": (
        30
        * np.minimum(SPAWNING, 60)
        / (15 + np.minimum(SPAWNING, 60))
        * np.exp(-((np.maximum(SPAWNING - 60, 0) / 25) ** 2)),
        {"alpha": 30, "beta": 15, "peak": 60, "width": 25},
    ),
}


@pytest.mark.parametrize("form", CURVES)
def test_stock_recruit_curves_are_recovered_and_aic_prefers_the_true_one(form):
    recruits, truth = CURVES[form]
    cv = np.where(np.arange(60) % 10 == 0, 3.0, 0.02)  # a few wild years must carry no weight
    noisy = recruits * np.exp(np.random.default_rng(2).normal(0, np.hypot(0.03, cv)))
    table = mse.fit_stock_recruit(SPAWNING, noisy, cv).set_index("form")
    assert table["converged"].all()
    assert table["aic"].idxmin() == form
    assert table.loc[form, list(truth)].to_dict() == pytest.approx(truth, rel=0.1)
    assert table.loc[form, "sigma"] == pytest.approx(0.03, abs=0.015)


def test_stock_recruit_data_are_checked():
    with pytest.raises(mse.InputError, match="Year number 3"):
        mse.fit_stock_recruit(SPAWNING, np.where(np.arange(60) == 2, 0, 1))


@pytest.mark.parametrize(("width", "banded"), [(1, True), (2, False)])
def test_a_refits_composition_is_the_same_whether_or_not_its_classes_are_single_cells(width, banded):
    generator, cells = np.random.default_rng(0), np.arange(40)
    grouping = np.eye(12)[np.clip((cells - 8) // width, 0, 11)] * (cells >= 3)[:, None]
    plain = Composition(generator.dirichlet(np.ones(12), 5), np.full(5, 50.0), np.eye(5), grouping, 1.0, "multinomial")
    numbers, key = generator.uniform(size=(5, 6)), generator.uniform(size=(6, 40))
    predicted = numbers @ key @ grouping
    expected = (50 * plain.proportions * np.log(plain.proportions * predicted.sum(axis=1)[:, None] / predicted)).sum()
    assert (plain.streamlined().band is not None) == banded
    assert plain.streamlined().compare(numbers, key).nll == pytest.approx(expected, rel=1e-13)
