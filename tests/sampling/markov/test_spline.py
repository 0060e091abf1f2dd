"""When a spline may stand in for a pair potential."""

import numpy as np
import pytest

from mpipath import Job
from mpipath.compiler.vector.routine import Memory, compile_routine
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.interactions.central import CentralPairs
from mpipath.sampling.markov.paths import LINE, Paths

KEYS = {"particles": 2, "dimensions": 3, "trap": "r^2", "temperature": 1, "sampler": "markov"}


def test_a_spline_gives_the_formulas_values_within_its_table_and_beyond():
    system = system_of(Job(pair="exp(-r)/r^6 - tanh(r)/(1 + r^4)", **KEYS).problem)
    pair, paths = CentralPairs.of(system)[0].formulas[0], Paths(cells=np.zeros(LINE, dtype=np.int64))
    r = np.geomspace(1e-5, 1e5, 100 * LINE)
    squares, found = r**2, np.zeros((2, len(r)))

    def write(routine):
        emit, source, target = pair.emitter(routine), *map(Memory, routine.arguments[1:3])

        def chunk(at):
            for i, value in enumerate(emit([source.load(at, LINE)])):
                target.store(at + i * len(r), value)

        routine.loop(len(r), LINE, chunk)

    compile_routine(write)(paths.address, squares.ctypes.data, found.ctypes.data, 0)
    assert pair.shortcut is not None
    assert found[0] == pytest.approx(system.pairs[0].energy(r), rel=1e-8, abs=1e-9)
    slope = (system.pairs[0].energy(r * (1 + 1e-5)) - system.pairs[0].energy(r * (1 - 1e-5))) / (2e-5 * r**2)
    assert found[1] == pytest.approx(slope, rel=1e-5, abs=1e-7)


def test_a_pair_with_a_corner_keeps_its_formula():
    (pairs,) = CentralPairs.of(system_of(Job(pair="exp(-9 abs(r - 1.1)) tanh(r)", **KEYS).problem))
    assert pairs.formulas[0].shortcut is None
