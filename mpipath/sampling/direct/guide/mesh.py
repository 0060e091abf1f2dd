"""A transfer matrix in all of two or three coordinates at once, on a mesh that is fitted to its own paths.

A step is exp(-τV/2) · free · exp(-τV/2). The free part is a product over the axes, so it is applied along one
axis after another, and the matrix itself is never formed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import islice
from math import ceil, prod, sqrt
from typing import Self

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.terrain import populated_wells
from mpipath.sampling.direct.guide.transfer_matrix import TINY
from mpipath.sampling.direct.guide.walkers import NUDGE, ClassicalEnsemble

PHASE = 0.3
"""ωτ. The matrix then has frequencies that are too high by (ωτ)²/8, about 1%."""
BOTTOM_PHASE = 0.6
"""The most for ωτ at the bottom of any well, so that the mesh resolves a narrow one that few walkers found."""
FEWEST_STEPS = 4
ROUGH = 4
"""Steps this many times as long still show where the paths go."""
WIDEST = 1.1
"""The spacing in free steps √τ at which the mid-point rule is still good to 1e-3."""
FEWEST_NODES = {2: 48, 3: 20}
"""Along each axis, by the number of axes. Up to here a finer mesh costs nothing that can be felt."""
MOST_NODES, MOST_WORK = 2e5, 2e9
"""Of a mesh, and the multiply-adds of a sweep over it. Beyond either, the problem keeps its mean field."""
MARGIN = 6
"""The first mesh reaches so many deviations of a ground state, or of a free path, beyond the walkers."""
OUTSIDE = 1e-7
"""The share of the paths' points that may lie beyond each face of the mesh."""
MOST_GROWTHS = 4
STRAY = 30
"""A walker this many 1/β above the lowest is stuck far up some valley, where no closed path goes."""
COUPLED = 0.01
"""The axes' mutual information times 1 + ωT, from which the mesh gives a smaller variance than the mean field."""
SURVEYED_TIMES = 16
"""The times at which open paths are looked for."""


