"""Turn a loaded scenario into a study: fill in its defaults, and check its parts against each other."""
