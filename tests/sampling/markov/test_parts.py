"""Parts from outside the package, parts run by Python, and a compiler that has changed."""

import math
from typing import ClassVar

import numpy as np
import pytest
from chained import assert_close, chains
from outside.bead_spread import BeadSpread
from outside.mirror import Mirror

import mpipath
from mpipath.compiler.scalar import compiled
from mpipath.sampling.markov import catalogue
from mpipath.sampling.markov.parts import Estimator, State, Use
from mpipath.sampling.markov.paths import MEASURE
from mpipath.sampling.markov.replica import Replica
from mpipath.sampling.samplers import sampler_for
from mpipath.storage.record import read_record

OSCILLATOR = mpipath.Job(potential="q^2/2", temperature=1, sampler="markov", slices=16, streams=8)


def test_new_parts_go_through_a_checkpoint_and_a_merge(tmp_path):
    first, second = (OSCILLATOR.replace(seed=n, samples=8000, output=tmp_path / f"{n}.h5") for n in (1, 2))
    with catalogue.including(BeadSpread, Mirror):
        mpipath.run(first.replace(samples=2000))
        assert mpipath.run(first).results == mpipath.run(first.replace(output=None)).results
        mpipath.run(second)
        rows = {row.observable: row for row in mpipath.merge([first.output, second.output]).results}
    assert_close(rows["bead_spread"], 0.5 / math.tanh(0.5), 0.005)
    assert_close(rows["energy"], 0.5 / math.tanh(0.5), 0.001)
    (point,) = read_record(first.output).points.values()
    assert point.rows[:, point.columns.index("reflections")].sum() == 8000
    assert mpipath.load(first.output).results[-1].observable == "bead_spread"
    with pytest.raises(mpipath.InputError, match="a move or an estimator that is missing"):
        mpipath.run(first.replace(samples=16000))


def test_a_run_keeps_the_parts_that_it_began_with(tmp_path):
    plain, richer = (OSCILLATOR.replace(seed=n, samples=800, output=tmp_path / f"{n}.h5") for n in (1, 2))
    mpipath.run(plain.replace(samples=400))
    calm = mpipath.run(plain.replace(output=None)).results
    with catalogue.including(BeadSpread, Mirror):
        assert mpipath.run(plain).results == calm
        mpipath.run(richer)
        merged = mpipath.merge([plain.output, richer.output]).results
    assert [(row.observable, row.samples) for row in merged] == [(row.observable, 1600) for row in calm]


def one_sweep(job, interpreted):
    point, setup = sampler_for(job).prepare(*(steps := (2, 1) if job.classical else (4, 3)), None)
    seed = np.random.SeedSequence(1)
    replica = Replica(setup.system, setup.parts, *steps, seed, Use.OWN, point.notes, interpreted=interpreted)
    state, record = {name: array[0] for name, array in replica.blank(1).items()}, replica.blank_record()
    replica.begin(state, np.linspace(-0.6, 0.6, setup.system.rows))
    replica.sweep(state, 0, range(2), record, tuning=True, recording=True)
    return record[1].sum(axis=0), set(replica.states)


EVERY_PART = [
    {"particles": 3, "dimensions": 2, "box": 4, "charge": 1, "statistics": "bose"}
    | {"pair": "hard-sphere", "parameters": {"diameter": 0.2}},
    {"particles": 2, "dimensions": 2, "trap": "x^2 + 2 y^2", "pair": "((r - 2)^2 - 1)^2"},
    {"particles": 2, "dimensions": 2, "trap": "r^2", "measure": "area_superfluid_fraction", "histogram": "r"},
    {"particles": 2, "dimensions": 1, "box": 2, "statistics": "bose"}
    | {"measure": ["structure_factor", "intermediate_scattering", "condensate_fraction"]},
    {"particles": 3, "dimensions": 1, "trap": "x^2", "pair": "exp(-r^2)", "lower": -1, "classical": True},
    {"particles": 2, "dimensions": 1, "pair": "exp(-4 r^2)", "box": 3, "pressure": 1},
    {"species": {"a": 1, "b": 1}, "dimensions": 1, "pair": "-30 exp(-r^2)"},
    {"particles": 3, "dimensions": 2, "pair": "0.01/r^6", "box": 2, "statistics": "bose"},
    {
        "particles": 2,
        "dimensions": 1,
        "trap": "9 (x^2 - 1)^2",
        "pair": "exp(-r^2)",
        "mass": [1, 2],
        "lower": -2,
    }
    | {"average": ["x1^2"], "correlation": ["x1 + x2"]},
]


def test_python_runs_every_part_with_its_indices_checked_and_agrees_with_the_machine_code():
    used = set()
    for keys in EVERY_PART:
        job = mpipath.Job(**keys, temperature=1, sampler="markov", slices=3, seed=1)
        (checked, parts), (native, _) = one_sweep(job, True), one_sweep(job, False)
        assert checked == pytest.approx(native, rel=1e-5, abs=1e-5)
        used |= parts
    assert used == {part for part in catalogue.PARTS if part.hooks}


@pytest.mark.parametrize("index", [-1, 0])
def test_an_index_beyond_a_parts_own_columns_is_caught(index):
    def stray(s):
        s.values[index] = 1

    class Stray(Estimator):
        hooks: ClassVar = {MEASURE: stray}

    with catalogue.including(Stray), pytest.raises(IndexError):
        one_sweep(OSCILLATOR.replace(seed=1), True)


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr("numba.core.codegen.CPUCodeLibrary.serialize_using_object_code"),
        lambda patch: patch.setattr(
            "numba.core.codegen.CPUCodeLibrary.serialize_using_object_code",
            lambda _: ("", "bitcode", (b"", b"")),
        ),
        lambda patch: patch.delattr("llvmlite.binding.ExecutionEngine.add_object_file"),
    ],
)
def test_a_compiler_that_has_changed_gives_a_message(monkeypatch, change):
    @compiled
    def nothing(s: State) -> None:
        pass

    class Idle(Estimator):
        hooks: ClassVar = {MEASURE: nothing}

    chains(potential="q^2/2", samples=64)
    change(monkeypatch)
    monkeypatch.setenv("MPIPATH_CACHE", "")
    with catalogue.including(Idle), pytest.raises(mpipath.ComputationError, match="interfaces have changed"):
        chains(potential="q^2/2", samples=64)
