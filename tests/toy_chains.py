"""A sampler that needs no compiler, and uses all of the protocol: stages, notes and configurations."""

from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from unittest.mock import patch

import numpy as np

from mpipath import Job, Result
from mpipath.sampling.protocol import DONE, Point, Tally

JOB = Job(potential="q^2", observable="partition", level=2, slices=[3, 5], streams=32, samples=640, seed=3)
WARM_UP = 4
"""Sweeps of each chain before the step is chosen, and the first chain is begun again."""


@dataclass(frozen=True)
class ToyNotes:
    step: float | None = None

    def to_json(self):
        return asdict(self)


@dataclass
class ToyKernel:
    """Each sweep reads every array of the configuration, so the loss of any changes the row."""

    job: Job
    point: Point
    block = 1

    def blank_configurations(self, count):
        return {
            "beads": np.zeros((count, self.point.slices, 7)),
            "generator": np.zeros(count, np.uint64),
            "links": np.zeros((count, 3), np.int32),
            "open": np.zeros((count, 1), bool),
            "worm": np.zeros((count, 0)),
        }

    def advance(self, streams, tasks):
        for index, goal in tasks:
            beads, generator, links, is_open, _ = (
                a[index : index + 1] for a in streams.configurations.values()
            )
            row = streams.rows[index]
            while row[DONE] < goal:
                word = int(generator[0]) + self.job.seed * 1000 + int(streams.numbers[index])
                generator[0] = word = (6364136223846793005 * word + 1442695040888963407) % 2**64
                beads.flat[(word >> 20) % beads.size] += word / 2**64 * self.job.time
                links[0, (word >> 40) % 3] += 1
                is_open ^= True
                step = self.point.notes.step if row[DONE] >= WARM_UP else 1
                row[1] += step * (beads.sum() + links[0, 0] + is_open[0, 0])
                row[DONE] += 1


@dataclass
class ToySampler:
    job: Job
    observables = ("energy",)

    def choose_points(self):
        return [(level, slices) for level in self.job.level or [2] for slices in self.job.slices or [3]]

    def prepare(self, level, slices, notes, columns=()):
        rows = np.zeros((self.job.streams, 2))
        return Point(level, slices, ("sweeps", "sum"), rows, self.job.samples, notes or ToyNotes()), None

    def kernel(self, point, setup):
        return ToyKernel(self.job, point)

    def plan_next(self, point):
        chains, point.goal = len(point.rows), max(point.goal, self.job.samples)
        if point.notes.step is None:
            if (point.rows[:, DONE] < WARM_UP).any():
                return np.full(chains, WARM_UP)
            point.notes = ToyNotes(1 / point.rows[:, 1].mean())
            point.rows[0] = 0
        return None if self.progress(point).finished else np.full(chains, WARM_UP + point.goal // chains)

    def progress(self, point):
        samples = int((point.rows[:, DONE] - WARM_UP).clip(0).sum())
        expected = max(point.goal, self.job.samples)
        return Tally(samples, expected, samples >= expected)

    def analyse(self, point):
        value = float(point.rows[:, 1] @ np.arange(1, len(point.rows) + 1))
        return [Result("energy", point.level, point.slices, self.progress(point).samples, value, 1.0)]

    def pool(self, points):
        rows = np.concatenate([point.rows for point in points])
        return replace(points[0], rows=rows, goal=sum(point.goal for point in points))

    def read_notes(self, stored, rows):
        return ToyNotes(**stored)


@contextmanager
def toy_chains():
    """Every job is sampled by the toy."""
    with ExitStack() as stack:
        for module in ("driver.run_state", "driver.simulation", "driver.pooling", "storage.record"):
            stack.enter_context(patch(f"mpipath.{module}.sampler_for", ToySampler))
        yield
