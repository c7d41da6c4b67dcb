"""From checked settings and data to the models and procedures that JAX runs."""
