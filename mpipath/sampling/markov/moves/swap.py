"""Two unlike particles trade places, which hard cores on a line or in a crystal would otherwise never do."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array2, compiled
from mpipath.sampling.markov.draws import uniform
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.moves.whole import accept_all, copy_to_trial
from mpipath.sampling.markov.parts import Move, State, Use
from mpipath.sampling.markov.paths import LINK, NEXT, PERIOD, POSITION, ROOT_MOBILITY, SWEEP, TRIAL

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


class SwapState(State):
    scales: Array2
    """The origin and the length of each row, which give the user's coordinates."""


@compiled
def _hand_over(s: SwapState, source: int, target: int) -> bool:
    """Give one row's path to another's trial layers, stretched about its centroid to suit the other mass.

    That leaves the springs' action as it was, and the Jacobians of the two paths cancel. A path that winds is refused.
    """
    p, walked, centroid = s.paths, 0.0, 0.0
    for bead in range(p.length):
        centroid += walked / p.length
        walked += p.beads[LINK, source, bead]
    period, stretch = p.axes[PERIOD, target], p.axes[ROOT_MOBILITY, target] / p.axes[ROOT_MOBILITY, source]
    if p.axes[PERIOD, source] and abs(walked) > p.axes[PERIOD, source] / 2:
        return False
    place = s.scales[0, source] + s.scales[1, source] * (p.beads[POSITION, source, 0] + centroid)
    x = (place - s.scales[0, target]) / s.scales[1, target] - stretch * centroid
    for bead in range(p.length):
        p.beads[TRIAL, target, bead] = wrapped(x, period)
        p.beads[TRIAL + LINK, target, bead] = stretch * p.beads[LINK, source, bead]
        x += p.beads[TRIAL + LINK, target, bead]
    return True


@compiled
def _swap(s: SwapState) -> None:
    p, d = s.paths, s.paths.dimensions
    one, other = int(uniform(p) * p.particles), int(uniform(p) * p.particles)
    if one == other or p.order[NEXT, one] != one or p.order[NEXT, other] != other:
        return
    copy_to_trial(p)
    for axis in range(d):
        here, there = one * d + axis, other * d + axis
        if not (_hand_over(s, here, there) and _hand_over(s, there, here)):
            return
    accept_all(p, 0.0)


class Swap(Move):
    hooks: ClassVar = {SWEEP: _swap}
    uses = Use.OWN | Use.COMPANION

    def attach(self, replica: "Replica") -> State | None:
        system, d = replica.system, replica.system.dimensions
        periods = np.reshape(self.problem.period, (-1, d))
        interacting = system.typed or system.profiles
        alike = len(system.moving) == 1 and system.alike(system.moving[0])
        if (
            min(self.problem.count, system.particles) < 2
            or alike
            or not interacting
            or (periods != periods[0]).any()
        ):
            return None
        return SwapState(scales=system.scales)
