"""The guide that steers two or three coupled coordinates together, from a transfer matrix on a `mesh`.

Its tables hold R = ln(G/G_free), where G(y, a; t) is the weight of all ways from y to an anchor a in the time t.
The ideal step drifts along the gradient of R, and its curvature narrows or widens the step. Open paths have one
anchor, their end. A closed path takes the anchor nearest to its first point. The tables serve any level and slices.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import log, prod

import numpy as np
from numpy.typing import NDArray

from mpipath.activity import doing
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.first_points import nested_knots
from mpipath.sampling.direct.guide.mesh import FEWEST_NODES, Mesh, fitted_mesh, frequencies
from mpipath.sampling.direct.guide.transfer_matrix import TINY
from mpipath.sampling.direct.guide.walkers import UNCOUPLED, classical_ensemble

JOINT_KNOTS = {2: 256, 3: 64}
"""The knots along each axis for a closed path's first point, by the number of axes: powers of two."""
FEWEST_ANCHORS, MOST_ANCHORS = 8, 32
MOST_ENTRIES, MOST_WORK = 4e6, 1.6e10
"""Between those, anchors are added up to 16 MB of tables, or a second's worth of multiply-adds."""
TABLES_PER_FOLD = (16, 3)
"""For open and closed paths, the tables for each factor e in the time that is left."""
ANCHOR_TEMPERING = 0.4
"""Anchors follow the paths' density to this power, so that some stand on the barriers between wells."""
TIE = 1e-9
"""Many nodes lie midway between two anchors. They stay with the earlier one, whatever the rounding."""
SPARE = 4
"""The kernel reads four entries where it needs three."""


@dataclass(frozen=True)
class JointGuide:
    time: float
    omega: float
    """A typical frequency."""
    times: Array
    """The time that is left, for each table."""
    anchors: Array
    """[anchor, axis]."""
    logs: NDArray[np.float32]
    """R[table, anchor, node of each axis], flattened."""
    grids: Array
    """For each axis: the first node, one over the spacing, the nodes, and the entries from one to the next."""
    knots: Array
    """For closed paths, their `first_points.nested_knots`."""

    def schedule(self, slices: int) -> Array:
        """For each step but the last: its table's first entry, and the four factors that `joint_steering` names.

        A step takes the table nearest to its middle. In a harmonic well R is -y² (ω coth ωt - 1/t)/2, which
        carries that table to the step's own time; and the pull of the end is ωt/sinh ωt times a free path's.
        """
        eps, left = self.time / slices, np.arange(slices, 1, -1)
        middles, sigma = eps * (left - 0.5), np.sqrt(eps * (left - 1) / left)
        tables = np.searchsorted(np.sqrt(self.times[1:] * self.times[:-1]), middles)
        own, theirs = (
            1 / np.tanh(x) - 1 / x for x in (self.omega * middles, self.omega * self.times[tables])
        )
        strength = eps * (left - 1) / (left - 0.5) * own / theirs
        phase = self.omega * eps * left
        faded = 2 * phase * np.exp(-phase) / np.expm1(-2 * phase) + 1
        size = (len(self.logs) - SPARE) // len(self.times)
        return np.column_stack(
            [tables * size, 0.5 / left, strength / 2, strength / sigma, faded / (left * sigma)]
        )


def _anchors(mesh: Mesh, density: Array, count: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The nodes that are anchors, and the nearest of them to each node. Each in turn goes where one is most missed."""
    need, chosen = density.ravel() ** ANCHOR_TEMPERING, [density.argmax()]
    nearest, squares = np.zeros(need.size, dtype=np.int64), np.full(need.size, np.inf)
    for index in range(count):
        to_latest = -mesh.free(mesh.points.reshape(need.size, -1)[chosen[-1:]], 1).ravel()
        nearest[to_latest < squares * (1 - TIE)] = index
        squares = np.minimum(squares, to_latest)
        chosen.append((need * squares).argmax())
    return np.array(chosen[:count]), nearest


def _tables(mesh: Mesh, anchors: Array, lefts: list[int]) -> tuple[NDArray[np.float32], Array]:
    """R with so many of the mesh's steps left, and G for the whole time. R is 0 where both weights underflow."""
    logs = np.zeros(len(lefts) * len(anchors) * prod(mesh.shape) + SPARE, dtype=np.float32)
    tables = logs[:-SPARE].reshape(len(lefts), len(anchors), *mesh.shape)
    for left, weights in enumerate(mesh.sweep(np.exp(mesh.free(anchors, 1))), 1):
        if left in lefts:
            tables[lefts.index(left)] = np.log(weights + TINY) - np.maximum(
                mesh.free(anchors, left), log(TINY)
            )
    return logs, weights


def _guide(problem: Problem, mesh: Mesh) -> JointGuide:
    nodes, count = prod(mesh.shape), 1 + int(TABLES_PER_FOLD[problem.closed] * log(mesh.steps))
    lefts = np.unique(np.geomspace(1, mesh.steps, count).round().astype(np.int64))
    if problem.closed:
        affordable = min(MOST_ENTRIES / (len(lefts) * nodes), MOST_WORK / mesh.work)
        density = mesh.loose_loops()
        chosen, nearest = _anchors(mesh, density, int(np.clip(affordable, FEWEST_ANCHORS, MOST_ANCHORS)))
        anchors = mesh.points.reshape(nodes, -1)[chosen]
    else:
        anchors = np.array([problem.end]) @ mesh.ensemble.rotation
    logs, whole = _tables(mesh, anchors, lefts.tolist())
    knots = np.zeros(0)
    if (
        problem.closed
    ):  # At the anchors the density of closed paths is known, and it corrects that around each.
        loops = whole.reshape(-1, nodes)[np.arange(len(chosen)), chosen] * mesh.half_sites.ravel()[chosen]
        density *= (loops / density.ravel()[chosen])[nearest].reshape(mesh.shape)
        knots = nested_knots(density, mesh.lines, JOINT_KNOTS[problem.dimension])
    grids = [
        (line[0], 1 / (line[1] - line[0]), len(line), prod(mesh.shape[axis + 1 :]))
        for axis, line in enumerate(mesh.lines)
    ]
    omega = float(np.sqrt(np.mean(frequencies(mesh.ensemble) ** 2)))
    return JointGuide(
        problem.time, omega, np.multiply(lefts, mesh.tau), anchors, logs, np.array(grids), knots
    )


@lru_cache(maxsize=1)
@doing("fitting the guide in all coordinates at once")
def joint_guide(problem: Problem) -> JointGuide | None:
    """The joint guide of a problem in natural units, if it can have one and would gain by it."""
    if problem.dimension not in FEWEST_NODES or problem.has_walls or problem.has_rings:
        return None
    ensemble = classical_ensemble(problem)
    if ensemble.beta * max(map(ensemble.coupling, range(problem.dimension))) < UNCOUPLED:
        return None
    mesh = fitted_mesh(problem, ensemble)
    if mesh is None or (problem.closed and max(mesh.shape) > JOINT_KNOTS[problem.dimension]):
        return None
    return _guide(problem, mesh)
