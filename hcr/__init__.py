"""Harvest rules and their constraints: from an assessment to advice. Pure JAX, no files."""

from hcr import empirical, ices_rules, model_based  # noqa: F401 - which enter their rules in `rules.RULES`
