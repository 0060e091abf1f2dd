"""Wells that only quenches from random points find."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from mpipath import Job
from mpipath.landscape import wells as module
from mpipath.landscape.annealing import Landscape, anneal, quench
from mpipath.landscape.natural import natural_units
from mpipath.landscape.widths import Gauge


def bath(count, length=1):
    names = ["q", *(f"a{i}" for i in range(count))]
    springs = (f"{1 + i % 3} ((a{i} - {1 + i / 4} q)/{length})^2" for i in range(count))
    return {"potential": " + ".join([f"((q/{length})^2 - 4)^2", *springs]), "coordinates": names}


@pytest.mark.parametrize(("count", "length"), [(3, 1), (10, 1e-9), (40, 1)])
def test_both_wells_of_a_coordinate_that_drags_a_bath_are_found(count, length):
    natural = natural_units(Job(**bath(count, length), mass=10 / length**2, temperature=0.2).problem)
    found = natural.positions(natural.wells.positions[:2]) / length
    truth = np.outer([-2, 2], [1, *(1 + np.arange(count) / 4)])
    assert found[found[:, 0].argsort()] == pytest.approx(truth, abs=1e-3)


def test_a_ring_of_double_wells_has_its_two_ordered_states_first():
    names = [f"a{i}" for i in range(26)]
    terms = (f"({a}^2 - 1)^2 + 3 ({a} - {b})^2" for a, b in zip(names, np.roll(names, 1), strict=True))
    natural = natural_units(
        Job(potential=" + ".join(terms), coordinates=names, mass=10, temperature=0.2).problem
    )
    assert sorted(natural.positions(natural.wells.positions[:2]).mean(axis=1)) == pytest.approx(
        [-1, 1], abs=1e-3
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"potential": "(x^2 - 1)^2 + (y^2 - 1)^2", "coordinates": "x,y"},
        {"potential": "(x^2 + y^2 - 4)^2", "coordinates": "x,y"},
        {"potential": "x^2 + y^2 - 0.1 x^3", "coordinates": "x,y"},
        {"potential": "-1/sqrt(x^2 + y^2 + z^2) + 0.01 (x^2 + y^2 + z^2)", "coordinates": "x,y,z"},
        {"particles": 4, "dimensions": 3, "trap": "r^2/2", "pair": "4 exp(-r^2)"},
    ],
)
def test_quenches_change_no_bit_where_no_well_was_missing(keys, monkeypatch):
    """Neither a flat valley, nor a pole, nor a slope with no end passes for another well."""
    problem = Job(**keys, mass=10, temperature=0.2).problem

    def positions():
        return [well.position for well in module.find_wells(problem, Gauge(problem.time**0.5, problem.time))]

    with_quenches = positions()
    monkeypatch.setattr(module, "_with_hidden", lambda home, wells, *_: wells)
    assert with_quenches == positions()


def test_a_quench_follows_a_curved_valley_to_a_wall():
    high = np.array([0.5, np.inf])
    valley = Landscape(lambda x: (rosen(x.T), rosen_der(x.T).T), np.full(2, -np.inf), high, np.inf, 1e-12)
    points, heights, resting = quench(valley, np.random.default_rng(1).normal(size=(16, 2)) * 30, 2000)
    assert resting.all()
    assert points == pytest.approx(np.tile([0.5, 0.25], (16, 1)), abs=1e-4)
    assert heights == pytest.approx(0.25, abs=1e-6)


def test_annealing_empties_hopeless_wells_and_leaves_competing_ones_occupied():
    def energy(x):
        return (x**2 - 100 * np.cos(2 * np.pi * x)).sum(axis=1), 2 * x + 200 * np.pi * np.sin(2 * np.pi * x)

    rng, wall = np.random.default_rng(1), np.full(1, np.inf)
    wells, starts = Landscape(energy, -wall, wall, 0.1, 1e-9), np.arange(-8.0, 9)[:, None]
    points, _ = anneal(wells, starts, lambda x: x + rng.normal(size=x.shape), 200, 50, slack=5)
    assert set(points.round().ravel()) == {-2, -1, 0, 1, 2}
