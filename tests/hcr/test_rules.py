import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hcr.constraints import Constraints, Exceptional
from hcr.empirical import ConstantCatch, IndexSlope, IndexTarget, MeanLength
from hcr.model_based import ConstantF, FMsy, HockeyStick, ReplacementYield
from hcr.rules import OneOf
from operating_models.interface.assessment import Assessment
from operating_models.interface.component import Configured
from operating_models.interface.data import Data, Record
from operating_models.interface.estimate import Estimate

INDEX = [9, 9, 1, np.nan, np.exp(0.2), np.exp(0.3), np.nan]
SMALL = np.array([0, 0, 0, 0.6, 0.8, np.nan, np.nan])  # the share at length 30; the rest are at 50


def record(real, middles=None):
    return Record(np.array(real), np.full((1, np.shape(real)[1]), np.nan), np.zeros(1, bool), 1, middles)


RECORDS = {"index.cpue": record(np.c_[INDEX]), "length.trawl": record(np.c_[SMALL, 1 - SMALL], np.array([30, 50]))}
DATA = Data(RECORDS, {}, 2007, 0, np.zeros(1), 100.0, True)


@pytest.mark.parametrize(
    ("rule", "advice"),
    [
        (ConstantCatch(catch=7.0), 7),
        (ConstantF(fishing_mortality=0.1), 30),
        (FMsy(multiplier=0.5), 0.5 * 0.2 * 300),
        (ReplacementYield(horizon=5, multiplier=0.9), 0.9 * 0.4 * 300 * 0.7),
        (HockeyStick(trigger=0.5), 0.2 * 300),
        (HockeyStick(limit=0.2, multiplier=0.5), 0.5 * 0.5 * 0.2 * 300),
        (HockeyStick(limit=0.7), 0),
        (IndexSlope(index="cpue", years=3, gain=2, target=0.04), 100 * (1 + 2 * 0.06)),
        (IndexTarget(index="cpue", years=1, target=np.exp(0.3) / 0.6, limit=0.2, catch=80), 40),
        (IndexTarget(index="cpue", years=2, target=10, limit=0.2, catch=80), 0),
        (MeanLength(lengths="trawl", years=2, target=40, gain=0.5), 95),
    ],
)
def test_each_rule_against_a_worked_example(rule, advice):
    """A Schaefer stock with r = 0.4 and K = 1000, at 300."""
    assert rule.advise(Assessment(DATA, Estimate.of(300, 500, 0.2))) == pytest.approx(advice)


def test_one_of_several_rules_is_chosen():
    rules = [
        Configured.of(ConstantCatch, catch=7.0),
        Configured.of(FMsy, multiplier=0.5),
        Configured.of(FMsy, multiplier=1.0),
    ]
    assessment = Assessment(DATA, Estimate.of(300, 500, 0.2))
    assert_allclose([OneOf.among(rule, rules).advise(assessment) for rule in rules], [7, 30, 60])


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({}, [200, 10, 105, 0, 50, 0]),
        ({"max_increase": 0.1, "max_decrease": 0.3}, [110, 70, 105, 70, 50, 0]),
        ({"max_decrease": 0.3, "allow_closure": True, "reopen_catch": 20}, [200, 70, 105, 0, 20, 0]),
        ({"max_increase": 0.1, "reopen_catch": 150}, [150, 10, 105, 0, 50, 0]),
        ({"min_catch": 30, "max_catch": 60, "max_decrease": 0.3}, [60, 60, 60, 60, 50, 30]),
        ({"min_catch": 30, "allow_closure": True}, [200, 30, 105, 0, 50, 0]),
    ],
)
def test_limits_on_change_and_size(settings, advice):
    wanted, previous = np.array([200.0, 10, 105, 0, 50, 0]), jnp.array([100.0, 100, 100, 100, 0, 0])
    constraints = Constraints(**settings)
    assert_allclose(constraints.limit_size(constraints.limit_change(wanted, previous)), advice)


def test_a_rule_that_scales_the_previous_advice_can_reopen():
    previous, last_open = jnp.array([70.0, 0]), jnp.array([70.0, 40])
    assert_allclose(Constraints().basis(previous, last_open), [70, 40])
    assert_allclose(Constraints(reopen_catch=5.0).basis(previous, last_open), [70, 5])


@pytest.mark.parametrize(("lowest", "highest", "advice"), [(1, 2, 100), (1.4, 2, 50), (1, 1.3, 120)])
def test_exceptional_circumstances_act_outside_the_range(lowest, highest, advice):
    assert Exceptional(lowest, highest, 1, 0.5, 1.2, "cpue").apply(100.0, DATA) == (advice, advice != 100)
