from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mse.errors import FitError
from mse.simulation.observing import sources
from mse.simulation.streams import Streams
from tests.support import NOISY, QUIET, constant, prepare


def operating_model(name, future=NOISY, **sections):
    return prepare(name, {"none": constant(0)}, future, **sections)[1][0].hypothesis


def test_a_draw_depends_only_on_its_own_key():
    whole = Streams(1, "RC", 0, 1000).normals("process", range(2011, 2041))
    assert_array_equal(Streams(1, "RC", 37, 100).normals("process", [2020, 2015]), whole[[9, 4], 37:137])
    assert stats.kstest(whole.ravel(), "norm").pvalue > 0.001
    for seed, model, source in [(2, "RC", "process"), (1, "S1a", "process"), (1, "RC", "implementation")]:
        other = Streams(seed, model, 0, 1000).normals(source, range(2011, 2041))
        assert abs(np.corrcoef(whole.ravel(), other.ravel())[0, 1]) < 0.025


def test_parameter_draws_follow_the_hessian_and_replay_the_history():
    model = operating_model("RC")
    conditioned, space = model.condition(0, 2000), model.fit.parameters.space()
    varied = ~model.fit.optimum.held
    points = np.log(conditioned.values[:, space.index])[:, varied] - model.fit.optimum.point[varied]
    standardised = np.linalg.solve(np.linalg.cholesky(model.fit.covariance[np.ix_(varied, varied)]), points.T)
    assert_allclose(standardised @ standardised.T / 2000, np.eye(varied.sum()), atol=0.13)  # four standard errors
    assert_allclose(conditioned.history.catch, np.tile(model.fit.history.catch, (2000, 1)), rtol=1e-9)
    reference = conditioned.model.reference
    assert_allclose(conditioned.history.spawning_biomass[:, 0], reference.unfished_biomass, rtol=1e-9)
    assert np.unique(reference.f_msy).size == 2000


def test_draws_out_of_bounds_are_redrawn_and_counted():
    model = operating_model("m", models={"m": {"from": "Schaefer", "K": {"bounds": [7000, 8000]}}})
    conditioned = model.condition(0, 4000)
    assert (
        7000
        <= conditioned.model.reference.unfished_biomass.min()
        < conditioned.model.reference.unfished_biomass.max()
        <= 8000
    )
    inside = np.diff(
        stats.norm.cdf(np.log([7000, 8000]), model.fit.optimum.point[1], model.fit.covariance[1, 1] ** 0.5)
    )[0]
    assert 1 / (1 + conditioned.redraws.mean()) == pytest.approx(inside, abs=0.025)
    assert_array_equal(model.condition(1234, 50).values, conditioned.values[1234:1284])


@pytest.mark.slow
def test_draws_that_cannot_give_the_catch_are_redrawn_and_counted():
    model = operating_model("m", models={"m": {"from": "Schaefer", "r": 0.07, "indices.cpue.sigma": 0.8}})
    conditioned = replace(model, posterior=None).condition(0, 500)
    assert conditioned.redraws.sum() > 25
    assert_allclose(conditioned.history.catch, np.tile(model.fit.history.catch, (500, 1)), rtol=1e-9)


def test_parameters_that_the_data_do_not_determine_cannot_be_drawn():
    models = {"m": {"from": "Schaefer", "r": 0.07, "K": {}, "indices.cpue.sigma": 1e5}}
    with pytest.raises(FitError, match="not positive definite"):
        operating_model("m", models=models)
    assert operating_model("m", QUIET, models=models).condition(0, 1).redraws == 0


@pytest.mark.parametrize(
    ("future", "process", "index"),
    [
        (NOISY, 0.4 * 0.0723 / 2, 0.1214),
        (NOISY | {"biomass": {"sigma": 0.05}, "observation_error": {"cpue": {"sigma": 0.3}}}, 0.05, 0.3),
        (QUIET, 0, 0),
    ],
)
def test_the_size_of_a_production_models_errors(future, process, index):
    model = operating_model("Schaefer", future)
    conditioned = model.condition(0, 3)
    assert_allclose(conditioned.model.process.noise.sigma, process, rtol=0.002)
    assert_allclose(sources(model, conditioned, ["index.cpue"])["index.cpue"].errors.noise.sigma, index, rtol=0.002)
