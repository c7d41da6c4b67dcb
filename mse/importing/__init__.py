"""Turn the files that a scientist already has into a scenario folder. Each format has a reader and a translator."""
