import json
import os
import subprocess
import sys

import numpy as np
import pytest
from sampled import PAPER_VALUE
from vectors import on_lanes

from mpipath.action.program import NUMPY_FUNCTIONS
from mpipath.sampling.vector.maths import FUNCTIONS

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


def test_the_kernel_runs_on_a_plain_processor():
    """numba's setting for portable code gives 128-bit vectors and no fused multiply-add."""
    flags = ["--potential", "anharmonic", "--end", "1", "--samples", "1e5", "--seed", "1", "--json"]
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    line = [sys.executable, "-m", "mpipath", "run", *flags]
    output = subprocess.run(line, env=environment, capture_output=True, check=True, timeout=120).stdout
    (result,) = json.loads(output)["results"]
    assert abs(result["value"] - PAPER_VALUE) < 4 * result["error"] < 1e-6
