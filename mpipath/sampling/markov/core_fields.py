"""Displacements that push close pairs apart, from which control variates follow.

Much of an energy's noise comes from the few pairs that are pressed against their cores. Each field is
g_i = Σ_j r_ij (1 - r_ij²/R²)³ over the partners within a radius R, which is smooth whatever the potential.
"""

from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.markov.arrays import POSITION, TRIAL
from mpipath.sampling.markov.beads import Beads, Vector, dot, minus, plus
from mpipath.sampling.markov.programs import ForceField


def core_field(routine: Routine, field: ForceField) -> None:
    """(index): the field of one radius in the trial positions, and the sum of its divergences."""
    if field.pair is None:
        return
    beads = Beads(routine, field)
    beads.reach = radius = beads.frame.array("core_radii").load(routine.arguments[1])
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

            sums = beads.over_partners(body, [POSITION], at, mask, meet, [total, *[beads.zero] * field.span])
            beads.store(TRIAL, body, at, sums[1:])
            return sums[:1]

        return routine.loop(beads.bodies, 1, add_body, [beads.zero])

    beads.over_beads(0, beads.length, divergence, 1)
