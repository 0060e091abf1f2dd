"""The superfluid fraction for rotation about the z axis, 1 - I/I_classical = 4⟨(Σ m A)²⟩/(β I_classical).

A is the area that a path encloses in the x-y plane. Between two beads a path is a free bridge, whose own area has the
mean 0 and the variance t (t + m Δ²)/(12 m²), for the time t and the displacement Δ. With that variance added, and with
I_classical = Σ m r² averaged along the bridges too, the estimator has the order of the action.

A free cluster turns about its centre of mass at each time, which takes one particle's worth from those variances.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Array2, Integers2, compiled, inlined
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import FLIGHT, LINK, MEASURE, POSITION
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


class AreaState(State):
    """Everything here is in the user's units."""

    groups: Integers2
    """For each row of the results: its first slot, and the end."""
    masses: Array1
    free: float
    """1/(the whole mass) of a free cluster, and otherwise 0."""
    scales: Array2
    time_unit: float
    centre: Array2
    """[POSITION or LINK, axis] of the centre of mass at one bead."""


@inlined
def _relative(s: AreaState, layer: int, slot: int, axis: int, bead: int) -> float:
    row = slot * s.paths.dimensions + axis
    origin = s.scales[0, row] if layer == POSITION else 0.0
    return origin + s.scales[1, row] * s.paths.beads[layer, row, bead] - s.centre[layer, axis]


@compiled
def _find_centre(s: AreaState, bead: int) -> None:
    for layer in range(LINK + 1):
        for axis in range(2):
            s.centre[layer, axis] = total = 0.0
            for slot in range(s.paths.particles):
                total += s.masses[slot] * _relative(s, layer, slot, axis, bead)
            s.centre[layer, axis] = total * s.free


@compiled
def _measure(s: AreaState) -> None:
    p = s.paths
    for group in range(len(s.groups)):
        slots = range(s.groups[group, 0], s.groups[group, 1])
        area = variance = inertia = share = 0.0
        for slot in slots:
            share += s.masses[slot] * s.free
        for bead in range(p.length):
            if s.free:
                _find_centre(s, bead)
            time, flow_x, flow_y, stretch = p.times[FLIGHT, bead] * s.time_unit, 0.0, 0.0, 0.0
            for slot in slots:
                x, y = _relative(s, POSITION, slot, 0, bead), _relative(s, POSITION, slot, 1, bead)
                dx, dy = _relative(s, LINK, slot, 0, bead), _relative(s, LINK, slot, 1, bead)
                mass, square = s.masses[slot], dx * dx + dy * dy
                area += mass * (x * dy - y * dx) / 2
                inertia += time * mass * (x * (x + dx) + y * (y + dy) + square / 3)
                flow_x, flow_y, stretch = flow_x + mass * dx, flow_y + mass * dy, stretch + mass * square
            stretch -= (flow_x * flow_x + flow_y * flow_y) * s.free
            variance += time * (time * (len(slots) - share * (2 - share)) + stretch) / 12
            inertia += time * time * (len(slots) - share) / 3
        s.values[2 * group], s.values[2 * group + 1] = 4 * (area * area + variance), inertia


class Area(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def wanted(self) -> bool:
        return "area_superfluid_fraction" in self.problem.measure

    def _named(self, name: str) -> list[str]:
        """For all the particles, and for each species if several move."""
        return [name, *self.problem.for_each_species(name) * (len(self.problem.moving) > 1)]

    @property
    def columns(self) -> Sequence[Column]:
        both = zip(self._named("area"), self._named("inertia"), strict=True)
        return [Column(name) for names in both for name in names]

    def attach(self, replica: "Replica") -> State:
        system = replica.system
        masses = np.take(self.problem.mass, system.chosen[:: system.dimensions])
        groups = [range(system.particles), *(kind.members for kind in system.moving)][: len(self.observables)]
        return AreaState(
            groups=np.array([(group.start, group.stop) for group in groups]),
            masses=masses,
            free=self.problem.free / masses.sum(),
            scales=system.scales,
            time_unit=self.problem.time / system.time,
            centre=np.zeros((2, 2)),
        )

    @property
    def observables(self) -> Sequence[str]:
        return self._named("area_superfluid_fraction")

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        both = zip(self._named("area"), self._named("inertia"), strict=True)
        return [sums[area] / sums[inertia] for area, inertia in both]
