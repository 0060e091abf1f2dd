"""What the tests of sampling share: reference values, and a run with no driver around it."""

import json
from pathlib import Path

import numpy as np

from mpipath import Job
from mpipath.sampling.direct.kernel import DirectKernel
from mpipath.sampling.direct.plan import prepare
from mpipath.sampling.direct.planning.goals import plan_next, row_goals
from mpipath.sampling.direct.statistics.analysis import analyse
from mpipath.sampling.protocol import Streams

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
PAPER = {"potential": "anharmonic", "end": 1, "level": 6, "slices": 8}
PAPER_VALUE = 0.159436797182


def fill(job, setup, point=None):
    """The point, sampled as far as the job asks."""
    point = point or setup.new_point(job)
    kernel = DirectKernel(setup, job, point)
    while plan_next(job, point):
        kernel.advance(Streams.of(point, kernel), np.array(list(enumerate(row_goals(job, point)))))
    return point


def over_seeds(count, **keys):
    """The results of each of `count` seeds, for a job of one point."""
    job = Job(streams=64, **keys)
    setup = prepare(job, *job.points[0])
    seeded = (job.replace(seed=seed) for seed in range(count))
    return [analyse(job, fill(job, setup)) for job in seeded]


def assert_agrees(result, truth, most_relative_error, errors=4.0):
    """Within so many errors of a value that is good to 1e-9, with an error small enough for that to count."""
    assert result.error < most_relative_error * abs(truth)
    assert abs(result.value - truth) < errors * np.hypot(result.error, 1e-9 * truth / errors)


def codes(result):
    return {warning.code for warning in result.warnings}
