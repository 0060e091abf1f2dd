"""A point's setup made ready to run on this rank: its machine code, its memory, and the calls that make a block."""

import ctypes
from collections.abc import Callable, Iterator
from functools import lru_cache
from math import log, pi
from typing import Any

import numpy as np
import sympy

from mpipath.activity import doing
from mpipath.compiler.vector.frame import aligned, pack
from mpipath.compiler.vector.lowering import VectorProgram
from mpipath.compiler.vector.routine import compile_routine
from mpipath.errors import ComputationError
from mpipath.problem.job import Job
from mpipath.sampling.direct.columns import BLOCK, DENSITY_BINS, WEIGHT
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.setup import Setup
from mpipath.sampling.direct.stages import noise, paths, recording, starts, steering
from mpipath.sampling.direct.stages.blocks import run_blocks
from mpipath.sampling.direct.stages.frame_fields import FIELDS
from mpipath.sampling.direct.stages.joint_steering import steer_jointly
from mpipath.sampling.direct.stages.measurements import point_program
from mpipath.sampling.direct.stages.state import AXIS_ROWS, LOG_WEIGHT, POSITION, STRETCH, Layout
from mpipath.sampling.direct.statistics.correlators import record_pairs, recorded_points
from mpipath.sampling.protocol import Configurations, Counts, Point, Streams
from mpipath.sampling.random.generators import GENERATORS, point_seed, round_keys
from mpipath.sampling.random.sobol import principal_components, scrambled_directions

Call = tuple[Any, int, int, int]
"""A compiled stage, and its arguments after the frame."""

NOISE_ROWS = 8
"""Random noise is made this many rows at a time, to stay in the first cache however long the path is."""
DENSITY_POINTS = 4
"""The points of a path that enter the density. Neighbours would add little."""
SETTLE_EVERY = 32
"""Slopes multiplied before their product moves into the logarithm of the weight."""


@lru_cache(maxsize=32)
def _compiled(write: Callable[..., None], *settings: Any) -> Any:
    return compile_routine(lambda routine: write(routine, *settings))


