"""The Metropolis moves of the paths."""
