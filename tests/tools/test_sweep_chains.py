"""The sweep of the chains: its truths against values from separate programs, and its verdicts."""

import runpy
import sys
from dataclasses import replace
from math import inf, pi
from pathlib import Path

import numpy as np
import pytest

sys.path.append(TOOL := str(Path(__file__).parents[2] / "tools" / "sweep_chains"))

from kinds import KINDS, draw
from kinds.smooth import trapped_pair
from problem import Problem, rescaled
from truths import classical, exchange, grids, modes, waves
from truths.mixtures import Species, spring_mixture
from verdict import Reading, compared, judged

TRUTHS = {
    "masses by axis": (lambda: modes.trapped_springs(np.array([[1, 4], [1, 4]]), 1, 1), 4.4027868, 1e-7),
    "narrow core": (
        lambda: trapped_pair(lambda r: 100 * 0.003828**10 / r**12, 3, 5, "bose", 0.002),
        3.0243366,
        1e-6,
    ),
    "two electrons": (lambda: trapped_pair(lambda r: 1 / r, 2, 1, "fermi"), 5.427981, 1e-6),
    "narrow barrier": (
        lambda: grids.on_a_line(
            lambda x: x**2 / 2 + 1000 * np.exp(-((x / 0.002) ** 2)), grids.Grid(-10, 10, 0, 0.002, 800), 4
        ),
        1.298051,
        1e-6,
    ),
    "wide pair": (lambda: waves.gaussian_pair_in_a_box(4, 2, np.array([4]), 1), 7.0864809, 1e-7),
    "tiny box": (lambda: exchange.fermions_in_a_tiny_box(4, 3, 0.1, 1), 5921.7626, 1e-7),
    "free bosons": (lambda: exchange.boxed_bosons(8, 3, 4, 2), 0.920708812, 1e-7),
    "fermions with springs": (lambda: exchange.equal_springs(4, 3, 1 / 4, 1, -1), 16.699517, 1e-7),
    "evaporated dimer": (lambda: classical.heavy_dimer(1e-8, 1e4, 1 / 0.06), 0.36, 1e-3),
    "classical crystal": (
        lambda: {"energy": modes.crystal_energy(*modes.lattice_sites("triangular", (5, 3)), 12, 1e12, 20)},
        93.097209,
        1e-6,
    ),
}
OSCILLATOR = Problem({"potential": "x^2/2", "temperature": 1}, modes.oscillators([1], 1))


@pytest.mark.parametrize(("truth", "energy", "tolerance"), TRUTHS.values(), ids=TRUTHS)
def test_the_truths_have_the_known_energies(truth, energy, tolerance):
    assert truth()["energy"] == pytest.approx(energy, rel=tolerance)


def test_the_plane_waves_agree_with_the_normal_modes_and_a_known_pressure():
    found = waves.in_a_plane(lambda x, y: (x**2 + y**2) / 4, np.array([0.5, 1]), 2)
    assert found == pytest.approx(modes.oscillators([1, 0.5**0.5], 2), rel=1e-6)
    assert waves.in_a_cosine(5, 2 * pi, 2)["kinetic_energy"] / pi == pytest.approx(0.17227613, rel=1e-7)


@pytest.mark.parametrize(
    ("species", "springs", "beta", "expected"),
    [
        (
            {"gas": Species(6, 1, "bose"), "impurity": Species(1, 3)},
            [[[0.1, 0.3], [0.3, 0]]] * 3,
            1,
            {"energy": 19.192682, "kinetic_energy[impurity]": 1.6145431, "heat_capacity": 14.635382},
        ),
        (
            dict.fromkeys(("up", "down"), Species(2, 1, "fermi")),
            np.full((2, 2, 2), 0.2),
            1,
            {"energy": 10.609174, "sign": 0.23950127},
        ),
        ({"A": Species(4)}, [[[0.1]], [[0.2]], [[0.5]]], 2, {"energy": 9.1855335}),
        (dict.fromkeys("AB", Species(1, trap=0)), [[[0, 2], [2, 0]]], 1, {"energy": 0.5 + 1 / np.tanh(1)}),
    ],
    ids=["impurity", "spin", "springs by axis", "free pair"],
)
def test_the_mixtures_have_the_known_values(species, springs, beta, expected):
    truth = spring_mixture(species, np.array(springs), beta)
    assert {name: truth[name] for name in expected} == pytest.approx(expected, rel=1e-7)


def test_the_pore_and_the_pressures_have_the_known_values():
    pore = exchange.bosons_in_a_pore(6, [inf, inf, 4], 1)
    assert pore == pytest.approx({"energy": 12.680958, "heat_capacity": 16.320795}, rel=1e-7)
    assert exchange.bosons_at_a_pressure(8, 3, 0.02, 1)["volume"] == pytest.approx(429.26242, rel=1e-7)
    # So steep a pair makes hard rods of length 1, whose gaps beyond that have the mean and the deviation kT/P.
    assert classical.rods_at_a_pressure(5, 900, 2, 1)["volume"] == pytest.approx(7.5 + 0.25 / 1.5, rel=1e-3)


def test_every_kind_draws_a_finite_truth_that_its_number_fixes():
    for number in range(len(KINDS)):
        problem = draw(0, number)
        assert np.isfinite(list(problem.truth.values())).all()
        assert problem.keys == draw(0, number).keys


@pytest.mark.parametrize(
    ("value", "error", "codes", "missed", "warned"),
    [
        (1.04, 0.01, set(), False, False),
        (1.06, 0.01, set(), True, False),
        (1.06, 0.01, {"drift"}, False, True),
        (1.06, 0.01, {"rare-exchange"}, True, False),
        (1.0, 0.0, set(), True, False),
        (1.0, inf, set(), True, False),
        (None, None, set(), True, False),
        (1.0, 0.5, set(), False, True),
    ],
)
def test_what_counts_as_a_miss_and_as_a_warning(value, error, codes, missed, warned):
    verdict = compared(Problem({}, {"energy": 1.0}, within=0.1), {"energy": Reading(value, error, codes)})
    assert (verdict.missed, verdict.warned) == (missed, warned)


def test_a_run_in_other_units_passes_with_its_own_truth_only():
    problem = rescaled(OSCILLATOR, 1e-7, 1e5)
    keys = problem.keys | {"sampler": "markov", "streams": 4, "samples": 2048, "seed": 1}
    right, wrong = (
        judged(problem, keys),
        judged(replace(problem, truth={"energy": 1.01 * problem.truth["energy"]}), keys),
    )
    assert (right.missed, right.warned, wrong.missed) == (False, False, True)


def test_two_shares_with_one_record_run_each_problem_once_and_sum_up_both(tmp_path, monkeypatch, capsys):
    options = f"--seed 1 --count {2 * len(KINDS)} --kinds two-bodies --streams 4 --samples 2048".split()
    for share, new, known in (("1/2", 1, 1), ("2/2", 1, 2), ("1/1", 0, 2)):
        monkeypatch.setattr(
            sys, "argv", [TOOL, *options, "--share", share, "--record", str(tmp_path / "record")]
        )
        with pytest.raises(SystemExit, match="0"):
            runpy.run_path(TOOL, run_name="__main__")
        printed = capsys.readouterr().out
        assert printed.count(" ok ") == new
        assert f"0 of {known} problems" in printed