class DirectKernel:
    """Samples one point. Block b of a stream is the same whoever computes it, and whenever."""

    block = BLOCK

    @doing("compiling the kernel")
    def __init__(self, setup: Setup, job: Job, point: Point) -> None:
        problem, guide = setup.problem, setup.guide
        self._setup = setup
        self._layout = layout = Layout(
            program=setup.program,
            axes=tuple(map(tuple, guide.axes)),
            closed=problem.closed,
            guided=job.sampler == "guided",
            lower=problem.lower,
            upper=problem.upper,
            period=problem.period,
            gapped=bool(guide.gaps.size),
            joint=guide.joint is not None,
            singles=job.sampler == "bridge"
            and job.sequence == "random"
            and not (problem.closed or problem.has_rings),
        )
        tables = {
            name: getattr(guide, name) for name in ("grids", "corrections", "knots", "gaps", "windings")
        }
        self._data: dict[str, Any] = {
            **{name: np.ascontiguousarray(table) for name, table in tables.items()},
            "nodes": guide.corrections.shape[3],
            "gap_count": guide.gaps.shape[1],
            "winding_count": guide.windings.shape[1],
            "ends": np.concatenate([guide.start, guide.end, [0.5 / problem.time]]),
            "initial": self._initial_sums(job, point),
            "schedule": paths.schedule(problem.time, setup.slices),
            "coefficients": VectorProgram(setup.program).coefficients(np.sqrt(problem.time / setup.slices)),
            "paths": aligned(layout.row(AXIS_ROWS, 0), layout.paths),
            "summary": np.zeros(len(point.columns)),
            "columns": len(point.columns),
            "streams": job.streams,
            "scrambles": job.scrambles,
        }
        if joint := guide.joint:
            self._data |= {
                "corrections": joint.logs,
                "grids": joint.grids,
                "knots": joint.knots,
                "anchors": joint.anchors,
                "anchor_count": len(joint.anchors),
                "joint_schedule": joint.schedule(setup.slices),
            }
        self._random_noise = noise.single_noise if layout.singles else noise.random_noise
        self._constants: list[Array] = []  # Of the recorded formulas; the calls hold their addresses.
        self._stages: dict[Callable[..., None], Any] = {}
        recorded, reductions = self._measuring(point) if problem.closed else ({}, [])
        self._growing = list(self._calls_to_grow(*self._noise(job), recorded))
        self._calls = [*self._growing, self._call(paths.weigh), *reductions]
        stages = {id(call[0]): call[0] for call in self._calls}
        addresses = {key: ctypes.cast(stage, ctypes.c_void_p).value for key, stage in stages.items()}
        table = np.array(
            [(addresses[id(stage)], *arguments) for stage, *arguments in self._calls], dtype=np.int64
        )
        self._data |= {"calls": table, "call_count": len(table)}
        self._frame, self._run_blocks = pack(FIELDS, self._data), _compiled(run_blocks)

    def _call(self, write: Callable[..., None], a: int = 0, b: int = 0, c: int = 0) -> Call:
        if write not in self._stages:  # Hashing the layout reads its whole program, so it is done once.
            self._stages[write] = _compiled(write, self._layout)
        return self._stages[write], a, b, c

    def _initial_sums(self, job: Job, point: Point) -> Array:
        """ln of the weight, and the sums of U', U'' and the averages, before a path's first step.

        The weight begins as the free amplitude, in the user's units. The constant by which the rows' potential
        exceeds the kernel's adds to U and U'. Stretching a first point about a pivot has the Jacobian √λ.
        """
        setup, problem, guide = self._setup, self._setup.problem, self._setup.guide
        constant = job.time * (setup.notes.energy_offset - point.notes.energy_offset)
        log_weight = -problem.dimension / 2 * log(2 * pi * problem.time) - constant
        if problem.closed:
            pivoted = sum(pivot is not None for pivot in setup.pivots)
            return np.array([log_weight, constant - pivoted / 2, pivoted / 2, *[0.0] * len(problem.averages)])
        straight = 0 if problem.has_rings else ((guide.end - guide.start) ** 2).sum() / (2 * problem.time)
        return np.array([log_weight - straight - np.log(setup.length).sum()])

    def _noise(self, job: Job) -> tuple[list[Call], int]:
        """The calls that make a block's first noise, and the steps that it lasts for."""
        assert job.seed is not None
        layout, slices, d = self._layout, self._setup.slices, self._layout.dimension
        time = job.time if job.temperature else None
        key_seed, scramble_seed = point_seed(job.seed, self._setup.level, slices, time).spawn(2)
        noisy = slices - 1 + layout.drawn_start
        quasi = job.sequence == "sobol" and noisy > 0
        components = principal_components(slices, layout.drawn_start) if quasi else np.zeros((0, 0))
        modes, held = components.shape[1], noisy if quasi else max(1, NOISE_ROWS // d)
        # In one coordinate the guide absorbs the smooth motions, and what is left belongs to single steps.
        rotated = quasi and not (layout.guided and d == 1 and not layout.closed and modes == noisy)
        normals = aligned(held * d, BLOCK)
        self._data |= {
            "keys": np.array(round_keys(key_seed.generate_state(2).tolist()), dtype=np.int64),
            "generators": aligned(4, GENERATORS),
            "directions": scrambled_directions(scramble_seed, modes * d, job.scrambles) if quasi else 0,
            "components": components,
            "modes": aligned(modes * d, BLOCK) if rotated else normals,
            "noise": normals,
        }
        calls: list[Call] = []
        if noisy > modes:
            calls.append((_compiled(noise.seed_block), 0, 0, 0))
            calls.append((_compiled(self._random_noise), min(held, noisy) * d, 0, 0))
        if quasi:
            calls.append((_compiled(noise.sobol_noise), modes * d, 0, 0))
        if rotated:
            calls.append((_compiled(noise.rotate_noise, d, modes == noisy), noisy, modes, 0))
        return calls, held

    def _recording(self, formulas: list[sympy.Expr], points: range, rows: Array) -> dict[int, Call]:
        """For each of the points, the call that stores the formulas' values in its share of the rows."""
        program = point_program(self._setup.problem, formulas)
        self._constants.append(VectorProgram(program).coefficients(0.0))
        stage, constants = _compiled(recording.record, self._layout, program), self._constants[-1].ctypes.data
        return {n: (stage, rows[i * len(formulas)].ctypes.data, constants, 0) for i, n in enumerate(points)}

    def _measuring(self, point: Point) -> tuple[dict[int, list[Call]], list[Call]]:
        """For the density and the correlators: the calls at some points of a path, and those after its last."""
        layout, setup, slices = self._layout, self._setup, self._setup.slices
        problem, first_bin = setup.problem, point.columns.index("density_0")
        along, points = problem.density, range(0, slices, -(-slices // DENSITY_POINTS))
        low, high = (np.array(point.notes.density_range) - setup.origin[along]) / setup.length[along]
        self._data["bins"] = np.array([low, DENSITY_BINS / (high - low), 1 / len(points)])
        self._data["probes"] = probes = aligned(len(points), layout.paths)
        recorded = {
            n: [call] for n, call in self._recording([problem.coordinates[along]], points, probes).items()
        }
        reductions = [(_compiled(recording.histogram, layout, along), first_bin, len(points), 0)]
        if formulas := [formula for _, formula in problem.correlations]:
            points = recorded_points(slices)
            self._data["pairs"] = pairs = record_pairs(len(formulas), slices)
            self._data["records"] = records = aligned(1 + len(points) * len(formulas), layout.paths)
            records[0] = 1
            for n, call in self._recording(formulas, points, records[1:]).items():
                recorded.setdefault(n, []).append(call)
            reductions.append(self._call(recording.correlate, first_bin + DENSITY_BINS, *pairs.shape[:2]))
        return recorded, reductions

    def _calls_to_grow(
        self, first_noise: list[Call], held: int, recorded: dict[int, list[Call]]
    ) -> Iterator[Call]:
        """From the noise to the last step of a block's paths."""
        layout, guide, slices, d = self._layout, self._setup.guide, self._setup.slices, self._layout.dimension
        yield from first_noise
        yield self._call(starts.begin)
        row = int(layout.drawn_start)
        for n in range(slices):
            left = slices - 1 - n  # The steps that still need noise.
            if row == held:
                row = 0
                if left:
                    yield _compiled(self._random_noise), min(held, left) * d, 0, 0
            yield from recorded.get(n, ())
            for axis in range(d if layout.guided and left else 0):
                if not layout.joint:
                    table = (guide.table_of_step[n] * d + axis) * guide.corrections[0, 0].size
                    yield self._call(steering.steer, axis, row * d + axis, table)
                elif axis == 0:
                    yield self._call(steer_jointly, n, row * d)
                if (n * d + axis + 1) % SETTLE_EVERY == 0:
                    yield self._call(steering.settle)
            yield self._call(paths.step, n, row * d)
            row += 1

    def blank_configurations(self, count: int) -> Configurations:
        """Independent paths leave nothing behind but their rows."""
        return {}

    def advance(self, streams: Streams, tasks: Counts) -> None:
        rows, table = streams.rows, np.column_stack([tasks, streams.numbers[tasks[:, 0]]])
        if not rows.flags.c_contiguous or rows.dtype != np.float64 or rows.shape[1] != self._data["columns"]:
            raise ValueError("the machine code needs contiguous rows of doubles, with the point's columns")
        table = np.ascontiguousarray(table, dtype=np.int64)
        self._run_blocks(self._frame.ctypes.data, rows.ctypes.data, table.ctypes.data, len(table))
        if self._frame[FIELDS.index("failed")]:
            weights_finite = bool(np.isfinite(self._data["summary"][: WEIGHT + 3]).all())
            raise ComputationError(self._setup.failure(average=weights_finite and self._layout.closed))

    def draw(self, blocks: int) -> tuple[Array, Array]:
        """The first blocks of stream 0: paths[path, point, coordinate] in `Setup.problem`, and ln of their weights.

        Both ends are among the points, and rings are unrolled. A path that crossed a wall has -∞.
        """
        layout, state, frame = self._layout, self._data["paths"], self._frame
        positions = state[layout.row(POSITION, 0) :][: layout.dimension]
        points, log_weights = [], []
        for block in range(blocks):
            frame[FIELDS.index("stream")], frame[FIELDS.index("block")] = 0, block
            for stage, *arguments in self._growing:
                if stage is self._stages[paths.step]:
                    points.append(positions.copy())
                stage(frame.ctypes.data, *arguments)
            points.append(positions.copy())
            log_weights.append(state[LOG_WEIGHT] + (np.log(state[STRETCH]) if layout.guided else 0))
        along_axes = np.reshape(points, (blocks, -1, *positions.shape)).transpose(0, 3, 1, 2)
        return np.concatenate(along_axes) @ self._setup.guide.axes.T, np.concatenate(log_weights)
