"""The Markov chains: their growth with the particles, and when they beat `guided`."""

import os
import time
import tracemalloc
from functools import partial
from math import log10
from pathlib import Path
from unittest.mock import patch

import numpy as np
from harness import import_unit, in_turn, run, show

import mpipath
from mpipath.sampling.protocol import Streams
from mpipath.sampling.samplers import sampler_for

HELIUM = {
    **{"particles": 64, "dimensions": 3, "pair": "aziz-1979", "units": "K,angstrom,dalton"},
    **{"mass": 4.0026, "number_density": 0.01932, "temperature": 4},
}
CLUSTER = {"particles": 4, "dimensions": 3, "trap": "r^2/2", "pair": "r^4/10", "observable": "partition"}
THREE_WELLS = {
    "potential": "0.75 (x^2+y^2) - 8.68 exp(-1.76 ((x-0.69)^2+(y-1.38)^2)) - 8.57 exp(-0.83 ((x+1.53)^2+(y+0.56)^2))"
    " - 2.66 exp(-1.52 ((x+0.96)^2+(y+0.94)^2))",
    **{"coordinates": "x,y", "observable": "partition", "time": 4},
}


class Chains:
    """A job's chains in this process, so that some sweeps can be timed apart."""

    def __init__(self, **keys: object) -> None:
        self.sampler = sampler_for(mpipath.Job(**keys, seed=1))
        self.point, setup = self.sampler.prepare(*self.sampler.choose_points()[0], None)
        self._kernel = self.sampler.kernel(self.point, setup)
        self._streams = Streams.of(self.point, self._kernel)

    def seconds(self, goals: np.ndarray) -> float:
        began = time.process_time()
        self._kernel.advance(self._streams, np.array(list(enumerate(goals))))
        return time.process_time() - began


def _sweep_cost(particles: int) -> tuple[float, float]:
    """The seconds of a sweep once its windows are tuned, and the bytes of the chains and their room."""
    keys = HELIUM | {"particles": particles, "slices": 24, "streams": 2}
    Chains(**keys)  # Compiles, and runs the pilot.
    tracemalloc.start()
    chains = Chains(**keys)
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    first = chains.point.notes.record_from
    chains.seconds([first])
    return chains.seconds([first + 32]) / 32, size


def _first_round(cache: str) -> float:
    """The whole command, which stops as soon as it has swept."""
    with patch.dict(os.environ, MPIPATH_CACHE=cache):
        return run(**HELIUM | {"particles": 256}, wall_time=0.001, checkpoint_every=0.001).wall


def scaling(folder: Path) -> None:
    _first_round(str(folder))
    waits = in_turn(
        3, unit=import_unit, cached=partial(_first_round, str(folder)), first=partial(_first_round, "")
    )
    show("256 atoms: whole command with one sweep, s", waits["cached"], most=10)
    show("… the first time on a machine, when the moves are compiled", waits["first"], most=10)
    show("… a unit, s", waits["unit"])
    few, many = _sweep_cost(30), _sweep_cost(300)
    show("a sweep of 300 atoms, s", many[0])
    show("from 30 to 300 atoms, the power of n in a sweep's time", log10(many[0] / few[0]), most=2)
    show("… and in the memory", log10(many[1] / few[1]), most=1)
    keys = HELIUM | {"particles": 32, "streams": 8, "samples": 2048}
    seconds = in_turn(3, one=lambda: run(**keys).seconds, two=lambda: run(2, **keys).seconds)
    show("2 ranks over one", seconds["one"] / seconds["two"], 1.9)


def samplers(_folder: Path) -> None:
    """The whole command's start, plus its sampling scaled to a relative error of 1e-4 in the energy."""
    for name, keys in (("4 particles", CLUSTER), ("three wells", THREE_WELLS)):
        for sampler, samples in (("guided", 4e6), ("markov", 2**17)):
            found = run(**keys, sampler=sampler, samples=samples)
            row = next(row for row in found.report["results"] if row["observable"] == "energy")
            seconds = found.wall + found.seconds * ((row["error"] / row["value"] / 1e-4) ** 2 - 1)
            show(f"{name}, `{sampler}` (p = {row['level']}, N = {row['slices']}): estimated s", seconds)
