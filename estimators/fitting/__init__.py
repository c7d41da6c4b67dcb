"""Fit a model to real data, and work out the fit's uncertainty, diagnostics and reported quantities."""
