import pytest
from sampled import codes

import mpipath
from mpipath import Job
from mpipath.sampling.direct.plan import choose_points
from mpipath.sampling.samplers import resolved

THERMAL = {"observable": "partition"}
VALLEY = {"potential": "1.76 (x^2 + y^2 - 3.62)^2 - 0.61 x", "coordinates": "x,y", **THERMAL}
GAUSSIAN_PAIR = {"dimensions": 3, "trap": "r^2/2", "pair": "4 exp(-r^2)", **THERMAL}


@pytest.mark.parametrize(
    "keys",
    [
        {"potential": "anharmonic", "end": 1},
        {"potential": "-7/cosh(2 q)^2", "end": 1, "time": 3, "level": 4},
        {"potential": "q^4", "time": 6, "average": ["q", "step(q - 1)"], **THERMAL},
        {"potential": "3 x", "lower": 0, **THERMAL},
        {"potential": "x^4 + y^2 + x y", "coordinates": "x,y", "sequence": "sobol", **THERMAL},
    ],
)
def test_the_chosen_point_hides_its_discretization_error(keys):
    for row in mpipath.run(Job(**keys, samples=2e5, seed=1)).results:
        assert not row.warnings
        assert row.discretization_error < max(row.error, 1e-6 * abs(row.value))


def test_rows_that_vanish_do_not_ask_for_more_slices():
    cold = {"potential": "q^2/2", "time": 40, "samples": 1e5, **THERMAL}
    ((_, slices),) = choose_points(Job(**cold, average=["q", "q^3"]))
    assert slices <= 128


def test_the_choice_follows_neither_the_seed_nor_the_units_nor_a_constant():
    well = "(q^2 - 1)^2 + exp(-q^2)"
    plain = choose_points(Job(potential=well, time=5, seed=1, **THERMAL))
    other = "1e-18 (1e4 + " + well.replace("q", "((q - 7e-7)/1e-9)") + ")"
    assert choose_points(Job(potential=other, mass=1e36, time=5e18, seed=2, streams=64, **THERMAL)) == plain


def test_a_costly_level_is_chosen_only_for_a_run_that_repays_it():
    keys = {"potential": "x^2 + y^2 - 3 exp(-(x - 1)^2 - y^2)", "coordinates": "x,y", "time": 2, **THERMAL}
    ((short, _),), ((long, _),) = (choose_points(Job(**keys, samples=samples)) for samples in (1e4, 1e8))
    assert short <= 3 < long


def test_a_level_whose_thermal_kernel_will_not_fit_is_refused_at_once():
    with pytest.raises(mpipath.InputError, match="at level 7; level 6 fits"):
        mpipath.run(Job(**GAUSSIAN_PAIR, particles=8, level=7))


def test_a_scan_in_the_slices_has_one_level():
    points = choose_points(Job(potential="poschl-teller", end=1, slices=[2, 4, 8]))
    assert [slices for _, slices in points] == [2, 4, 8]
    assert len({level for level, _ in points}) == 1


def test_a_level_too_low_for_any_slices_gives_its_number_with_a_warning():
    (row,) = mpipath.run(Job(potential="q^2/2 + 100 q^4", end=1, level=1, samples=1e5, seed=1)).results
    assert codes(row) == {"discretization"}
    assert row.slices < 10_000


@pytest.mark.parametrize(
    ("keys", "collapses"),
    [
        (VALLEY | {"time": 20.4, "lower": [-9, -9]}, True),
        (GAUSSIAN_PAIR | {"particles": 8, "time": 4}, True),
        (VALLEY | {"time": 20.4}, False),
        (GAUSSIAN_PAIR | {"particles": 2, "time": 1}, False),
        ({"potential": "double-well", "time": 100, **THERMAL}, False),
    ],
)
def test_weights_that_would_collapse_are_foreseen(keys, collapses):
    assert resolved(Job(**keys)).sampler == ("markov" if collapses else "guided")
