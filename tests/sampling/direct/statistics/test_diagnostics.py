import pytest
from sampled import PAPER, codes

import mpipath
from mpipath import Job

CLOSED = {"observable": "partition", "end": 0}
STRONG = {"potential": "q^2/2 + 1000/24*q^4"}


def run(**keys):
    return mpipath.run(Job(**{"seed": 1, "samples": 2e5, "end": 1, **keys})).results[0]


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        *((STRONG | {"level": p, "slices": n}, "action-blow-up") for p, n in [(3, 2), (3, 4), (9, 4)]),
        ({"potential": "anharmonic", "time": 10, "level": 3, "slices": 4}, "action-blow-up"),
        ({"potential": "anharmonic", "time": 10, "level": 9, "slices": 8}, "action-blow-up"),
        (
            {"potential": "1000/24*(x^4 + y^4)", "coordinates": ["x", "y"], "level": 3, "slices": 4},
            "action-blow-up",
        ),
        ({"potential": "harmonic", "time": 16, "slices": 4}, "large-step"),
        ({"potential": "harmonic", "mass": 1e-4, "slices": 8}, "large-step"),
        ({"potential": "anharmonic", "time": 40, "sampler": "bridge"}, "heavy-tails"),
        (
            {"potential": "(q^2-2)^2", "start": -1.4, "end": 1.4, "time": 20, "sampler": "bridge"},
            "heavy-tails",
        ),
        ({"potential": "q^2 + 1/q^2", "start": 1, "level": 1}, "singularity"),
        (
            {"potential": "1/sqrt(x^2 + y^2)", "coordinates": ["x", "y"], "start": 1, "level": 1},
            "singularity",
        ),
        (
            {"particles": 3, "dimensions": 3, "trap": "r^2/2", "pair": "1/r", "level": 1} | CLOSED,
            "singularity",
        ),
        ({"potential": "q^2/2 - q^4/1000"}, "unbounded-potential"),
        (
            {"potential": "8.5 cos(q - 0.7)", "time": 23, "level": 4, "slices": 25, "samples": 1e6},
            "missed-paths",
        ),
        ({"potential": "anharmonic", "samples": 20}, "few-samples"),
    ],
)
def test_trouble_is_named(keys, code):
    assert code in codes(run(**keys))


@pytest.mark.parametrize(("slices", "plateau"), [(6, False), (8, True)])
def test_run_and_exact_agree_on_where_the_plateau_ends(slices, plateau):
    keys = {"potential": "0.519 q^6 + 1.42 q^3 - 1.21 q^2", "start": 1.1, "end": -1.41, "time": 1.09}
    keys |= {"level": 4, "slices": slices}
    assert codes(mpipath.exact(Job(**keys)).results[-1]) == (set() if plateau else {"no-plateau"})
    assert codes(run(**keys)) == (set() if plateau else {"action-blow-up"})


@pytest.mark.parametrize(
    "keys",
    [
        STRONG | {"level": 9, "slices": 16},
        STRONG | {"level": 6, "slices": 64},
        {"potential": "anharmonic", "time": 40, "level": 3, "samples": 2e4},
        {"potential": "q^2 + 1/(q - 20)^2"},
        {"potential": "1/(q^2 + 1) + 30 q"},
        {"potential": "-q^2/2"},
    ],
)
def test_a_sound_result_has_no_warning(keys):
    assert not run(**keys).warnings


def test_a_weight_that_is_not_finite_is_an_error_with_its_cause():
    with pytest.raises(mpipath.ComputationError, match="singular or undefined at q = 0"):
        run(potential="sqrt(q)", start=1)
    with pytest.raises(mpipath.ComputationError, match="`average`"):
        run(potential="harmonic", observable="partition", end=0, average=["log(q)"])


@pytest.mark.parametrize(("keys", "chains_help"), [(CLOSED, True), ({"start": 1}, False)])
def test_a_repulsive_core_points_to_the_chains_where_they_serve(keys, chains_help):
    core = {"potential": "x^2 + y^2 + 1/sqrt(x^2 + y^2)", "coordinates": "x,y", "sampler": "guided"}
    row = run(**core, **keys, level=1, slices=8, samples=1e4)
    (message,) = (notice.message for notice in row.warnings if notice.code == "singularity")
    assert ("--sampler markov" in message) == chains_help


@pytest.mark.parametrize("sequence", ["random", "sobol"])
def test_an_average_that_few_paths_contribute_to_warns_on_its_own_row(sequence):
    """Half a ring has no scatter either, but only because each pair of paths has one in each half."""
    rare = ["step(-cos(q) - 0.99)", "step(cos(q) + 0.99)", "exp(-40 (1 + cos(q)))"]
    sound = ["step(sin(q))", "step(-cos(q))", "sin(q)", "2"]
    keys = {"potential": "-8 cos(q)", "period": "2 pi", "observable": "partition", "sequence": sequence}
    rows = mpipath.run(Job(**keys, average=rare + sound, samples=1e5, seed=1)).results
    assert [codes(row) for row in rows] == [set()] * 4 + [{"rare-average"}] * 3 + [set()] * 4


def test_the_figures_of_a_healthy_run():
    result = run(**PAPER, sampler="bridge", samples=2e6)
    found = result.diagnostics
    assert found.effective_samples == pytest.approx(2e6 / (1 + 0.31**2), rel=0.005)
    assert 1 / 2e6 < found.largest_weight_share < 2 / 2e6
    assert found.tail_index < 0.05
    assert found.stream_agreement == pytest.approx(1, abs=4 * (2 / 4096) ** 0.5)
