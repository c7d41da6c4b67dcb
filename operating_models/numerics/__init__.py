"""Numerical tools that know nothing of fish: compiling, elementary functions, roots and random error."""
