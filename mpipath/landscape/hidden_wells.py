"""Minima that no ray from a landmark passes, as when many coordinates must move together to reach them.

Walkers are thrown to random distances on every scale, and quenched. Later ones are thrown from the minima that
earlier ones found, so a row of wells is followed downhill.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mpipath.landscape.annealing import Landscape, defined, quench
from mpipath.landscape.surface import Array, Surface

WALKERS, ROUNDS, STEPS = 64, 4, 400
DECADES = 5
"""Walkers are thrown up to this many decades beyond the extent of a well."""
HOTTEST = 1e12
"""In kT. A walker that lands higher, or where V has no value, is drawn back."""
RELEVANT = 40.0
"""In kT above the lowest level: no higher minimum is of interest."""
BARRIER = 0.1
"""In kT: with less between them, two minima are one well."""
ROUGH = 0.5
"""In kT: a point from which V falls further is a saddle, or a minimum that was found only roughly."""
POLE = 1e3
"""In kT: V rises by this much within a millionth of an extent only from a pole."""
FLAT = 1e-4
"""In kT: a valley is flat if its curvature would raise V by less than this on the way to another minimum."""


@np.errstate(all="ignore")
def thrown(landscape: Landscape, centres: Array, extents: Array, rng: np.random.Generator) -> Array:
    """A point far from each centre, within the walls. In half of them only some of the coordinates move."""
    count, dimension = centres.shape
    moved = rng.random(centres.shape) < rng.choice([1, max(2 / dimension, 0.2)], (count, 1))
    offsets = moved * rng.normal(size=centres.shape) * extents * 10 ** rng.uniform(0, DECADES, (count, 1))
    anywhere = landscape.low + rng.random(centres.shape) * (landscape.high - landscape.low)
    beyond = (centres + offsets < landscape.low) | (centres + offsets > landscape.high)
    offsets = np.where(beyond & np.isfinite(anywhere), anywhere - centres, offsets)
    ceiling = landscape.energy(centres)[0] + HOTTEST
    for _ in range(4 * DECADES):
        points = np.clip(centres + offsets, landscape.low, landscape.high)
        if not (hot := ~(landscape.energy(points)[0] < ceiling)).any():
            break
        offsets[hot] /= 2
    return points


def competing(heights: Array, zero_points: Array, slack: float) -> NDArray[np.bool_]:
    """Which wells may have their lowest level within `slack` of the best one's. Zero-point energies are rough."""
    best = (heights + zero_points).argmin()
    doubt = np.abs(zero_points - zero_points[best]) / 2 + zero_points[best] / 10
    return np.asarray(heights + zero_points - doubt <= heights[best] + zero_points[best] + slack)


@dataclass(frozen=True)
class Search:
    surface: Surface
    time: float
    extents: Array
    """Of the best well that is known."""

    @cached_property
    def landscape(self) -> Landscape:
        def energy(points: Array) -> tuple[Array, Array]:
            return defined(
                self.time * self.surface.heights(points), self.time * self.surface.gradient(points)
            )

        return Landscape(energy, self.surface.low, self.surface.high, stride=np.inf, tolerance=1e-12)

    def quenched(self, points: Array) -> tuple[Array, Array]:
        """The minima below some points, and V/kT at each. That is +∞ where V falls for ever, or into a pole."""
        points, heights, resting = quench(self.landscape, points, STEPS)
        beside = self.time * self.surface.unwalled(points + 1e-6 * self.extents)
        return self.surface.wrapped(points), np.where(resting & ~(beside - heights > POLE), heights, np.inf)

    def curvatures(self, point: Array) -> tuple[Array, Array]:
        """The Hessian's eigenvalues, ascending, and its eigenvectors as columns."""
        probes = 1e-4 * np.diag(self.extents)
        changes = self.surface.gradient(point + probes) - self.surface.gradient(point - probes)
        hessian = np.nan_to_num(changes / (2e-4 * self.extents[:, None]), posinf=0, neginf=0)
        return np.linalg.eigh((hessian + hessian.T) / 2)

    def is_new(self, point: Array, height: float, others: Array, heights: Array) -> bool:
        """A flat valley that curves, as that of a molecule which may turn, is one well although its chords rise."""
        gaps = self.surface.wrapped(others - point)
        chords = point + np.linspace(0, 1, 18)[1:-1, None, None] * gaps
        tops = self.time * self.surface.heights(chords).max(axis=0)
        if (tops < np.clip(heights, height, height + ROUGH) + BARRIER).any():
            return False
        if not (tied := np.abs(heights - height) < BARRIER).any():
            return True
        softest = self.curvatures(point)[0][0]
        return bool(self.time * softest * (gaps[tied] ** 2).sum(axis=1).min() > FLAT)

    @np.errstate(all="ignore")
    def beyond(self, known: Array, level: float, most: int) -> tuple[NDArray[np.bool_], Array]:
        """Which of the known points are minima indeed, and up to `most` others, lowest first.

        `level` is the lowest quantum level so far, on the scale of the surface's heights.
        """
        rng, heights = np.random.default_rng(0), self.time * self.surface.heights(known)
        points, levels = self.quenched(known + 1e-3 * self.extents * rng.normal(size=known.shape))
        sound = ~(levels < heights - ROUGH)
        minima, heights, centres = known[sound], heights[sound], np.where(sound[:, None], known, points)
        points, levels = points[~sound], levels[~sound]
        for _ in range(ROUNDS):
            far = thrown(self.landscape, centres[np.arange(WALKERS) % len(centres)], self.extents, rng)
            points, levels = (
                np.concatenate(both) for both in zip((points, levels), self.quenched(far), strict=True)
            )
            before = len(minima)
            for i in levels.argsort(kind="stable"):
                wanted = len(minima) < before + most and levels[i] < self.time * level + RELEVANT
                if wanted and self.is_new(points[i], levels[i], minima, heights):
                    minima, heights = np.vstack([minima, points[i]]), np.append(heights, levels[i])
            centres, points, levels = minima[before:], points[:0], levels[:0]
            if not len(centres):
                break
        return sound, minima[sound.sum() :][heights[sound.sum() :].argsort(kind="stable")[:most]]
