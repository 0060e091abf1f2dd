import json
import os
import subprocess
import sys

import numpy as np
import pytest
from sampled import PAPER_VALUE
from vectors import on_lanes

from mpipath.compiler.program import NUMPY_FUNCTIONS
from mpipath.compiler.vector.lanes import REAL, SINGLE, WORD
from mpipath.compiler.vector.maths import FUNCTIONS
from mpipath.compiler.vector.routine import Memory, compile_routine

EDGES = [0.0, -0.0, 5e-324, 1e-310, 1.0, 709.7, 709.9, -745.0, -746.0, 1e9, 1e22, 1e308, np.inf, np.nan]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_are_good_to_a_few_ulps_everywhere(name):
    rng = np.random.default_rng(1)
    sizes = np.concatenate([rng.uniform(0, 8, 20000), 10 ** rng.uniform(-20, 12, 20000), EDGES])
    x = np.concatenate([sizes, -sizes, np.arange(1, 2000) * np.pi / 2])
    (found,) = on_lanes(FUNCTIONS[name], x)
    with np.errstate(all="ignore"):
        expected = NUMPY_FUNCTIONS[name](x)
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    floor = 1e-307 if name == "sech" else 0
    assert np.all(
        np.abs(found[finite] - expected[finite]) <= 5 * np.spacing(np.abs(expected[finite])) + floor
    )


@pytest.mark.parametrize("width", [8, 16])
@pytest.mark.parametrize(("element", "dtype", "count"), [(REAL, np.float64, 2), (SINGLE, np.float32, 8)])
def test_a_gather_reads_each_lanes_entries_at_every_processors_width(width, element, dtype, count):
    rng = np.random.default_rng(2)
    table, indices = rng.random(200).astype(dtype), rng.integers(0, 190, width)
    found = np.zeros((count, width), dtype)

    def write(routine):
        source, places, target, _ = routine.arguments
        for i, vector in enumerate(Memory(source, element).gather(Memory(places, WORD), width, count)):
            Memory(target, element).store(i * width, vector)

    compile_routine(write)(table.ctypes.data, indices.ctypes.data, found.ctypes.data, 0)
    np.testing.assert_array_equal(found, table[indices + np.arange(count)[:, None]])


def test_the_kernel_runs_on_a_plain_processor():
    """numba's setting for portable code gives 128-bit vectors and no fused multiply-add."""
    flags = ["--potential", "anharmonic", "--end", "1", "--samples", "1e5", "--seed", "1", "--json"]
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    line = [sys.executable, "-m", "mpipath", "run", *flags]
    output = subprocess.run(line, env=environment, capture_output=True, check=True, timeout=120).stdout
    (result,) = json.loads(output)["results"]
    assert abs(result["value"] - PAPER_VALUE) < 4 * result["error"] < 1e-6
