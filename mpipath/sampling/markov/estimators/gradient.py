"""∇S at every bead, which the control variates need, with the sums that come to light on the way."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Array2, call, compiled
from mpipath.sampling.markov.parts import Estimator, State, Use
from mpipath.sampling.markov.paths import (
    BY_LENGTH,
    FLIGHT,
    GRADIENT,
    GRADIENT_WEIGHT,
    LINK,
    MEASURE,
    MOBILITY,
    ON_GRADIENT,
    POTENTIAL_WEIGHT,
    TRIAL,
    onward_row,
    run_hooks,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


SPRINGS, VIRIAL = range(2)


class GradientState(State):
    slopes: Array2
    """[row, bead]."""
    sums: Array1
    """The springs' action; and the derivative of U by the logarithm of a factor on all lengths."""


@compiled
def _measure(s: GradientState) -> None:
    """`curvature` leaves H ∇V/m in the trial gradient, where the rest of ∇S is put together."""
    p, force = s.paths, TRIAL + GRADIENT
    call(p.curvature, p, 0, 0, 0)
    s.sums[VIRIAL] = p.sums[0]
    rows, springs = p.particles * p.dimensions, 0.0
    for row in range(rows):
        mass, pull = 1 / p.axes[MOBILITY, row], 0.0
        for bead in range(p.length):
            link, behind = p.beads[LINK, row, bead], pull
            pull = mass * link / p.times[FLIGHT, bead]
            springs += pull * link / 2
            own = p.times[POTENTIAL_WEIGHT, bead] * p.beads[GRADIENT, row, bead] + behind - pull
            p.beads[force, row, bead] = own + 2 * p.times[GRADIENT_WEIGHT, bead] * p.beads[force, row, bead]
    for row in range(rows):
        last, mobility = p.length - 1, p.axes[MOBILITY, row]
        p.beads[force, onward_row(p, row), 0] += p.beads[LINK, row, last] / (p.times[FLIGHT, last] * mobility)
    for index in range(len(p.rates)):
        p.rates[index] = 0
    run_hooks(p, ON_GRADIENT, 0, 0, 0)
    s.sums[VIRIAL] += p.rates[BY_LENGTH]
    for row in range(rows):
        for bead in range(p.length):
            s.slopes[row, bead] = p.beads[force, row, bead]
    s.sums[SPRINGS] = springs


class ActionGradient(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    uses = Use.OWN | Use.COMPANION | Use.TRIAL

    def attach(self, replica: "Replica") -> State:
        return GradientState(slopes=np.zeros((replica.system.rows, replica.paths.length)), sums=np.zeros(2))
