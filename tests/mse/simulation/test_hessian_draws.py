"""Draws from the Hessian, where bounds cut off nearly all of them and where they do not represent the fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from estimators.fitting.fit import Fit
from estimators.models.parameters import Parameter, Parameters
from estimators.solvers.optimum import Optimum
from mse.simulation.hessian_draws import HessianDraws
from mse.simulation.streams import Streams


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
