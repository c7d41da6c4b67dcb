"""Build a procedure's rule from its settings."""

import dataclasses
from typing import Annotated, Any

from pydantic import Field, create_model

from hcr.rules import RULES, Rule
from mse.building.builder import array
from mse.errors import suggest
from mse.scenario.schema import ProcedureSpec
from mse.scenario.sections import Number, Section, validated
from mse.scenario.source import Node

PERFECT = "perfect"


def build_rule(spec: ProcedureSpec, node: Node) -> Rule:
    if spec.rule not in RULES:
        raise node.at("rule").error(f"there is no rule '{spec.rule}'. {suggest(spec.rule, RULES)}")
    rule = RULES[spec.rule]
    settings: dict[str, Any] = {
        field.name: (
            Annotated[Number, Field(**field.metadata)],
            ... if field.default is dataclasses.MISSING else field.default,
        )
        for field in dataclasses.fields(rule)
    }
    common: dict[str, Any] = dict.fromkeys(ProcedureSpec.model_fields, (Any, None))
    given = validated(create_model("Settings", __base__=Section, **common, **settings), node)
    if rule.reads_assessment and spec.estimator is None:
        raise node.error(
            f"the rule '{spec.rule}' needs an assessment. Add 'estimator', with a model's name or '{PERFECT}'."
        )
    if not rule.reads_assessment and spec.estimator is not None:
        raise node.at("estimator").error(f"the rule '{spec.rule}' reads no assessment. Remove 'estimator'.")
    return rule(**{name: array(getattr(given, name)) for name in settings})
