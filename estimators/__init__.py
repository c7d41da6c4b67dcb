"""From data to estimates: models, likelihoods, optimisers and uncertainty. No files."""
