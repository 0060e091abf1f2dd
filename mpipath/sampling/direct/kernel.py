"""A point's setup made ready to run on this rank: its machine code and its memory."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from mpipath.compiler.vector.lowering import VectorProgram
from mpipath.compiler.vector.routine import compile_routine
from mpipath.errors import ComputationError
from mpipath.problem.job import Job
from mpipath.sampling.direct import noise, paths, steering
from mpipath.sampling.direct.blocks import Shape, Stages, run_blocks
from mpipath.sampling.direct.columns import BLOCK, WEIGHT
from mpipath.sampling.direct.frame import aligned, pack
from mpipath.sampling.direct.setup import Setup
from mpipath.sampling.direct.state import AXIS_ROWS, Layout
from mpipath.sampling.protocol import Configurations, Counts, Point, Streams
from mpipath.sampling.random.generators import GENERATORS, point_seed, round_keys
from mpipath.sampling.random.sobol import principal_components, scrambled_directions

NOISE_ROWS = 8
"""Random noise is made this many rows at a time, to stay in the first cache however long the path is."""
DENSITY_NODES = 4
"""The points of a path that enter the density. Neighbours would add little."""


@lru_cache(maxsize=32)
def _compiled(write: Callable[..., None], *settings: Any) -> Any:
    return compile_routine(lambda routine: write(routine, *settings))


def _unused(routine: Any) -> None:
    """Stands in for a stage that this kind of sampling never calls."""


class DirectKernel:
    """Samples one point. Block b of a stream is the same whoever computes it, and whenever."""

    block = BLOCK

    def __init__(self, setup: Setup, job: Job, point: Point) -> None:
        assert job.seed is not None
        problem, guide, slices = job.problem, setup.guide, setup.slices
        d, closed, guided = problem.dimension, problem.closed, job.sampler == "guided"
        self._setup = setup
        layout = Layout(setup.program, tuple(map(tuple, guide.axes)), closed, guided, problem.density)
        key_seed, scramble_seed = point_seed(job.seed, point.level, slices).spawn(2)
        noisy = slices - 1 + closed
        quasi = job.sequence == "sobol" and noisy > 0
        left = np.arange(slices, 0, -1)
        eps = problem.time / slices
        steps, _, anchors, nodes, terms = guide.corrections.shape
        components = principal_components(slices, closed) if quasi else np.zeros((0, 0))
        modes = components.shape[1]
        # In one coordinate the guide absorbs the smooth motions, and what is left belongs to single steps.
        rotated = quasi and not (guided and d == 1 and not closed and modes == noisy)
        self._shape = Shape(
            dimension=d,
            slices=slices,
            closed=int(closed),
            held=noisy if quasi else max(1, NOISE_ROWS // d),
            modes=modes,
            streams=job.streams,
            scrambles=job.scrambles,
            probe_every=-(-slices // DENSITY_NODES),
            table_steps=steps,
            table_size=anchors * nodes * terms,
        )
        normals = aligned(self._shape.held * d, BLOCK)
        self._data: dict[str, Any] = {
            "keys": np.array(round_keys(key_seed.generate_state(2).tolist()), dtype=np.int64),
            "generators": aligned(4, GENERATORS),
            "directions": scrambled_directions(scramble_seed, modes * d, job.scrambles) if quasi else 0,
            "components": components,
            "modes": aligned(modes * d, BLOCK) if rotated else normals,
            "noise": normals,
            "ends": np.concatenate([guide.start, guide.end, [guide.log_normalisation]]),
            "grids": np.ascontiguousarray(guide.grids),
            "corrections": np.ascontiguousarray(guide.corrections),
            "nodes": nodes,
            "anchors": anchors,
            "knots": np.ascontiguousarray(guide.knots),
            "schedule": np.column_stack([1 / left, np.sqrt(eps * (left - 1) / left)]),
            "coefficients": VectorProgram(setup.program).coefficients(np.sqrt(eps)),
            "paths": aligned(layout.row(AXIS_ROWS, 0), layout.paths),
            "summary": np.zeros(len(point.columns)),
        }
        self._frame = pack(self._data)
        self._probes = np.zeros((len(range(0, slices, self._shape.probe_every)), layout.paths))
        first_bin = WEIGHT + 1 + layout.measured
        low, high = point.notes.density_range or (0, 1)
        self._bins = (first_bin, float(low), (len(point.columns) - first_bin) / (high - low))
        unused = _compiled(_unused)
        self._stages = Stages(
            seed_block=_compiled(noise.seed_block),
            random_noise=_compiled(noise.random_noise) if noisy > modes else unused,
            sobol_noise=_compiled(noise.sobol_noise) if quasi else unused,
            rotate_noise=_compiled(noise.rotate_noise, d, modes == noisy) if rotated else unused,
            begin=_compiled(paths.begin, layout),
            step=_compiled(paths.step, layout),
            steer=_compiled(steering.steer, layout) if guided else unused,
            settle=_compiled(steering.settle, layout) if guided else unused,
            weigh=_compiled(paths.weigh, layout),
        )
        self.advance(Streams.of(point, self), np.zeros((0, 2), dtype=np.int64))  # Compiles the loop, once.

    def blank_configurations(self, count: int) -> Configurations:
        """Independent paths leave nothing behind but their rows."""
        return {}

    def advance(self, streams: Streams, tasks: Counts) -> None:
        state, summary = self._data["paths"], self._data["summary"]
        rows, tasks = streams.rows, np.column_stack([tasks, streams.numbers[tasks[:, 0]]]).astype(np.int64)
        if not run_blocks(
            self._stages, self._shape, self._frame, state, summary, self._probes, self._bins, rows, tasks
        ):
            raise ComputationError(
                self._setup.failure(average=bool(np.isfinite(summary[: WEIGHT + 3]).all()))
            )