@dataclass(frozen=True)
class Mesh:
    """Values on it are arrays [any, node of the first axis, node of the second, ..]."""

    ensemble: ClassicalEnsemble
    time: float
    steps: int
    """An even number."""
    lines: tuple[Array, ...]
    """The nodes along each axis."""

    @property
    def tau(self) -> float:
        return self.time / self.steps

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.lines))

    @property
    def work(self) -> int:
        return self.steps * prod(self.shape) * sum(self.shape)

    @cached_property
    def points(self) -> Array:
        return np.stack(np.meshgrid(*self.lines, indexing="ij"), axis=-1)

    @cached_property
    def half_sites(self) -> Array:
        potential = self.ensemble.potential(self.points)
        return np.exp(self.tau / 2 * (potential.min() - potential))

    def free(self, places: Array, steps: int) -> Array:
        """ln of the free weight from each place to every node, but for a constant."""
        squares = (
            ((line - along[:, None]) ** 2).reshape(len(places), *np.where(own, -1, 1))
            for line, along, own in zip(self.lines, places.T, np.eye(len(self.lines)), strict=True)
        )
        return reduce(np.add, (square / (-2 * steps * self.tau) for square in squares))

    def sweep(self, reached: Array) -> Iterator[Array]:
        """The weights after one step and each further one, given those of the first step's free part.

        Each is in a unit of its own, which all along the first index share.
        """
        links = [np.exp((line - line[:, None]) ** 2 / (-2 * self.tau)) for line in self.lines]
        for _ in range(self.steps):
            reached = reached * (self.half_sites / max(reached.max(), TINY))
            yield reached
            reached = (reached * self.half_sites).reshape(-1, len(links[-1])) @ links[-1]
            for axis, link in enumerate(links[:-1]):
                reached = link @ reached.reshape(-1, len(link), prod(self.shape[axis + 1 :]))
            reached = reached.reshape(-1, *self.shape)

    def loose_loops(self) -> Array:
        """The density of the middles of paths with loose ends. In a harmonic well it is that of closed paths."""
        (half,) = next(islice(self.sweep(np.ones((1, *self.shape))), self.steps // 2 - 1, None))
        return (half / half.max()) ** 2

    def passing(self, ends: Array) -> Array:
        """The densities of open paths between two ends, at some of their times."""
        times = np.unique(np.linspace(1, self.steps - 1, SURVEYED_TIMES).round())
        kept = {*times, *(self.steps - times)}
        both = {n: part for n, part in enumerate(self.sweep(np.exp(self.free(ends, 1))), 1) if n in kept}
        return np.array([both[n][0] * both[self.steps - n][1] for n in times])

    def over(self, box: Array, fewest: int = 0) -> Self:
        """The mesh that spans box[axis, 2]."""
        widest = WIDEST * sqrt(self.tau)
        sizes = (min(max(fewest, ceil((high - low) / widest) + 1), int(MOST_NODES)) for low, high in box)
        return replace(self, lines=tuple(map(np.linspace, *box.T, sizes)))

    @property
    def affordable(self) -> bool:
        return prod(self.shape) <= MOST_NODES and self.work <= MOST_WORK


def frequencies(ensemble: ClassicalEnsemble) -> Array:
    """√⟨V''⟩ along each axis, from the classical ⟨V''⟩ = β⟨V'²⟩, which is never negative."""
    points, nudges = ensemble.walkers[..., None, :], NUDGE * np.eye(len(ensemble.rotation))
    slopes = (ensemble.potential(points + nudges) - ensemble.potential(points - nudges)) / (2 * NUDGE)
    return np.sqrt(ensemble.beta * (slopes**2).mean(axis=(0, 1)))


def _highest_frequency(ensemble: ClassicalEnsemble, bottoms: Array) -> float:
    points, nudges = bottoms[:, None], NUDGE * np.eye(len(ensemble.rotation))
    rise = (
        ensemble.potential(points + nudges)
        + ensemble.potential(points - nudges)
        - 2 * ensemble.potential(points)
    )
    return sqrt(rise.max(initial=0, where=np.isfinite(rise))) / NUDGE


def _marginals(density: Array) -> list[Array]:
    return [
        np.moveaxis(density, axis, 0).reshape(size, -1).sum(axis=1) for axis, size in enumerate(density.shape)
    ]


def _mutual_information(density: Array) -> float:
    """What one axis tells of the others; 0 if the density is a product."""
    whole, *parts = (float(np.vdot(part, np.log(part + TINY))) for part in (density, *_marginals(density)))
    return whole - sum(parts)


def _occupied(mesh: Mesh, density: Array) -> Array:
    """[axis, 2]: the bounds within which the paths stay. Where they touch a face, it moves out by half the width."""
    box = []
    for line, along in zip(mesh.lines, _marginals(density), strict=True):
        first, last = np.flatnonzero(along > OUTSIDE)[[0, -1]]
        padded = np.concatenate([[line[0] - np.ptp(line) / 2], line, [line[-1] + np.ptp(line) / 2]])
        box.append(padded[[first, last + 2]])
    return np.array(box)


def _first_box(problem: Problem, places: Array, omega: Array) -> Array:
    margin = MARGIN * np.sqrt(np.minimum(0.5 / omega, problem.time / 4))
    return np.column_stack([places.min(axis=0) - margin, places.max(axis=0) + margin])


def _survey(mesh: Mesh, box: Array, ends: Array | None) -> tuple[Array, Array] | None:
    """The box that the paths fill, and their densities at some times; None if they outgrow every mesh, or underflow."""
    rough = replace(mesh, steps=2 * ceil(mesh.steps / ROUGH / 2))
    for _ in range(MOST_GROWTHS):
        tried = mesh.over(box) if mesh.over(box).affordable else rough.over(box)
        if not tried.affordable:
            return None
        weights = tried.loose_loops()[None] if ends is None else tried.passing(ends)
        densities = np.array([part / part.sum() for part in weights])
        if not np.isfinite(densities).all():
            return None
        bounds, box = box, _occupied(tried, densities.mean(axis=0))
        if (box[:, 0] >= bounds[:, 0]).all() and (box[:, 1] <= bounds[:, 1]).all():
            return box, densities
    return None


def fitted_mesh(problem: Problem, ensemble: ClassicalEnsemble) -> Mesh | None:
    """A mesh that the paths fill but do not touch, if their axes are coupled and it is affordable."""
    ends, places = None, ensemble.walkers.reshape(-1, problem.dimension)
    if problem.closed:
        heights = ensemble.beta * ensemble.potential(places)
        places = places[heights < heights.min() + STRAY]
        ensemble = replace(ensemble, walkers=places[None])
    else:
        ends = np.array([problem.start, problem.end]) @ ensemble.rotation
        places = np.vstack([places, ends])
    if not len(places) or not np.isfinite(omega := frequencies(ensemble)).all() or not omega.any():
        return None
    wells = populated_wells(problem)[0] @ ensemble.rotation
    places = np.vstack([places, wells]) if problem.closed else places
    rate = max(omega.max() / PHASE, _highest_frequency(ensemble, wells) / BOTTOM_PHASE)
    steps = max(FEWEST_STEPS, 2 * ceil(rate * problem.time / 2))
    mesh = Mesh(ensemble, problem.time, steps, ())
    if (found := _survey(mesh, _first_box(problem, places, omega), ends)) is None:
        return None
    box, densities = found
    coupling = np.mean(list(map(_mutual_information, densities))) * (1 + omega.mean() * problem.time)
    mesh = mesh.over(box, FEWEST_NODES[problem.dimension])
    return mesh if coupling > COUPLED and mesh.affordable else None
