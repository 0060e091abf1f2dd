import numpy as np
from scipy import stats
from vectors import on_lanes

from mpipath import Job
from mpipath.compiler.vector.lanes import REAL
from mpipath.sampling.direct.kernel import DirectKernel
from mpipath.sampling.direct.setup import set_up_point
from mpipath.sampling.random.singles import BOX_MULLER


def pairs(first, second):
    """The pairs that half words give, as complex numbers: in singles, and by the formula in doubles."""

    def transform(*values):
        for part in BOX_MULLER:
            values = part(*values)
        return tuple(z.pick(range(side, z.width, 2)).converted(REAL) for z in values for side in (0, 1))

    rows = on_lanes(
        transform, *(np.asarray(half, dtype=np.uint32).view(np.uint64) for half in (first, second))
    )
    u = (first % 2**31 + (second ^ 2**31) / 2**32 + 2.0**-24) / 2**31
    angle = np.pi * (second % 2**23 / 2**23 - 0.5 + first // 2**31)
    return (rows[:2] + 1j * rows[2:]).T.ravel(), np.sqrt(-2 * np.log(np.minimum(u, 1))) * np.exp(1j * angle)


def test_rounding_leaves_the_moments_alone():
    found, exact = pairs(*np.random.default_rng(1).integers(2**32, size=(2, 2**20)))
    for i, j, moment in [(2, 0, 1), (0, 2, 1), (4, 0, 3), (0, 4, 3), (2, 2, 1), (1, 1, 1), (6, 0, 15)]:
        assert abs(np.mean(found.real**i * found.imag**j - exact.real**i * exact.imag**j)) < 3e-8 * moment


def test_the_tail_is_right_beyond_seven_deviations():
    rng = np.random.default_rng(1)
    first, second = (
        rng.integers(2**31, size=20000) >> rng.integers(2, 34, size=20000),
        rng.integers(2**32, size=20000),
    )
    found, exact = pairs(first, second)
    assert np.abs(found).max() > 7.5
    np.testing.assert_allclose(found, exact, rtol=2e-6)


def test_the_extreme_words_give_finite_numbers():
    edges = np.array([0, 2**31 - 1, 2**31, 2**32 - 1])
    assert np.abs(pairs(np.repeat(edges, 4), np.tile(edges, 4))[0]).max() < 9


def test_every_step_of_every_free_path_has_noise_of_its_own():
    """Twenty slices take three fillings of the noise, each of which starts and ends the pipeline."""
    slices, job = 20, Job(potential="0", sampler="bridge", level=1, slices=20, seed=1)
    setup = set_up_point(job, 1, slices)
    y, left = DirectKernel(setup, job, setup.new_point(job)).draw(32)[0][..., 0], np.arange(slices, 1, -1)
    steps = np.diff(y)[:, :-1] - (y[:, -1:] - y[:, :-2]) / left
    z = steps / np.sqrt(setup.problem.time / slices * (left - 1) / left)
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3
    for lag in (0, 1, 16, 32, 256):
        products = z.T @ np.roll(z, lag, axis=0) / len(z) - np.eye(slices - 1) * (lag == 0)
        assert np.abs(products).max() < 5 / np.sqrt(len(z))
