"""The row of a stream of independent paths. A point has one more row, for the draws that do not fill a block."""

from mpipath.sampling.protocol import DONE

BLOCK = 256
"""Draws in a block, the unit of work. A draw is one path, or an antithetic pair of paths."""

DENSITY_BINS = 64

DRAWS, EXPONENT, M2, LARGEST, WEIGHT = range(DONE, DONE + 5)
"""The first columns of a row; the means of the weighted measurements follow the mean weight."""
