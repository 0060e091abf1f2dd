"""The numba loop that runs the vector stages block after block, and folds each block into its stream's row."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from mpipath.sampling.direct.columns import BLOCK, DRAWS, EXPONENT, LARGEST, M2, WEIGHT
from mpipath.sampling.direct.frame import BLOCK_NUMBER, STREAM
from mpipath.sampling.direct.state import LOG_WEIGHT, PROBE

Array = NDArray[np.float64]
SETTLE_EVERY = 32
"""Slopes multiplied before their product moves into the logarithm of the weight."""
_jit = numba.njit(error_model="numpy", no_cfunc_wrapper=True)
_helper = numba.njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True)


class Stages(NamedTuple):
    seed_block: Any
    random_noise: Any
    sobol_noise: Any
    rotate_noise: Any
    begin: Any
    steer: Any
    step: Any
    settle: Any
    weigh: Any


class Shape(NamedTuple):
    """The sizes that steer the loop."""

    dimension: int
    slices: int
    closed: int
    held: int
    """The steps whose noise is in memory at once."""
    modes: int
    """The principal components that get Sobol numbers; 0 for the random sequence."""
    streams: int
    scrambles: int
    probe_every: int
    table_steps: int
    """0 for the bridge sampler."""
    table_size: int
    """The entries for one axis at one step."""


@_helper
def _fold(row: Array, block: Array, count: int) -> None:
    """Chan's update, on the larger of the two scales. The block holds sums; the row holds means."""
    before, total = row[DRAWS], row[DRAWS] + count
    exponent = max(row[EXPONENT], block[EXPONENT]) if before else block[EXPONENT]
    old = math.exp2(row[EXPONENT] - exponent) if before else 0.0
    new = math.exp2(block[EXPONENT] - exponent)
    gap = block[WEIGHT] * new / count - row[WEIGHT] * old
    row[M2] = row[M2] * old * old + block[M2] * new * new + gap * gap * (before * count / total)
    row[LARGEST] = max(row[LARGEST] * old, block[LARGEST] * new)
    for column in range(WEIGHT, row.size):
        mean = row[column] * old
        row[column] = mean + (block[column] * new - mean * count) / total
    row[DRAWS], row[EXPONENT] = total, exponent


@_helper
def _histogram(
    summary: Array, first: int, probes: Array, weights: Array, low: float, per_length: float
) -> None:
    for column in range(first, summary.size):
        summary[column] = 0.0
    for node in range(probes.shape[0]):
        for path in range(weights.size):
            place = first + (probes[node, path] - low) * per_length
            if first <= place < summary.size:
                summary[int(place)] += weights[path] / probes.shape[0]


@_jit
def run_blocks(
    stages: Stages,
    shape: Shape,
    frame: NDArray[np.int64],
    paths: Array,
    summary: Array,
    probes: Array,
    bins: tuple[int, float, float],
    rows: Array,
    tasks: NDArray[np.int64],
) -> bool:
    """Do each task (row, draws, stream). False means that a block was not finite, and was left out."""
    at, d = np.int64(frame.ctypes.data), shape.dimension
    noisy = shape.slices - 1 + shape.closed
    for task in range(tasks.shape[0]):
        row, goal, stream = rows[tasks[task, 0]], tasks[task, 1], tasks[task, 2]
        while row[DRAWS] < goal:
            done = np.int64(row[DRAWS])
            count = min(BLOCK, goal - done)
            frame[STREAM], frame[BLOCK_NUMBER] = stream, done // BLOCK
            if noisy > shape.modes:
                stages.seed_block(at, 0, 0, 0)
                stages.random_noise(at, min(shape.held, noisy) * d, 0, 0)
            if shape.modes:
                block = done // BLOCK * shape.streams + stream
                stages.sobol_noise(at, block % shape.scrambles, block // shape.scrambles, shape.modes * d)
                stages.rotate_noise(at, noisy, shape.modes, 0)
            stages.begin(at, 0, 0, 0)
            place = shape.closed
            for n in range(shape.slices):
                if place == shape.held:
                    place, left = 0, noisy - n - shape.closed
                    if left:
                        stages.random_noise(at, min(shape.held, left) * d, 0, 0)
                if shape.table_steps and n < shape.slices - 1:
                    tables = n * shape.table_steps // shape.slices * d
                    for axis in range(d):
                        stages.steer(at, axis, place * d + axis, (tables + axis) * shape.table_size)
                        if (n * d + axis + 1) % SETTLE_EVERY == 0:
                            stages.settle(at, 0, 0, 0)
                stages.step(at, n, place * d, 0)
                place += 1
                if shape.closed and n % shape.probe_every == 0:
                    for path in range(paths.shape[1]):
                        probes[n // shape.probe_every, path] = paths[PROBE, path]
            stages.weigh(at, count, 0, 0)
            for column in range(EXPONENT, bins[0]):
                if not math.isfinite(summary[column]):
                    return False
            if shape.closed:
                _histogram(summary, bins[0], probes, paths[LOG_WEIGHT], bins[1], bins[2])
            _fold(row, summary, count)
    return True
