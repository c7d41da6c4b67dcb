"""Fits against Tables 1-5 of Rademeyer and Butterworth (2014)."""

from functools import cache

import pytest
from pytest import approx

from estimators.fitting.quantities import summary
from mse.building.loading import load
from tests.support import THOUSAND_LB, fitted


@cache
def models():
    return load("wreckfish").models


def found(name):
    fit = fitted(models()[name])
    assert fit.failure is None
    return summary(fit)[0]


# An independent implementation differs from the paper by 3.1% in S2b's biomass and by up to 4.4% in the domed runs'.
@pytest.mark.parametrize(
    ("name", "nll", "k", "last", "msy", "m", "biomass_tolerance", "m_tolerance"),
    [
        ("RC", -68.2, 7105, 2864, 279, 0.0366, 0.02, 0.002),
        ("S1a", -68.5, 7115, 2830, 233, 0.039, 0.02, 0.002),
        ("S1b", -67.8, 7188, 2961, 328, 0.035, 0.02, 0.002),
        ("S2a", -64.6, 7693, 2713, 205, 0.025, 0.02, 0),
        ("S2b", -65.4, 9200, 5911, 543, 0.055, 0.031, 0),
        ("S4b", -66.9, 6888, 2201, 218, 0.029, 0.02, 0.002),
        ("S6a2", -71.9, 7528, 3271, 297, 0.03664, 0.044, 0),
        ("S12a", -68.3, 7167, 2868, 201, 0.041, 0.02, 0.003),
    ],
)
def test_age_structured_runs(name, nll, k, last, msy, m, biomass_tolerance, m_tolerance):
    value = {quantity: value for quantity, (value, _) in found(name).items()}
    assert value["nll_total"] == approx(nll, abs=0.4)
    assert (value["K"], value["B_last"]) == approx((k, last), rel=biomass_tolerance)
    assert value["msy"] == approx(msy * THOUSAND_LB, rel=0.03)
    assert value["M"] == approx(m, abs=m_tolerance)


@pytest.mark.parametrize(
    ("name", "published", "cvs"),
    [
        ("Schaefer", (-32.2, 7382, 2901, 3691, 294), (0.22, 0.09, 0.19, 0.14)),
        ("PT_mu-0.5", (-32.0, 7678, 3011, 1919, 276), (0.17, 0.09, 0.19, 0.13)),
        ("PT_mu0.5", (-32.1, 7478, 2936, 3323, 277), (0.20, 0.09, 0.19, 0.13)),
        ("PT_mu1.5", (-32.2, 7294, 2869, 3960, 314), (0.23, 0.09, 0.19, 0.15)),
    ],
)
def test_production_models(name, published, cvs):
    results = found(name)
    values = [results[quantity][0] for quantity in ("nll_total", "K", "B_last", "B_msy", "msy")]
    assert values == approx([*published[:4], published[4] * THOUSAND_LB], rel=0.005)
    assert [results[quantity][1] for quantity in ("r", "K", "B_last", "msy")] == approx(cvs, abs=0.01)


def test_the_reference_case_has_the_published_cvs_on_its_corner():
    assert fitted(models()["RC"]).on_corners == ["fleets.commercial.selectivity.at_100"]
    results = found("RC")
    assert [results[name][1] for name in ("M", "K", "B_last", "B_last_over_K", "msy")] == approx(
        [0.11, 0.08, 0.22, 0.15, 0.14], abs=0.01
    )


@pytest.mark.parametrize(("k", "m", "at_0", "at_100", "sd"), [(6000, 0.06, 20, 45, 6), (20000, 0.02, 30, 33, 2)])
def test_the_corner_is_reached_from_other_starts(k, m, at_0, at_100, sd):
    selectivity = "fleets.commercial.selectivity"
    starts = {
        "K": k,
        "natural_mortality": m,
        f"{selectivity}.at_0": at_0,
        f"{selectivity}.at_100": at_100,
        "length_grid.sd": sd,
    }
    other = load(
        {"extends": "wreckfish", "models": {"m": {"from": "RC"} | {f"{key}.start": x for key, x in starts.items()}}}
    )
    assert fitted(other.models["m"]).values == approx(fitted(models()["RC"]).values, rel=1e-4)
