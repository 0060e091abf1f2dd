"""The lowest bound states on finite elements, which serve for walls, rings and singular potentials alike."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import prod

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence

from mpipath.quadrature.failure import Singular, TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.eigenstates import Basis, Eigenstates, Hamiltonian
from mpipath.quadrature.grids.elements import GAP, Elements, Waves, divide
from mpipath.quadrature.survey.axis import WALL
from mpipath.quadrature.survey.basin import Basin

WEAKEST_BINDING = {1: 1e-8, 2: 1e-3}
"""For each dimension, the share of the well's depth by which a level must be bound to be found."""
ORDERS = {1: (14, 17, 20, 23), 2: (9, 12, 15, 18, 21)}
"""The degrees of successive solutions."""
MISFIT = {1: 1e-8, 2: 1e-4}
"""That of V on an element. In a plane it is cheaper to leave the rest to the higher degrees."""
TOLERANCE = {1: 1e-11, 2: 1e-8}
"""The change at which the levels stand still, as a share of their range."""
DECAY = 13
"""Where the highest state has fallen by exp(-DECAY), a wall raises its level by the square of that."""
MOST_NODES = {1: 30_000, 2: 120_000}
"""Of one solution, which then takes some ten seconds."""


@dataclass(frozen=True)
class BoundStates:
    basin: Basin
    count: int
    """Of the levels that are wanted."""

    @cached_property
    def threshold(self) -> float:
        """The energy below which a level counts as bound."""
        basin = self.basin
        if basin.rim >= WALL:
            return WALL
        # Beside a pole the floor means nothing, but V is 0 where the lowest state lies.
        depth = basin.rim - max(basin.floor, min(0, basin.rim - 1))
        return basin.rim - WEAKEST_BINDING[basin.dimension] * depth

    @cached_property
    def rough(self) -> Eigenstates | None:
        """A first solution, or None if no level is bound.

        Weyl's law gives the energy that the elements have to reach. It is raised until enough levels lie below it.
        """
        basin, states = self.basin, self.count + 1.0
        lowest = basin.weyl_energy(0.5, self.threshold)
        while True:
            highest = basin.weyl_energy(states, self.threshold)
            lowest = min(lowest, highest - min(highest - basin.floor, 1) / 2)
            hamiltonian = self._hamiltonian(
                self._elements(highest, highest - lowest, 0), ORDERS[basin.dimension][0]
            )
            below = hamiltonian.count_below(highest)
            if below >= self.count or highest >= self.threshold:
                break
            states, lowest = 1.5 * states + 1, lowest if below else highest
        return (
            hamiltonian.eigenstates(lowest, (highest - lowest) / 4, min(below, self.count)) if below else None
        )

    def refined(self, rough: Eigenstates) -> tuple[Eigenstates, Array]:
        """The best of some solutions with a rising degree and a widening span, and its errors.

        Each is compared with the one before, and with the degree before on its own elements: elements that
        differ could err alike by chance.
        """
        previous, found, dimension = rough, [], self.basin.dimension
        with suppress(TooCostly, ArpackNoConvergence):
            for attempt, orders in enumerate(pairwise(ORDERS[dimension]), 1):
                (lowest, highest), spread = previous.energies[[0, -1]], self.spread(previous)
                runs = self._elements(highest, spread, attempt)
                states, coarser = (
                    self._hamiltonian(runs, order).eigenstates(lowest, spread / 4, len(rough.energies))
                    for order in orders[::-1]
                )
                change = np.maximum(
                    *(np.abs(states.energies - other.energies) for other in (previous, coarser))
                )
                noise = states.rounding + 2e-14 * (spread + np.abs(states.energies))
                found.append((previous := states, 2 * change + noise))
                if np.all(change < TOLERANCE[dimension] * spread + noise):
                    break
        if not found:
            raise TooCostly
        return min(found, key=lambda solution: solution[1].max())

    def spread(self, states: Eigenstates) -> float:
        """The range of the levels, with their zero-point energy or, beside a pole, the natural unit of energy."""
        zero_point = states.energies[0] - self.basin.floor
        return float(np.ptp(states.energies) + (zero_point if 1e-3 < zero_point < 10 else 1))

    def _elements(self, highest: float, spread: float, attempt: int) -> list[list[Elements]]:
        """For each axis, those of each span."""
        basin, dimension = self.basin, self.basin.dimension
        waves = Waves((highest,), spread, tolerance=MISFIT[dimension], gap=GAP / 3**attempt)
        most, runs = MOST_NODES[dimension] // ORDERS[dimension][attempt], []
        for index, axis in enumerate(basin.axes):
            lines, spans = basin.lines(index, highest), basin.spans(index, highest, DECAY + 2 * attempt)
            try:
                runs.append(
                    [divide(axis, span, waves, basin.samples[index], most, lines=lines) for span in spans]
                )
            except Singular as failure:
                raise Singular(failure.place, index) from None
        return runs

    def _hamiltonian(self, runs: list[list[Elements]], order: int) -> Hamiltonian:
        bases = [Basis(own, order) for own in runs]
        if prod(len(basis.points) for basis in bases) > MOST_NODES[len(bases)]:
            raise TooCostly
        return Hamiltonian(bases, self.basin.potential)
