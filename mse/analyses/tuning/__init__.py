"""Tune a procedure: the problem, its trials on the workers, the search, and the record of the answer."""
