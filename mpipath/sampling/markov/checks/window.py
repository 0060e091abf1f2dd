"""A few steps' length of a line, in which the action's step is compared with the exact propagator.

Both give a lowest level: the exact one from the Schrödinger equation on a grid that is as fine as the feature needs,
and the action's from the largest eigenvalue of its step. The ends of the window reflect, unless they are walls.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import eigh, eigvalsh, eigvalsh_tridiagonal

from mpipath.action.chin import FACTORIZATIONS
from mpipath.sampling.markov.checks.lines import Line
from mpipath.sampling.markov.system import Array

HALF_WIDTH, FLATTENED = 5.0, 2.0
"""In steps √(ε/m). Over its last part V is made to level off, so that its reflection has no corner."""
CELLS, MODES = 600, 40
LADDER = np.geomspace(1e-8, 0.3, 360)
"""In steps: more edges of cells, on either side of a feature."""
HIGHEST = 1e24
"""Of εV."""


class Window:
    """Lengths are in steps, from the centre, and energies in 1/ε."""

    def __init__(self, line: Line, centre: float, step: float, features: Array) -> None:
        length = np.sqrt(step * line.mobility)
        low, high = (
            np.array([max(line.walls[0], 0 if line.radial else -np.inf), line.walls[1]]) - centre
        ) / length
        first, last = max(low, -HALF_WIDTH), min(high, HALF_WIDTH)
        self._walls = low == first and not (line.radial and line.walls[0] < 0), high == last
        near = (features - centre) / length
        ladders = np.add.outer(near[np.abs(near) < HALF_WIDTH - FLATTENED], np.append(LADDER, -LADDER))
        edges = np.unique(np.append(np.linspace(first, last, CELLS + 1), ladders).clip(first, last))
        self.edges = edges = edges[np.append(True, np.diff(edges) > LADDER[0] / 100)]
        self.points, self.widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)

        def energy(z: Array) -> Array:
            inner = z.clip(first + FLATTENED * (low < first), last - FLATTENED * (last < high))
            bent = inner + 2 * FLATTENED / np.pi * np.sin(np.pi / 2 * (z - inner) / FLATTENED)
            s = centre + length * bent
            confinement = line.mobility * s**2 / (8 * line.spread**4)
            found = (step * (line.energy(s) - line.level + confinement)).clip(-HIGHEST, HIGHEST)
            known = ~np.isnan(found)
            return np.interp(z, z[known], found[known]) if known.any() else np.zeros_like(z)

        self.energies, self.slopes = energy(self.points), np.diff(energy(edges)) / self.widths
        # A p wave in d dimensions is an s wave in d + 2.
        power = line.dimensions - 1 + 2 * line.odd
        self._areas, self.volumes = (
            (np.abs(z + centre / length) / (centre / length + HALF_WIDTH)) ** power
            if power
            else np.ones_like(z)
            for z in (edges, self.points)
        )
        self.volumes = self.volumes * self.widths

    @property
    def roughness(self) -> float:
        """How far εV is from a polynomial within a step of the centre, on average."""
        near = np.abs(self.points) < 1
        z, heights, weights = self.points[near], self.energies[near], self.widths[near]
        smooth = np.polynomial.Legendre.fit(z, heights, 6, w=np.sqrt(weights))
        return float(np.average(np.abs(heights - smooth(z)), weights=weights))

    @cached_property
    def exact(self) -> float:
        """The lowest level, by finite volumes."""
        flows = self._areas / (2 * np.diff([self.edges[0], *self.points, self.edges[-1]]))
        flows[[0, -1]] *= self._walls
        diagonal = (flows[1:] + flows[:-1]) / self.volumes + self.energies
        beside = -flows[1:-1] / np.sqrt(self.volumes[1:] * self.volumes[:-1])
        return float(eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0), tol=1e-10)[0])

    @cached_property
    def _free(self) -> tuple[Array, Array]:
        """The lowest levels with no V, and their wave functions [point, level] times the root of the volume."""
        size = self.edges[-1] - self.edges[0]
        waves = (np.arange(MODES) + sum(self._walls) / 2) * np.pi / size
        phases = np.outer(self.points - self.edges[0], waves) - np.pi / 2 * self._walls[0]
        root = np.sqrt(self.volumes)[:, None]
        basis, slopes = root * np.cos(phases), root * np.sin(phases) * waves
        levels, mixtures = eigh(slopes.T @ slopes / 2, basis.T @ basis)
        return levels, basis @ mixtures

    def discretized(self, level: int, step: float) -> float:
        """The lowest level that the action gives with a step of this many ε."""
        factors, (levels, waves) = FACTORIZATIONS[level], self._free
        outer = np.exp(-step * factors.flights[-1] / 2 * levels)
        inner = [np.exp(-step * flight * levels) for flight in factors.flights[:-1]]
        product = np.diag(outer)
        for v, c, flight in zip(factors.potential, factors.gradient, [*inner, outer], strict=True):
            action = step * v * (self.energies - self.exact) + step**3 * c * self.slopes**2
            product = product @ (waves.T * np.exp(-action.clip(min=-200)) @ waves) * flight
        return float(self.exact - np.log(max(eigvalsh(product)[-1], 1e-300)) / step)
