import numpy as np
import pytest
from sampled import assert_agrees, codes
from scipy.stats import ortho_group

import mpipath
from mpipath import Job

QUARTIC, WELLS, TELLER = "{0}^2/2 + {0}^4/3", "({0}^2 - 2)^2", "-3/cosh({0})^2"


def rotated(parts, mass, **keys):
    """A job whose potential is Σ part_k(y_k) for y = R √m x, and its value as a product of quadratures."""
    count, rng = len(parts), np.random.default_rng(len(parts))
    turn = ortho_group.rvs(count, random_state=rng) * np.sqrt(mass)
    names = [f"x{i}" for i in range(count)]
    forms = [
        "(" + " + ".join(f"({a!r})*{x}" for a, x in zip(row, names, strict=True)) + ")"
        for row in turn.tolist()
    ]
    ends = {"start": rng.uniform(-1, 1, count), "end": rng.uniform(-1, 1, count)}
    closed = keys.get("observable") == "partition"
    ends = {} if closed else ends
    truth = 1 if closed else np.sqrt(np.prod(mass))
    for k, part in enumerate(parts):
        line = Job(potential=part.format("q"), **{key: (turn @ x)[k] for key, x in ends.items()}, **keys)
        truth *= mpipath.exact(line).results[-4 if closed else -1].value
    potential = " + ".join(f"({part.format(form)})" for part, form in zip(parts, forms, strict=True))
    return Job(potential=potential, coordinates=names, mass=mass, **ends, **keys, samples=2e5, seed=1), truth


@pytest.mark.parametrize(
    ("parts", "mass", "keys"),
    [
        ([QUARTIC, WELLS], [1, 1], {"level": 6, "slices": 8}),
        ([QUARTIC, WELLS], [1, 1], {"level": 2, "slices": 3, "sampler": "bridge", "sequence": "sobol"}),
        ([WELLS, WELLS], [1, 2], {"level": 4, "slices": 128, "time": 16}),
        (
            [QUARTIC, WELLS],
            [3, 1],
            {"level": 3, "slices": 12, "observable": "partition", "sequence": "sobol"},
        ),
        ([QUARTIC, TELLER, "cos(2{0})"], [1, 1, 1], {"level": 4, "slices": 5}),
        ([QUARTIC, WELLS, "{0}^2"] * 2, [1, 2, 0.5, 3, 1, 7], {"level": 3, "slices": 8}),
    ],
)
def test_a_rotated_separable_potential_is_a_product(parts, mass, keys):
    job, truth = rotated(parts, mass, **keys)
    result = mpipath.run(job).results[0]
    assert_agrees(result, truth, 3e-3)
    assert not result.warnings


COUPLED = {"potential": "x^2/2 + y^2 + 0.7 x y", "coordinates": ["x", "y"], "mass": [1, 3], "time": 4}
ROOT_MASS = np.sqrt(COUPLED["mass"])
SQUARES, MODES = np.linalg.eigh(np.array([[1, 0.7], [0.7, 2]]) / np.outer(ROOT_MASS, ROOT_MASS))
OMEGA = np.sqrt(SQUARES)


def test_coupled_oscillators_have_the_amplitude_of_their_modes():
    start, end = [0.5, -1], [1, 0.3]
    a, b = MODES.T @ (ROOT_MASS * start), MODES.T @ (ROOT_MASS * end)
    exponent = OMEGA * ((a**2 + b**2) * np.cosh(4 * OMEGA) - 2 * a * b) / (2 * np.sinh(4 * OMEGA))
    mehler = np.prod(ROOT_MASS * np.sqrt(OMEGA / (2 * np.pi * np.sinh(4 * OMEGA))) * np.exp(-exponent))
    (result,) = mpipath.run(
        Job(**COUPLED, start=start, end=end, level=6, slices=32, samples=2e5, seed=1)
    ).results
    assert_agrees(result, mehler, 2e-4)


def test_coupled_oscillators_have_the_thermodynamics_of_their_modes():
    job = Job(**COUPLED, observable="partition", average=["x y"], density="y", relative_error=2e-5, seed=1)
    partition, _, energy, capacity, product = mpipath.run(job).results
    covariance = MODES / (2 * OMEGA * np.tanh(2 * OMEGA)) @ MODES.T / np.outer(ROOT_MASS, ROOT_MASS)
    assert_agrees(partition, np.prod(1 / (2 * np.sinh(2 * OMEGA))), 2e-5)
    assert_agrees(energy, np.sum(OMEGA / 2 / np.tanh(2 * OMEGA)), 3e-3)
    assert_agrees(capacity, np.sum((2 * OMEGA / np.sinh(2 * OMEGA)) ** 2), 5e-2)
    assert_agrees(product, covariance[0, 1], 1e-2)
    assert 0 < partition.discretization_error < 2e-5 * partition.value
    edges = np.array(partition.density.edges)
    spread = np.sum(partition.density.values * np.diff(edges) * ((edges[1:] + edges[:-1]) / 2) ** 2)
    assert spread == pytest.approx(covariance[1, 1], rel=0.01)


def test_particles_on_springs():
    """Three in a plane: the centre has ω² = 1, and the two relative motions ω² = 1 + 3k with k = 1/2."""
    job = Job(
        particles=3, dimensions=2, trap="r^2/2", pair="r^2/4", observable="partition", samples=2e5, seed=1
    )
    truth = (2 * np.sinh(0.5)) ** -2 * (2 * np.sinh(2.5**0.5 / 2)) ** -4
    assert_agrees(mpipath.run(job).results[0], truth, 3e-4)


TRIANGLE = {
    "potential": "(x^2 + y^2)/2 - 20 (exp(-(x-2)^2 - y^2) + exp(-(x+1)^2 - 3) (exp(2 sqrt(3) y - y^2) "
    "+ exp(-2 sqrt(3) y - y^2)))",
    "coordinates": ["x", "y"],
    "time": 7,
    "level": 2,
    "slices": 64,
    "seed": 1,
}


def test_every_well_of_a_triangle_counts():
    """Along x, two of the three wells look like one. A guide that settled there would put ⟨x⟩ at -1."""
    job = Job(**TRIANGLE, observable="partition", average=["2 + x"], samples=3e5)
    assert_agrees(mpipath.run(job).results[-1], 2, 0.02)


def test_tunnelling_round_a_triangle_warns_where_the_axes_are_steered_apart():
    keys = TRIANGLE | {"time": 25, "slices": 256, "lower": [-9, -9]}
    (result,) = mpipath.run(Job(**keys, start=[2, 0], end=[-1, 1.7], samples=1e4)).results
    assert "several-wells" in codes(result)
