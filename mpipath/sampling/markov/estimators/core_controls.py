"""Displacements that push close pairs apart, from which control variates follow.

Much of an energy's noise comes from the few pairs that are pressed against their cores. Each field is
g_i = Σ_j r_ij (1 - r_ij²/R²)³ over the partners within a radius R, which is smooth whatever the potential.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from mpipath.compiler.scalar import Array1, call, compiled
from mpipath.compiler.vector.frame import Frame
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.markov.estimators.controls import DECAY, FILTERS, Filters, FilterState
from mpipath.sampling.markov.interactions.beads import Beads, ForceField, Vector, dot, minus, plus
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE, POSITION, TRIAL

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


RADII, SMOOTHINGS = (1.3, 1.7), 2
"""The fields' radii over the core's own. Each field is smoothed by the quickest few filters."""


class CoreState(State):
    filtered: FilterState
    radii: Array1
    field: int


def _field(routine: Routine, field: ForceField) -> None:
    """(state, index): the field of one radius in the trial positions, and the sum of its divergences."""
    beads = Beads(routine, field)
    beads.reach = radius = Frame(routine, CoreState.fields(), 1).array("radii").load(routine.arguments[2])
    falloff = radius.full(-1) / (radius * radius)

    def divergence(at: Lanes, mask: Lanes) -> Vector:
        def add_body(body: Lanes, total: Lanes) -> Vector:
            here = beads.vector(POSITION, body, at)

            def meet(partner: Lanes, *sums: Lanes) -> Vector:
                r = beads.separation(here, beads.vector(POSITION, partner, at))
                rest = (dot(r, r) * falloff + 1).at_least(0)
                push = [side * (rest * rest * rest) for side in r]
                beads.store(TRIAL, partner, at, minus(beads.vector(TRIAL, partner, at), push))
                return plus(sums, [rest * rest * (rest * (2 * field.dimensions + 12) - 12), *push])

            sums = beads.over_partners(
                body, (routine.word(0), body), [POSITION], at, mask, meet, [total, *[beads.zero] * field.span]
            )
            beads.store(TRIAL, body, at, sums[1:])
            return sums[:1]

        return routine.loop(beads.bodies, 1, add_body, [beads.zero])

    beads.over_beads(0, beads.length, divergence, 1)


@compiled
def _measure(s: CoreState) -> None:
    """v is a field, spread along each slot by exp(-ω|τ - τ'|). That leaves its divergence as it was."""
    p = s.paths
    for index in range(len(s.radii)):
        call(s.field, p, s.address, index, 0)
        for which in range(SMOOTHINGS):
            control = p.sums[0]
            for row in range(p.particles * p.dimensions):
                pushes = forces = 0.0
                for bead in range(p.length):
                    push, force = p.beads[TRIAL, row, bead], s.filtered.gradient.slopes[row, bead]
                    decay = s.filtered.filters[FILTERS - 1 - which, DECAY, bead]
                    control -= force * (pushes + push) + push * forces
                    pushes, forces = (pushes + push) * decay, (forces + force) * decay
            s.values[index * SMOOTHINGS + which] = control


class CoreControls(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def wanted(self) -> bool:
        particles = self.problem.particles
        return bool(particles and particles.interactions) and not self.problem.classical

    @property
    def columns(self) -> Sequence[Column]:
        return [Column(f"control_{6 + i}", control=True) for i in range(len(RADII) * SMOOTHINGS)]

    def attach(self, replica: "Replica") -> State | None:
        from mpipath.sampling.markov.cores import core_radii

        radii = core_radii(replica.system, RADII)
        if not radii.size:
            return None
        return CoreState(filtered=replica.states[Filters], radii=radii, field=replica.forces.routine(_field))
