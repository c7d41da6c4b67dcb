"""The state-space models, fitted to simulated data and to those that SAM was fitted to."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from estimators.fitting.fit import fit_model
from estimators.models.parameters import fill
from estimators.solvers import laplace
from mse.building.loading import load
from operating_models.numerics.compilation import quick_jit
from tests.simulated_state_space import TRUE, by_age, catch_at_age, production

OUTSIDE = Path(__file__).parents[4] / "shared" / "outside"
SAM = {"north-sea-cod": 287.2091, "north-sea-herring": 536.9873, "plaice": 1272.3293}
SAM |= {"western-baltic-herring": 576.9795}


def estimates(model, **settings):
    return mse.fit({"models": {"one": model}}, workers=0, progress=False, **settings).set_index("quantity")


def assert_recovered(found, truth):
    """Each within three of its own standard errors, which are small enough for that to mean something."""
    for name, value in truth.items():
        assert abs(np.log(found.value[name] / value)) < 3 * found.cv[name] < 0.6, name


@pytest.mark.skipif(not (OUTSIDE / "sam").is_dir(), reason="needs SAM's results")
@pytest.mark.slow
@pytest.mark.parametrize("name", SAM)
def test_lowestoft_files_give_sams_default_fit(name, tmp_path):
    mse.init(tmp_path, source=OUTSIDE / "ices" / name)
    found = mse.fit(tmp_path, models="state_space", out=tmp_path, workers=0, progress=False).set_index("quantity")
    assert found.value["nll_total"] == pytest.approx(SAM[name], abs=1e-4)
    theirs = pd.read_csv(OUTSIDE / "sam" / f"{name}.csv").set_index("year")
    ours = pd.read_csv(tmp_path / "estimates_by_year.csv").set_index(["quantity", "year"])
    biomass = ours.loc["spawning_biomass"]
    if "B_next" in found.index:
        biomass = pd.concat([biomass, found.loc[["B_next"]]])
    assert_allclose(biomass.value, theirs.ssb, rtol=1e-4)
    assert_allclose(biomass.cv, np.log(theirs.ssb_high / theirs.ssb) / 2, rtol=1e-3)
    assert_allclose(ours.value["recruits"], theirs.recruits[: len(ours.value["recruits"])], rtol=1e-4)


@pytest.mark.slow
def test_the_catch_at_age_model_recovers_its_parameters_and_biomass(tmp_path):
    model, biomass = catch_at_age(years=100, ages=6)
    names = {"f": "fleets.fishery.fishing.sigma", "correlation": "fleets.fishery.fishing.correlation"}
    names |= {"walk": "recruitment.walk_sigma", "survival": "survival.sigma", "q": "indices.survey.q"}
    names |= {"catch": "fleets.fishery.catch_at_age.sigma", "survey": "indices.survey.sigma"}
    assert_recovered(estimates(model, out=tmp_path), {names[key]: value for key, value in TRUE.items()})
    ours = pd.read_csv(tmp_path / "estimates_by_year.csv").query("quantity == 'spawning_biomass'")
    assert (np.abs(np.log(ours.value / biomass)) < 2 * ours.cv).mean() > 0.85


@pytest.mark.slow
def test_the_production_model_recovers_its_parameters():
    truth = {"r": 0.4, "K": 1000, "process_sigma": 0.1, "indices.one.q": 0.002, "indices.two.sigma": 0.15}
    assert_recovered(estimates(production()), truth)


@pytest.mark.slow
@pytest.mark.parametrize(("ages", "years", "first"), [(3, 12, 0), (6, 55, 1), (7, 20, 2), (8, 33, 1)])
def test_compiled_slopes_are_those_of_a_dense_laplace_approximation(ages, years, first):
    """With a curve in the fit, shared values and an index of biomass. The Hessian here is whole, and not compiled."""
    settings, biomass = catch_at_age(years, ages)
    for table in (settings["fleets"]["fishery"]["catch_at_age"], settings["indices"]["survey"]):
        table["file"] = table["file"].rename(columns={str(age + 1): str(age + first) for age in range(ages)})
    index = pd.DataFrame({"year": 1900 + np.arange(years), "index": biomass})
    settings["indices"]["spawners"] = {"file": index, "column": "index", "biomass": "spawning"}
    settings["fleets"]["fishery"]["fishing"] = {"same_f": [1] + [2] * (ages - 1), "same_sigma": list(range(ages))}
    settings |= {"ages": {"first": first, "plus": first + ages - 1}, "recruitment": {"in_fit": True}}
    model = load({"models": {"one": settings | {"spawning_time": 0.3}}}).models["one"]
    space, random = model.parameters.space(), model.parameters.having("random")

    def nll(values):
        density = fill(model.template, values).density()
        return laplace.marginal(density, laplace.Mode.guessed(density, space.start[random].reshape(years + 1, -1)))

    compiled, values = quick_jit(jax.value_and_grad(nll, has_aux=True)), space.fixed
    (value, mode), slopes = compiled(values)
    density, size = fill(model.template, jax.numpy.asarray(values)).density(), mode.states.size
    curvature = np.reshape(jax.hessian(density.total)(mode.states), (size, size))
    assert_allclose(jax.grad(density.total)(mode.states), 0, atol=1e-6)
    assert_allclose(value, density.total(mode.states) + np.linalg.slogdet(curvature / (2 * np.pi))[1] / 2, rtol=1e-9)
    for place in space.index[~random]:
        step = 1e-5 * values * (np.arange(values.size) == place)
        rise = compiled(values + step)[0][0] - compiled(values - step)[0][0]
        assert_allclose(slopes[place] * values[place], rise / 2e-5, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("equation", ["pope", "baranov"])
def test_an_ordinary_models_sigma_of_recruitment_is_estimated(equation, tmp_path):
    """An index of recruits makes the residuals a normal sample with known error, whose estimate has a closed form."""
    random, years = np.random.default_rng(3), np.arange(1950, 2000)
    logs = random.normal(0, 0.6, years.size) + random.normal(0, 0.3, years.size)
    table = pd.DataFrame({"year": years, "catch": 10.0, "recruits": np.exp(logs)})
    model = {"type": "age_structured", "ages": {"first": 1, "plus": 4}, "natural_mortality": 0.3, "K": 1000}
    model |= {"maturity": [0, 1, 1, 1], "spawning_mass": [1, 2, 3, 4], "catch_mass": [1, 2, 3, 4]}
    model |= {"recruitment": {"steepness": 1, "sigma": {}}, "catch_equation": equation, "fitting": {"starts": 1}}
    selectivity = {"form": "knife_edge", "by": "age", "at": 2}
    model["fleets"] = {"all": {"catch": {"file": table, "column": "catch"}, "selectivity": selectivity}}
    index = {"file": table, "column": "recruits", "age_range": [1, 1], "timing": 0, "sigma": 0.3}
    model["indices"] = {"recruits": index | {"q": {"start": 0.01, "bounds": [1e-5, 10]}}}
    assert estimates(model).value["recruitment.sigma"] == pytest.approx(np.sqrt(logs.var() - 0.3**2), rel=1e-4)
    study = {"models": {"one": model}, "future": {"years": 6, "replicates": 40}}
    study["procedures"] = {"refit": {"rule": "constant_f", "fishing_mortality": 0.1, "estimator": "one"}}
    results = mse.run(study, out=tmp_path, workers=0, progress=False, report=False)
    assert not (results.status & 1).any()
    assert abs(np.log(results.estimated_spawning_biomass / results.spawning_biomass).median()) < 0.15


def test_a_model_that_cannot_be_identified_names_the_parameters():
    settings = production(30)
    del settings["process_sigma"]
    settings["indices"]["two"] |= {"weight": 0, "q_trend": {}}
    model = load({"models": {"one": settings}}).models["one"]
    assert fit_model(model.template, model.parameters).undetermined == ("indices.two.q_trend",)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"survival": {"same_sigma": [1, 2]}}, "there are 2 labels. Give one for each of 4 ages"),
        ({"indices": {"a": by_age(1900, np.ones((5, 7)))}}, "the model has ages 1 to 5"),
        ({"indices": {"a": by_age(1939, np.ones((5, 3)))}}, "1941 is outside the catch years"),
        ({"indices": {"a": by_age(1900, np.ones((2, 3)))}}, "fewer than 3 years"),
        ({"indices": {"a": by_age(1900, np.ones((5, 3)) * [0, 1, 1])}}, "no value at age 1"),
        ({"indices": {"a": by_age(1900, np.ones((5, 3))) | {"column": "1"}}}, "no 'age' column"),
        ({"indices": {"fishery": by_age(1900, np.ones((5, 3)))}}, "an index has the fleet's name"),
        ({"fleets": {"all": {"catch_at_age": by_age(1900, np.ones((40, 4)))}}}, "a column for each age from 1 to 5"),
        ({"recruitment": {"in_fit": True, "walk_sigma": 0.5}}, "every year's recruits follow the curve"),
    ],
)
def test_bad_input_is_refused(change, said):
    with pytest.raises(mse.InputError, match=said):
        load({"models": {"one": catch_at_age()[0] | change}})
