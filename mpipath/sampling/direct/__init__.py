"""The samplers `guided` and `bridge`: independent paths, each with its importance weight."""
