"""Chains through stops, extensions, targets, scans and merges."""

import os
import signal

import numpy as np
import pytest
from chained import total_error

import mpipath
from mpipath import ComputationError, Job
from mpipath.sampling.protocol import Streams
from mpipath.sampling.samplers import sampler_for

BOSONS = Job(
    particles=4,
    dimensions=2,
    box=4,
    pair="exp(-2 r^2)",
    statistics="bose",
    temperature=0.5,
    streams=4,
    samples=2000,
).replace(seed=3)


def test_the_bits_depend_neither_on_the_calls_nor_on_the_order_of_the_chains():
    sampler, outcomes = sampler_for(BOSONS), []
    for piece, order in ((10**6, 1), (37, -1)):
        point, setup = sampler.prepare(4, 5, None)
        kernel = sampler.kernel(point, setup)
        streams = Streams.of(point, kernel)
        while (goals := sampler.plan_next(point)) is not None:
            while (point.rows[:, 0] < goals).any():
                marks = np.minimum(point.rows[:, 0].astype(int) + piece, goals)
                kernel.advance(streams, np.array(list(enumerate(marks)))[::order])
        outcomes.append(
            (point.rows.tobytes(), [array.tobytes() for array in streams.configurations.values()])
        )
    assert outcomes[0] == outcomes[1]


def test_a_run_that_is_stopped_again_and_again_and_then_extended_has_the_bits_of_a_calm_one(tmp_path):
    job, stops = BOSONS.replace(output=tmp_path / "run.h5", checkpoint_every=0.02), []
    while not (report := mpipath.run(job, progress=lambda _: os.kill(os.getpid(), signal.SIGUSR1))).complete:
        stops.append(report.results[0].samples)
    assert stops[0] == 0 < stops[-1], "the stops are to fall in equilibration and in measurement"
    calm = mpipath.run(BOSONS.replace(samples=3000))
    assert repr(mpipath.run(job.replace(samples=3000)).results) == repr(calm.results)
    assert calm.results[0].samples == 3000


def test_merging_pools_the_chains_of_several_seeds(tmp_path):
    runs = [
        mpipath.run(BOSONS.replace(seed=seed, output=tmp_path / f"{seed}.h5")).results[0] for seed in range(4)
    ]
    mpipath.merge(*sorted(tmp_path.glob("?.h5")), output=tmp_path / "all.h5")
    merged = mpipath.load(tmp_path / "all.h5").results[0]
    assert merged.samples == 8000
    assert merged.value == pytest.approx(np.mean([run.value for run in runs]), abs=merged.error)
    assert merged.error == pytest.approx(np.mean([run.error for run in runs]) / 2, rel=0.4)
    assert total_error(merged) < 0.05 * merged.value


def test_an_error_target_applies_to_the_energy_at_each_temperature():
    report = mpipath.run(
        Job(potential="q^4", temperature=[0.5, 2], sampler="markov", relative_error=5e-4, seed=1)
    )
    energies = [row for row in report.results if row.observable == "energy"]
    assert [row.time for row in energies] == [2, 0.5]
    assert all(1e-4 < row.error / row.value <= 5e-4 and not row.warnings for row in energies)


def test_a_ceiling_below_the_target_warns():
    job = Job(potential="q^4", temperature=1, sampler="markov", error=1e-7, samples=4096, slices=8, seed=1)
    assert "target-missed" in {notice.code for notice in mpipath.run(job).results[0].warnings}


def test_nothing_depends_on_the_units():
    def rows(length, energy):
        keys = {"trap": f"{energy} (r/{length} )^2", "pair": f"{energy} ({length}/r)^6", "time": 1.5 / energy}
        job = Job(**keys, particles=3, dimensions=2, mass=1 / energy / length**2, observable="partition")
        return mpipath.run(job.replace(seed=1, streams=4, samples=4000)).results

    plain, scaled = rows(1, 1), rows(2.0**-40, 2.0**30)
    assert (plain[0].slices, plain[0].samples) == (scaled[0].slices, scaled[0].samples)
    assert abs(scaled[0].value / 2**30 - plain[0].value) < 6 * plain[0].error < 0.05 * plain[0].value
    assert max(total_error(row) / row.value for row in (plain[0], scaled[0])) < 0.02


def test_an_average_with_no_value_ends_the_run():
    with pytest.raises(ComputationError, match="average"):
        mpipath.run(
            Job(potential="harmonic", temperature=1, average=["sqrt(q)"], sampler="markov", samples=1000)
        )
