"""The row of a chain. It holds a record for the path itself, and one for its companion at other slices.

A record is a few counters and then BINS bins, each with the sum of every measurement over some sweeps in a row.
When all are full, neighbours are joined, so a row keeps its size however long the chain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.protocol import DONE, Rows

BINS = 16
HISTOGRAM = 64
MOST_LAGS = 64
FILTER_COUNT = 4
CORE_RADII, CORE_FILTERS = (1.3, 1.7), 2
"""The core fields' radii over the core's own; each field is smoothed by the quickest few filters."""

SWEEPS, SINCE, RECORDS = range(DONE, DONE + 3)
"""All the sweeps so far; the one at which the records began; and where they stand."""

COUNTERS = ("recorded", "tried", "accepted", "permutations", "windings", "undefined")
RECORDED, TRIED, ACCEPTED, PERMUTATIONS, WINDINGS, NO_VALUE = range(len(COUNTERS))

SCALARS = (
    *("count", "plain_slope", "plain_slope_squared", "correction", "exchanged"),
    *("sign", "slope", "second", "potential", "virial", "inside", "winding", "location"),
    *(f"control_{i}" for i in range(FILTER_COUNT + 2 + len(CORE_RADII) * CORE_FILTERS)),
)
"""From `sign` on, each is multiplied by the permutation's sign for fermions. estimators.py defines them."""
COUNT, PLAIN, PLAIN_SQUARED, CORRECTION, EXCHANGED = range(5)
SIGN, SLOPE, SECOND, POTENTIAL, VIRIAL, INSIDE, WINDING, LOCATION, CONTROLS = range(5, 14)
AVERAGES = len(SCALARS)


@dataclass(frozen=True)
class Layout:
    problem: Problem
    slices: int

    @cached_property
    def lags(self) -> range:
        """The steps between the two times of a correlator, up to T/2."""
        half = self.slices // 2
        return range(0, half + 1, max(1, -(-half // MOST_LAGS)))

    @cached_property
    def curves(self) -> dict[str, slice]:
        """Where each curve lies in a bin. A correlator's last entry is the mean of its formula."""
        particles = self.problem.particles
        count = particles.count if particles else 1
        sizes = {
            "density": HISTOGRAM,
            "pair_distribution": HISTOGRAM * (count > 1),
            "cycle_lengths": count * bool(particles and particles.statistics != "distinguishable"),
            **{f"correlator_{i}": len(self.lags) + 1 for i in range(len(self.problem.correlations))},
        }
        ends = np.cumsum([self.scalars, *sizes.values()]).tolist()
        return {name: slice(*bounds) for name, *bounds in zip(sizes, ends, ends[1:], strict=False)}

    @property
    def scalars(self) -> int:
        """The width of the companion's bins, which hold no curves."""
        return AVERAGES + len(self.problem.averages)

    @property
    def width(self) -> int:
        return max(place.stop for place in self.curves.values())

    def names(self) -> tuple[str, ...]:
        entries = [*SCALARS, *(f"average_{i}" for i in range(len(self.problem.averages)))]
        entries += [f"{name}_{i}" for name, at in self.curves.items() for i in range(at.stop - at.start)]
        names = ["sweeps", "since"]
        for prefix, width in (("", self.width), ("companion/", self.scalars)):
            names += [prefix + name for name in COUNTERS]
            names += [f"{prefix}bin_{b}/{name}" for b in range(BINS) for name in entries[:width]]
        return tuple(names)

    def record(self, rows: Rows, companion: bool = False) -> tuple[Rows, Rows]:
        """Views of the counters, [..., counter], and of the bins, [..., bin, measurement]."""
        start = RECORDS + companion * (len(COUNTERS) + BINS * self.width)
        middle, width = start + len(COUNTERS), self.scalars if companion else self.width
        bins = rows[..., middle : middle + BINS * width]
        return rows[..., start:middle], bins.reshape(*rows.shape[:-1], BINS, width)
