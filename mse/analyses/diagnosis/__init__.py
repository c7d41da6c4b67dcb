"""Diagnostics of fits, as tables and figures."""
