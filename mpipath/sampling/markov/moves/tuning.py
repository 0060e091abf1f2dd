"""How the moves tune themselves while a chain equilibrates."""

import math

from mpipath.compiler.scalar import inlined

PASSES = 2
"""Over every bead in a sweep. One pass costs less than the measurements, which it would leave correlated."""
ACCEPTANCE = 0.45
"""The aim of the tuning. Efficiency is flat around it."""
MEMORY = 64
"""In sweeps: of the running means, and the time over which the tuning's gain falls."""


@inlined
def adjusted(size: float, accepted: int, tried: int, gain: float, least: float, most: float) -> float:
    """A step of Robbins and Monro's search for the size with the wanted acceptance."""
    pull = (accepted - ACCEPTANCE * tried) / math.sqrt(max(tried, 1) * max(tried, 16))
    return min(max(size * math.exp(gain * pull), least), most)
