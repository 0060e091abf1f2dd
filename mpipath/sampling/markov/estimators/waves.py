"""The wave vectors of a box, and the density's Fourier components ρ_k = Σ exp(i k · r) at them."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mpipath.compiler.scalar import Array1, Array2, Array3, Integers1, Integers2, Structure, compiled
from mpipath.sampling.markov.estimators.points import Points, PointsState
from mpipath.sampling.markov.system import Array

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records

REACH = 2.2
"""The longest vector, over 2π/(the particles' spacing). A liquid's second peak lies below it."""
FEWEST_WAVES = 4
"""Along the longest side, however few the particles."""
MOST_LENGTHS, EXACT_LENGTHS = 256, 64
"""Where there would be more lengths, those after the first few are gathered into even bins."""
REAL, IMAGINARY = range(2)


@dataclass(frozen=True, eq=False)
class Waves:
    """One of each two opposite vectors, in lexical order."""

    numbers: NDArray[np.int64]
    """[vector, 3]: its whole waves along each periodic side. The last sides are used if there are fewer than 3."""
    shells: NDArray[np.int64]
    """For each vector, the index of its length."""
    lengths: Array

    @property
    def shares(self) -> Array:
        """Of each vector in the mean over its shell."""
        return 1 / np.bincount(self.shells)[self.shells]

    def only(self, shells: NDArray[np.int64]) -> "Waves":
        kept = np.isin(self.shells, shells)
        return Waves(self.numbers[kept], np.searchsorted(shells, self.shells[kept]), self.lengths[shells])


@lru_cache(maxsize=8)
def waves_of(box: tuple[float, ...], particles: int) -> Waves:
    sides = np.array([side for side in box if side < math.inf])
    relative = sides / sides.max()
    for short in range(len(sides)):  # A side that is shorter than the spacing has no say in it.
        wide = np.sort(relative)[short:]
        spacing = (wide.prod() / particles) ** (1 / len(wide))
        if spacing <= wide[0]:
            break
    reach = max(REACH / spacing, FEWEST_WAVES) * (1 + 1e-9)
    most = np.pad((reach * relative).astype(int), (3 - len(sides), 0))
    numbers = np.indices(2 * most + 1).reshape(3, -1).T - most
    numbers = numbers[len(numbers) // 2 + 1 :]
    lengths = np.linalg.norm(numbers[:, -len(sides) :] / relative, axis=1)
    numbers, lengths = numbers[lengths < reach], lengths[lengths < reach]
    ordered = np.sort(lengths)
    starts = ordered[np.diff(ordered, prepend=0) > 1e-9 * ordered]
    if len(starts) > MOST_LENGTHS:
        even = np.linspace(starts[EXACT_LENGTHS], starts[-1], MOST_LENGTHS - EXACT_LENGTHS, endpoint=False)
        starts = np.union1d(starts[:EXACT_LENGTHS], starts[np.searchsorted(starts, even * (1 - 1e-9))])
    shells = np.searchsorted(starts, lengths, side="right") - 1
    return Waves(numbers, shells, np.bincount(shells, lengths) / np.bincount(shells) * math.tau / sides.max())


def measured_lengths(waves: Waves, records: "Records") -> Array:
    """At a constant pressure the vectors follow the box, and are given for its mean volume."""
    return waves.lengths / records.own.mean_scale


class WaveState(Structure):
    sampled: PointsState
    lines: Integers2
    """Runs of vectors along the last side: the first one's three places in `phases`, its index, and their count."""
    sides: Integers2
    """For each of the three numbers: its axis, and its largest size."""
    least: Array1
    """For each of the three, 2π over its side."""
    phases: Array3
    """[real or imaginary, which of the three, number + its largest size], of one particle."""
    shells: Integers1
    shares: Array1
    real: Array2
    imaginary: Array2
    """[any index, vector]: the components that `transform` leaves."""


def wave_state(waves: Waves, replica: "Replica", box: tuple[float, ...], rows: int) -> WaveState:
    """With room for so many rows of components."""
    axes = [axis for axis, side in enumerate(box) if side < math.inf]
    axes, most = [axes[0]] * (3 - len(axes)) + axes, np.abs(waves.numbers).max(axis=0)
    firsts = np.flatnonzero(np.r_[True, (np.diff(waves.numbers, axis=0) != (0, 0, 1)).any(axis=1)])
    counts = np.diff(firsts, append=len(waves.numbers))
    return WaveState(
        sampled=replica.states[Points],
        lines=np.ascontiguousarray(np.column_stack([waves.numbers[firsts] + most, firsts, counts])),
        sides=np.column_stack([axes, most]),
        least=math.tau / np.take(box, axes),
        phases=np.zeros((2, 3, 2 * most.max() + 1)),
        shells=waves.shells,
        shares=waves.shares,
        real=np.zeros((rows, len(waves.numbers))),
        imaginary=np.zeros((rows, len(waves.numbers))),
    )


@compiled
def _phases(s: WaveState, particle: int, step: int) -> None:
    for side in range(3):
        most = s.sides[side, 1]
        angle = (
            s.least[side] * s.sampled.points[particle * s.sampled.paths.dimensions + s.sides[side, 0], step]
        )
        cosine, sine, real, imaginary = math.cos(angle), math.sin(angle), 1.0, 0.0
        for number in range(most + 1):
            s.phases[REAL, side, most + number] = s.phases[REAL, side, most - number] = real
            s.phases[IMAGINARY, side, most + number] = imaginary
            s.phases[IMAGINARY, side, most - number] = -imaginary
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine


@compiled
def transform(s: WaveState, row: int, step: int, first: int, end: int) -> None:
    """Put ρ_k of some particles at a step into a row."""
    for vector in range(len(s.shares)):
        s.real[row, vector] = s.imaginary[row, vector] = 0.0
    for particle in range(first, end):
        _phases(s, particle, step)
        for line in range(len(s.lines)):
            a, b = s.phases[REAL, 0, s.lines[line, 0]], s.phases[IMAGINARY, 0, s.lines[line, 0]]
            c, d = s.phases[REAL, 1, s.lines[line, 1]], s.phases[IMAGINARY, 1, s.lines[line, 1]]
            real, imaginary, place, start = a * c - b * d, a * d + b * c, s.lines[line, 2], s.lines[line, 3]
            for along in range(s.lines[line, 4]):
                c, d = s.phases[REAL, 2, place + along], s.phases[IMAGINARY, 2, place + along]
                s.real[row, start + along] += real * c - imaginary * d
                s.imaginary[row, start + along] += real * d + imaginary * c


@compiled
def correlate(
    s: WaveState, values: Array1, one: int, other: int, start: int, stride: int, weight: float
) -> None:
    """Add the mean over each shell of Re ρ ρ'*, for two rows, to the values from `start` on."""
    for vector in range(len(s.shares)):
        product = s.real[one, vector] * s.real[other, vector]
        product += s.imaginary[one, vector] * s.imaginary[other, vector]
        values[start + stride * s.shells[vector]] += weight * s.shares[vector] * product
