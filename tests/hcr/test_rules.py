import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from hcr.constraints import Constraints
from hcr.rules import ConstantCatch, FMsy, OneOf, ReplacementYield
from operating_models.assessment import Assessment
from operating_models.production import ProductionStock


def test_each_rule_on_a_schaefer_stock():
    stock = ProductionStock(0.4, 1000.0, 1.0, 0.9)
    assessment = Assessment(stock, jnp.array(300.0), stock.reference_points())
    rules = (ConstantCatch(jnp.array(7.0)), FMsy(0.5), ReplacementYield(5, 0.9))
    advice = [OneOf(rules, chosen).advise(assessment) for chosen in range(3)]
    assert_allclose(advice, [7, 0.5 * 0.2 * 300, 0.9 * 0.4 * 300 * 0.7])


def test_max_change_limits_both_ways_and_lapses_after_a_closure():
    advice, previous = np.array([200.0, 10, 105, 50]), jnp.array([100.0, 100, 100, 0])
    assert_allclose(Constraints(0.15).apply(advice, previous), [115, 85, 105, 50])
    assert_allclose(Constraints(np.inf).apply(advice, previous), advice)
