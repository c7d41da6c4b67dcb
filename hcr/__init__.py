"""Harvest rules and their constraints: from an assessment to advice. Pure JAX, no files."""
