import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.simulation.streams import Streams
from operating_models.numerics.noise import Noise

NORMALS = Streams(1, "any", 0, 200_000).normals("process", range(6)).T


@pytest.mark.parametrize("rho", [0.0, 0.9, -0.5])
def test_multipliers_have_mean_one_and_the_stated_sigma_in_every_year(rho):
    multipliers = jax.vmap(Noise(0.6, rho, np.nan, 1).multipliers)(NORMALS)
    logs = np.log(multipliers)
    assert_allclose(multipliers.mean(axis=0), 1, atol=0.006)  # four standard errors
    assert_allclose(logs.std(axis=0), 0.6, atol=0.004)
    assert_allclose(np.corrcoef(logs.T)[0, 1:], rho ** np.arange(1, 6), atol=0.009)


def test_residuals_continue_from_the_last_one():
    assert_allclose(Noise(0.6, 0.5, 0.8, 1).residuals(np.zeros(3)), [0.4, 0.2, 0.1])
