"""The primitive action and Chin's, which are weights on the beads: U = Σ_beads (w V + c Σ_i |∇_i V|²/m_i)."""

from typing import TYPE_CHECKING

import numpy as np

from mpipath.sampling.markov.parts import Action
from mpipath.sampling.markov.paths import GRADIENT_WEIGHT, POTENTIAL_WEIGHT

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


class Factorized(Action):
    def attach(self, replica: "Replica") -> None:
        p, factors, step = (
            replica.paths,
            replica.system.factorization(replica.level),
            replica.system.time / replica.slices,
        )
        p.times[POTENTIAL_WEIGHT, : p.length] = np.tile(factors.potential, replica.slices) * step
        p.times[GRADIENT_WEIGHT, : p.length] = np.tile(factors.gradient, replica.slices) * step**3
