"""From data to estimates: models, likelihoods, optimisers and uncertainty. No files."""

import operating_models  # noqa: F401 - which puts JAX in double precision
