import numpy as np
import pytest
from by_levels import amplitude, in_box
from scipy.integrate import dblquad
from scipy.special import ive

from mpipath import Job
from mpipath.action.build import problem_action
from mpipath.action.poles import inverse_squares
from mpipath.action.walls import step_program, wall_step


@pytest.mark.parametrize("eps", [0.004, 0.05, 0.06, 0.2, 0.22, 1, 30])
def test_survival_between_two_walls_is_that_of_the_modes_of_the_box(eps):
    """Across the steps at which the images double, and at which they give way to the modes."""
    before, n = np.array([1e-4, 0.03, 0.4, 0.8, 0.999]), np.arange(1, 200)
    after = np.abs(before - 0.07)
    modes = 2 * np.sin(np.pi * np.outer(before, n)) * np.sin(np.pi * np.outer(after, n))
    log_kernel = np.log(modes @ np.exp(-(np.pi**2) * eps * (n**2 - 1) / 2)) - np.pi**2 * eps / 2
    expected = log_kernel + (after - before) ** 2 / (2 * eps) + np.log(2 * np.pi * eps) / 2
    np.testing.assert_allclose(wall_step(before + 2, after + 2, eps, 2, 3)[0], expected, atol=1e-10)


@pytest.mark.parametrize(("a", "b"), [(0.01, 0.02), (0.3, 1.2), (1.0, 1.0)])
def test_the_shift_is_that_of_the_surviving_bridges(a, b):
    def kernel(x, y, time):
        return np.exp(-((x - y) ** 2) / (2 * time)) * -np.expm1(-2 * x * y / time) / np.sqrt(2 * np.pi * time)

    def moment(y, time):
        return y * kernel(a, y, time) * kernel(y, b, 1 - time) / kernel(a, b, 1)

    shift = dblquad(moment, 0, 1, 0, 6, epsabs=1e-4)[0] - (a + b) / 2
    for side, walls in ((1, (0, np.inf)), (-1, (-np.inf, 0))):
        mean = wall_step(np.array(side * a), np.array(side * b), 1, *walls)[1]
        assert side * mean - (a + b) / 2 == pytest.approx(shift, rel=0.01)


def test_a_step_with_an_end_outside_has_no_weight():
    assert np.all(
        wall_step(np.array([-0.1, -0.1, 0.5, 0]), np.array([0.2, -0.2, 1.1, 0.5]), 0.1, 0, 1)[0] == -np.inf
    )


def test_the_shift_removes_the_error_of_second_order():
    """With W at the mid-point, a slope at the wall leaves an error of order ε² at any level."""
    problem, mass = Job(potential="3 x", mass=2, lower=0, upper=4, start=0.8, end=1).problem, 2
    levels, states = in_box(lambda x: mass * 3 * x, 0, 4)
    nodes, weights = np.polynomial.legendre.leggauss(120)
    x, weights = np.append(2 * nodes + 2, [0.8, 1]), np.append(2 * weights, [0, 0])
    eps, middle, delta = 1 / 16, (x + x[:, None]) / 2, x - x[:, None]
    shifted, loss = step_program(problem, 4, eps).evaluate(eps, middle, delta)

    def error(effective):
        step = np.exp(-mass * delta**2 / (2 * eps) - eps * effective - loss) * np.sqrt(
            mass / (2 * np.pi * eps)
        )
        found = (np.linalg.matrix_power(step * weights, 15) @ step)[-2, -1]
        return abs(found / amplitude(levels / mass, states, 0.8, 1, 1) - 1)

    assert 100 * error(shifted) < error(problem_action(problem, 4)(eps, middle, delta)) < 1e-3


@pytest.mark.parametrize("strength", [-1 / 8, 0.1, 1, 45])
def test_an_inverse_square_alone_has_its_exact_step(strength):
    problem = Job(potential=f"{strength}/(3 (x - 2)^2)", mass=3, lower=2, start=3, end=3).problem
    before, eps = np.geomspace(1e-3, 100, 40), 0.1
    after = before + 0.1
    effective, loss = step_program(problem, 4, eps).evaluate(eps, 2 + (before + after) / 2, after - before)
    z = 3 * before * after / eps
    expected = np.log(np.sqrt(2 * np.pi * z) * ive(np.sqrt(2 * strength + 1 / 4), z))
    np.testing.assert_allclose(-eps * effective - loss, expected, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(
    ("potential", "strength"),
    [
        ("3/x^2 - 5/x + x y", 3),
        ("1/sin(x)^2 + y^2", 1),
        ("y^2/x^2", 0),
        ("-1/x + y", 0),
        ("1/x^3 + y", 0),
        ("x + y", 0),
    ],
)
def test_only_an_inverse_square_of_one_strength_counts_as_one(potential, strength):
    problem = Job(potential=potential, coordinates="x,y", lower=[0, -np.inf], start=1, end=1).problem
    assert inverse_squares(problem) == ((strength, 0), (0, 0))
