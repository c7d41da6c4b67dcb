"""Three minimisers, each for its own kind of problem. All return an `Optimum`."""
