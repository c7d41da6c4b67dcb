"""Draws from the Hessian, where bounds cut off nearly all of them and where they do not represent the fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from estimators.fitting.evaluation import histories
from estimators.fitting.fit import Fit
from estimators.fitting.posterior import sample_chain
from estimators.models.parameters import Parameter, Parameters
from estimators.solvers.optimum import Optimum
from mse.building.loading import load
from mse.execution import sound_draws
from mse.execution.pool import Workers
from mse.simulation.conditioning import MAX_ATTEMPTS
from mse.simulation.hessian_draws import HessianDraws
from mse.simulation.streams import Streams
from tests.shared import OUTSIDE, needs_shared
from tests.support import fitted


def test_draws_that_are_kept_within_bounds_are_those_that_rejection_would_leave():
    count, random = 9, np.random.default_rng(0)
    lower = np.append(np.full(count - 1, -0.1), -50)
    covariance = (-0.3) ** np.abs(np.arange(count) - np.arange(count)[:, None])
    parameters = Parameters([Parameter(f"p{i}", 0, low, 50, free=True) for i, low in enumerate(lower)])
    optimum = Optimum(np.zeros(count), 0, np.zeros(count), np.zeros(count, bool), True)
    draws = HessianDraws(Fit(None, parameters, optimum, covariance, None, []))
    ours = draws.points(Streams(1, "a", 0, 4000), 0, np.arange(4000))
    plain = random.multivariate_normal(np.zeros(count), covariance, 2_000_000)
    kept = plain[(plain >= lower).all(axis=1)]
    assert 2000 < len(kept) < 0.01 * len(plain)
    assert (ours >= lower).all()
    assert_allclose(ours.mean(axis=0), kept.mean(axis=0), atol=0.07)
    assert_allclose(np.cov(ours.T), np.cov(kept.T), atol=0.08)
    assert_array_equal(draws.points(Streams(1, "a", 7, 3), 0, np.arange(3)), ours[7:10])


def test_no_replicate_runs_out_of_attempts_where_few_draws_are_within_bounds():
    """With 2.4% within, plain draws would leave one replicate in 200,000 without any."""
    parameters = Parameters([Parameter("p", 0, -3, 3, free=True)])
    optimum = Optimum(np.zeros(1), 0, np.zeros(1), np.zeros(1, bool), True)
    draws = HessianDraws(Fit(None, parameters, optimum, np.array([[100.0**2]]), None, []))
    first, last = (draws.points(Streams(1, "a", 0, 4000), each, np.arange(4000)) for each in (0, MAX_ATTEMPTS - 1))
    assert (np.abs(first) <= 3).mean() == pytest.approx(0.024, abs=0.008)
    assert (np.abs(last) <= 3).all()
    assert last.std() == pytest.approx(6 / np.sqrt(12), rel=0.03)  # so wide a normal is all but uniform there


@pytest.mark.slow
def test_the_posterior_takes_the_place_of_draws_that_are_far_from_the_fit(tmp_path):
    scenario = {"extends": "redfish", "reference_set": {"run12b": 1}, "robustness_set": []}
    scenario |= {"future.replicates": 99, "procedures": {"catch": {"rule": "constant_catch", "catch": 15}}}
    scenario |= {"posterior": {"chains": 2, "draws": 300}}
    settings = {"workers": 0, "progress": False, "report": False}
    with pytest.warns(mse.ScenarioWarning, match="run12b: draws from the Hessian have .* the posterior is tried"):
        ours = mse.run(scenario | {"future.parameter_uncertainty": "hessian"}, out=tmp_path / "a", **settings)
    asked = mse.run(scenario | {"future.parameter_uncertainty": "posterior"}, out=tmp_path / "b", **settings)
    assert_array_equal(ours.spawning_biomass, asked.spawning_biomass)
    assert "the posterior itself is used" in (tmp_path / "a" / "risk.md").read_text()


def test_the_hessians_draws_stand_with_a_caution_if_the_chains_do_not_mix(tmp_path, monkeypatch):
    def unmixed(*_):
        raise mse.FitError("The chains have not mixed.")

    monkeypatch.setattr(sound_draws, "sample_all", unmixed)
    monkeypatch.setattr(sound_draws, "_tried", lambda truth: (2.0, None))
    with pytest.warns(mse.ScenarioWarning, match="have 2 times the fit's last biomass"):
        assert sound_draws.posteriors_for(*_arguments(load("wreckfish"), "Schaefer")) == {}


def _arguments(scenario, name):
    return [scenario.models[name]], {name: fitted(scenario.models[name])}, scenario.spec, Workers(progress=False)


@needs_shared
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mse.ScenarioWarning")
def test_draws_follow_the_ridge_of_a_stock_whose_k_is_hardly_known(tmp_path):
    """The reference is the posterior, whose sampler assumes no shape."""
    mse.init(tmp_path, OUTSIDE / "ices/north-sea-cod")
    arguments = _arguments(load(tmp_path), "base")
    fit, nested = arguments[1]["base"], sound_draws.posteriors_for(*arguments)["base"]
    chain = sample_chain(fit, 1, 0, 300, 500)
    ours, theirs = (histories(fit.template, fit.parameters.space().values(x)) for x in (nested.pooled, chain.points))
    assert nested.nested
    assert ours.short.mean() < 0.02
    quartiles = [np.quantile(each.spawning_biomass[:, -1], [0.25, 0.5, 0.75]) for each in (ours, theirs)]
    assert_allclose(*quartiles, rtol=0.08)
