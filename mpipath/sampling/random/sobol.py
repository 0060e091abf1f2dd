"""Scrambled Sobol points, and the rotation that spends their best dimensions on the largest motions."""

import numpy as np
from numpy.typing import NDArray

from mpipath.errors import ComputationError

BITS = 52
"""Digits of a point, and so the base-2 logarithm of the number of points in a scramble."""
MOST_MODES = 32
"""A long path gets Sobol numbers for this many of its principal components, and random ones for the rest."""


def plain_directions(dimensions: int) -> NDArray[np.uint64]:
    """Joe and Kuo's direction numbers, from SciPy.

    Its public methods would take 2^52 steps to show them all, so its private table is read, and checked against
    the points that it gives: in Gray's order, point 2^(k+1) - 1 is direction number k.
    """
    from scipy.stats.qmc import Sobol

    engine, checked = Sobol(dimensions, scramble=False, bits=64), 6
    table = np.asarray(getattr(engine, "_sv", ()))
    shown = engine.random_base2(checked)[2 ** np.arange(1, checked + 1) - 1].T
    if table.shape != (dimensions, 64) or not np.array_equal(table[:, :checked] / 2**64, shown):
        raise ComputationError(
            'this SciPy keeps its Sobol numbers in a new way: use sequence = "random", or install SciPy 1.17'
        )
    return table[:, :BITS]


def scrambled_directions(seed: np.random.SeedSequence, dimensions: int, scrambles: int) -> NDArray[np.uint64]:
    """For each scramble and dimension, the BITS direction numbers and then a random digital shift.

    The scramble is Matoušek's: a random lower triangular matrix over GF(2) acts on the digits.
    """
    plain = plain_directions(dimensions)
    # Raw words, since numpy keeps a bit generator's stream fixed across versions, but not its distributions.
    noise = np.random.PCG64(seed).random_raw((scrambles, dimensions, BITS + 1))
    table = np.zeros_like(noise)
    for digit in range(BITS):
        diagonal = np.uint64(1 << (63 - digit))
        column = noise[:, :, digit, None] & (diagonal - np.uint64(1)) | diagonal
        table[:, :, :BITS] ^= column * (plain & diagonal != 0)
    table[:, :, BITS] = noise[:, :, BITS]
    return table


def principal_components(slices: int, closed: bool) -> NDArray[np.float64]:
    """Orthonormal columns: the step-by-step noise that makes each sine mode of a free path, largest first.

    A closed path has one more number, ahead of the others, which places its first point.
    """
    modes = slices - 1 if slices <= 2 * MOST_MODES else MOST_MODES
    shapes = np.sin(np.pi * np.outer(np.arange(slices), np.arange(1, modes + 1)) / slices)
    kept = 1 - 1 / np.arange(slices, 1, -1)[:, None]
    noise = (shapes[1:] - kept * shapes[:-1]) / np.sqrt(kept)
    components = np.zeros((slices - 1 + closed, modes + closed))
    components[:closed, :closed] = 1
    components[closed:, closed:] = noise / np.sqrt((noise**2).sum(axis=0))
    return components
