"""Hybrid Monte Carlo: a short trajectory of all the beads, which Metropolis's test accepts or rejects as a whole.

The free ring moves exactly, in its normal modes, between the leapfrog's kicks. A mode's fictitious mass is its spring
constant plus the mean curvature of V for that species, so every mode has a frequency near 1. Chin's term in |∇V|²
always enters the test. Its force doubles the cost of a step, so the kicks include it only where it varies much.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.sampling.markov.draws import uniform
from mpipath.sampling.markov.hybrid.parts import FromTheTrial, HybridState
from mpipath.sampling.markov.hybrid.polymer import Polymer
from mpipath.sampling.markov.parts import Move, State, Use
from mpipath.sampling.markov.paths import GAIN, START, SWEEP
from mpipath.sampling.markov.system import Array

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


DURATION = 1.4
"""Of a trajectory. In a quarter of a period an oscillator forgets where it was."""
FEWEST_STEPS, MOST_STEPS, LONGEST_STEP = 3, 16, 0.53
JITTER = 0.15
"""Each trajectory's step differs by up to this share, so that no mode always returns to its start."""
ACCEPTANCE = 0.82
PERSISTENCE = 0.6
"""The share of the centroids' momentum that goes on into the next trajectory, which speeds up their diffusion."""
FELT = 0.5
"""The kicks include Chin's term if its mean square change in a trajectory is above this."""
DIVERGED = 100.0
"""A trajectory is given up once its energy has varied by this, before it takes the atoms to absurd places."""
STEP, CORRECTION_NOISE, STIFFNESS = range(3)
TRIED, ACCEPTED = range(2)


class Dynamics(HybridState):
    def __init__(self, replica: "Replica") -> None:
        super().__init__(replica)
        system = replica.system
        self._kinds = np.repeat(replica.paths.kinds[: system.particles], system.dimensions)
        self._springs = self.replica.ring.squares[:, None] / system.mobility
        self._haste = 0.3 if replica.use == Use.TRIAL else 0.06
        """How fast the settings follow what is seen. The chains only refine what the trial found."""

    def _masses(self) -> Array:
        return self._springs + self.settings[STIFFNESS + self._kinds]

    def unfold(self) -> None:
        """A chain that begins as points, and has no forces yet, gets the rings of an oscillator in their place."""
        replica, old = self.replica, self.replica.polymer
        if replica.momentum.any():
            return
        modes = replica.normals(*old.beads.shape) / np.sqrt(self._masses())
        replica.momentum, modes[0] = replica.normals(replica.system.rows), old.centroids
        replica.accept(replica.bent(old.moved(replica.surface, old.ring.shapes @ modes, old.scale)))

    def move(self) -> None:
        replica, masses = self.replica, self._masses()
        old, felt = replica.polymer, bool(self.settings[CORRECTION_NOISE] > FELT)
        noise = replica.normals(*masses.shape)
        noise[0] = PERSISTENCE * replica.momentum + math.sqrt(1 - PERSISTENCE**2) * noise[0]
        new, momenta, error = self._integrate(noise * np.sqrt(masses), masses, felt)
        unfelt = float((new.corrections - old.corrections).sum())
        self.counts[TRIED] += 1
        if math.log(uniform(self.paths)) < -error - (0 if felt else unfelt):
            self.counts[ACCEPTED] += 1
            replica.accept(new if felt else replica.bent(new))
            replica.momentum = momenta[0] / np.sqrt(masses[0])
        else:
            replica.momentum = -noise[0]
        if rate := self._haste * self.paths.now[GAIN]:
            step = self.settings[STEP] * math.exp(rate * (math.exp(-max(error, 0)) - ACCEPTANCE))
            self.settings[STEP] = min(step / (2 if error == math.inf else 1), LONGEST_STEP)
            seen = min(unfelt**2, 10 * FELT) if error < math.inf else self.settings[CORRECTION_NOISE]
            self.settings[CORRECTION_NOISE] += rate / 2 * (seen - self.settings[CORRECTION_NOISE])

    def _integrate(self, momenta: Array, masses: Array, felt: bool) -> tuple[Polymer, Array, float]:
        """The end of the trajectory, and the rise of the energy that its dynamics should have conserved."""
        replica, springs = self.replica, self._springs
        old = new = replica.polymer
        ring, steps = old.ring, min(max(round(DURATION / self.settings[STEP]), FEWEST_STEPS), MOST_STEPS)
        step = self.settings[STEP] * (1 + JITTER * (2 * uniform(self.paths) - 1))
        angles, modes = step * np.sqrt(springs / masses), ring.to_modes @ old.beads
        cosines, flights = np.cos(angles), step * np.sinc(angles / math.pi)

        def kick() -> Array:
            return step / 2 * (ring.shapes.T @ new.slopes if felt else ring.to_modes @ new.gradient)

        def energy() -> float:
            return float((momenta**2 / masses + springs * modes**2).sum() / 2) + (
                new.action if felt else new.potential
            )

        energies, push = [energy()], kick()
        for _ in range(steps):
            momenta = momenta - push
            modes, momenta = (
                cosines * modes + flights * momenta / masses,
                cosines * momenta - flights * springs * modes,
            )
            new = new.moved(replica.surface, ring.shapes @ modes, old.scale)
            new = replica.bent(new) if felt else new
            momenta = momenta - (push := kick())
            energies.append(energy())
            if not max(energies) - min(energies) < DIVERGED + len(self._kinds):
                return (new, momenta, math.inf) if not self._relaxing(energies) else (new, momenta, -DIVERGED)
            if len(energies) == 2 and self.paths.now[GAIN]:
                self._learn_stiffness(old, new)
        return new, momenta, energies[-1] - energies[0]

    def _relaxing(self, energies: list[float]) -> bool:
        """While it equilibrates, a chain may fall from a strained start, however inexactly."""
        return bool(self.paths.now[GAIN]) and energies[-1] < energies[0]

    def _learn_stiffness(self, old: Polymer, new: Polymer) -> None:
        """The first step is random, so the change of ∇V along it shows the diagonal of the Hessian."""
        moved, stiffness = new.beads - old.beads, self.settings[STIFFNESS:]
        work, square = (
            np.bincount(self._kinds, (moved * other).sum(axis=0))
            for other in (new.gradient - old.gradient, moved)
        )
        stiffness *= 1 + self._haste * self.paths.now[GAIN] / 3 * np.clip(
            work / square / stiffness - 1, -2, 4
        )
        np.maximum(
            stiffness, least_stiffness(self.replica.findings.spacing, len(self.paths.kinds)), out=stiffness
        )


def least_stiffness(spacing: float, atoms: int) -> float:
    """An atom that feels no force moves by a part of the way to its neighbour, if it has one."""
    return ((4 if atoms > 1 else 1e-3) / spacing) ** 2


class Trajectory(FromTheTrial, Move):
    hooks: ClassVar = {START: Dynamics.unfold, SWEEP: Dynamics.move}
    counters = ("tried", "accepted", "force_calls", "measuring_force_calls")
    """The kernel keeps the last two, since they include the calls of the other parts and of the companion."""

    @property
    def settings(self) -> Sequence[str]:
        return ["step", "correction_noise", *self.problem.for_each_species("stiffness")]

    def attach(self, replica: "Replica") -> State:
        return Dynamics(replica)
