"""The potential energy surface in the chains' units, and the count of its force calls."""

import numpy as np

from mpipath.activity import unless_abandoned
from mpipath.calculators.supply import supply
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.system import Array, System


class Surface:
    def __init__(self, problem: Problem, system: System, offset: float = 0.0, trial: bool = False) -> None:
        """`offset` is left out of every energy, and is in the user's unit."""
        assert problem.calculator is not None
        d, cell = system.dimensions, problem.calculator.cell
        places = np.ravel(d * np.array(problem.calculator.order)[:, None] + np.arange(d))
        self._rest, self._places = np.zeros(problem.dimension), places[system.chosen]
        self._rest[places] = problem.positions or ()
        self._cell, self._shape = None if cell is None else np.array(cell), (problem.count, d)
        self._length, self._time, self._offset = system.units.length[0], problem.time, offset
        self._function = supply().for_trials if trial else supply().function
        self.calls = 0
        """Each is one configuration of all the atoms."""

    def __call__(self, beads: Array, scale: float = 1.0) -> tuple[Array, Array]:
        """V and ∇V of each bead, in a cell that has grown by the factor `scale`."""
        unless_abandoned()
        whole = np.tile(self._rest, (len(beads), 1))
        whole[:, self._places] = beads * self._length
        cell = None if self._cell is None else self._cell * scale
        energies, forces = self._function(whole.reshape(-1, *self._shape), cell)
        self.calls += len(beads)
        gradient = np.take(forces.reshape(whole.shape), self._places, axis=1) * (-self._length * self._time)
        return (energies - self._offset) * self._time, gradient
