"""A rigid turn of all the paths. Stiff bonds let a molecule or a solid cluster turn in no other way."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Array2, compiled
from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.moves.tuning import adjusted
from mpipath.sampling.markov.moves.whole import accept_all, copy_to_trial
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import GAIN, LINK, POSITION, SWEEP, TRIAL

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


ANY_ANGLE = 0.25
"""The share of the turns that are not by the tuned angle, and so reach orientations beyond a barrier."""


class TurnState(State):
    scales: Array2
    """The origin and the length of each row, which give the user's coordinates."""
    shares: Array1
    """Of each row in the pivot: the centre of mass, or that of the fixed particles if there are any."""


@compiled
def _pivot(s: TurnState, axis: int) -> float:
    p, centre = s.paths, 0.0
    for row in range(axis, len(s.shares), p.dimensions):
        total = 0.0
        for bead in range(p.length):
            total += p.beads[POSITION, row, bead]
        centre += s.shares[row] * (s.scales[0, row] + s.scales[1, row] * total / p.length)
    return centre


@compiled
def _turn(s: TurnState) -> None:
    """In the plane of two axes. A particle's rows share one length and one mass, so the springs stay as they are."""
    p, d = s.paths, s.paths.dimensions
    first, tuned = int(uniform(p) * d), uniform(p) > ANY_ANGLE
    second, angle = (first + 1) % d, s.settings[0] * normal(p) if tuned else 2 * math.pi * uniform(p)
    cos, sin, pivot = math.cos(angle), math.sin(angle), (_pivot(s, first), _pivot(s, second))
    copy_to_trial(p)
    for slot in range(p.particles):
        one, other = slot * d + first, slot * d + second
        for layer in range(LINK + 1):
            x0 = (pivot[0] - s.scales[0, one]) / s.scales[1, one] if layer == POSITION else 0.0
            y0 = (pivot[1] - s.scales[0, other]) / s.scales[1, other] if layer == POSITION else 0.0
            for bead in range(p.length):
                x, y = p.beads[layer, one, bead] - x0, p.beads[layer, other, bead] - y0
                p.beads[TRIAL + layer, one, bead] = x0 + cos * x - sin * y
                p.beads[TRIAL + layer, other, bead] = y0 + sin * x + cos * y
    moved = int(accept_all(p, 0.0))
    if tuned:
        s.settings[0] = adjusted(s.settings[0], moved, 1, p.now[GAIN], 1e-9, math.pi)


class Turn(Move):
    hooks: ClassVar = {SWEEP: _turn}
    settings = ("turn",)

    @property
    def wanted(self) -> bool:
        problem, particles = self.problem, self.problem.particles
        if particles is None or particles.dimensions < 2 or problem.box or problem.has_rings:
            return False
        masses = np.reshape(problem.mass, (-1, particles.dimensions))
        bound = problem.count > 1 and bool(particles.typed or particles.interactions)
        return bound and bool((masses == masses[:, :1]).all())

    def attach(self, replica: "Replica") -> State:
        system, shares = replica.system, replica.system.mass_shares
        if size := system.fixed.size:
            shares = np.append(0 * shares, np.full(size, system.dimensions / size))
        return TurnState(scales=system.scales, shares=shares)

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [1.0]
