"""Absolute free energies against quadrature, closed formulas, phonons and the integral of the energy."""

from dataclasses import replace
from itertools import combinations, product
from math import erf, hypot, lgamma, log, pi, sqrt

import numpy as np
import pytest
from chained import MOST_ERRORS, chains, total_error
from scipy.integrate import quad, simpson
from scipy.special import logsumexp

import mpipath
from mpipath import InputError, Job
from mpipath.sampling.markov.ladder import spacing
from mpipath.sampling.markov.ladder.reference import Motion, log_partition

SHORT = {"measure": ["free_energy"], "streams": 8, "samples": 8192}
ONE_COORDINATE = {
    "two wells": {"potential": "3 ((x - 3)^2 - 1)^2 + 0.4 x + 7", "mass": 2},
    "one wall": {"potential": "2 (x - 1)", "lower": 1},
    "two walls": {"potential": "6 x^2", "lower": -0.5, "upper": 2},
    "ring": {"potential": "2 - 2 cos(x)", "period": "2 pi", "mass": 0.1},
}


def assert_near(row, truth, cap, slack=0.0):
    """A free energy has no natural zero, so the cap on its error is absolute."""
    assert [notice.code for notice in row.warnings] == []
    assert abs(row.value - truth) < MOST_ERRORS * total_error(row) + slack, (row, truth)
    assert total_error(row) < cap, row


def oscillators(frequencies, temperature):
    return temperature * np.log(2 * np.sinh(np.divide(frequencies, 2 * temperature))).sum()


@pytest.mark.parametrize("keys", ONE_COORDINATE.values(), ids=ONE_COORDINATE)
def test_one_coordinate_against_its_levels(keys):
    exact = {row.observable: row.value for row in mpipath.exact(Job(**keys, temperature=0.8)).results}
    rows = chains(**keys, temperature=0.8, **SHORT)
    assert_near(rows["free_energy"], exact["free_energy"], 0.04)
    assert_near(rows["entropy"], (exact["energy"] - exact["free_energy"]) / 0.8, 0.06)


@pytest.mark.parametrize(
    ("name", "potential", "ends"),
    [
        ("one wall", lambda x: 2 * (x - 1), (1, 40)),
        ("two walls", lambda x: 6 * x * x, (-0.5, 2)),
        ("ring", lambda x: 2 - 2 * np.cos(x), (-pi, pi)),
    ],
)
def test_the_classical_limit_against_its_integral(name, potential, ends):
    keys = ONE_COORDINATE[name]
    partition = quad(lambda x: np.exp(-potential(x) / 0.8), *ends)[0] * sqrt(
        keys.get("mass", 1) * 0.8 / (2 * pi)
    )
    rows = chains(**keys, temperature=0.8, classical=True, **SHORT)
    assert_near(rows["free_energy"], -0.8 * log(partition), 0.025)


def test_bosons_and_fermions_on_springs():
    """On a line, n identical oscillators have the levels of ω, 2ω, ... nω, less or more n(n - 1)ω/4."""
    species = {"b": {"count": 3, "statistics": "bose"}, "f": {"count": 2, "statistics": "fermi", "mass": 4}}
    rows = chains(
        species=species, dimensions=1, trap="x^2/2", pairs={"b-b": "r^2/2"}, temperature=0.7, **SHORT
    )
    truth = oscillators([1, 4, 6], 0.7) - 3 + oscillators([0.5, 1], 0.7) + 0.25
    assert_near(rows["free_energy"], truth, 0.04)


@pytest.mark.parametrize(("statistics", "classical"), [("fermi", False), ("bose", False), ("bose", True)])
def test_an_ideal_gas_has_no_excess(statistics, classical):
    rows = chains(
        particles=2, dimensions=1, box=4, temperature=1, statistics=statistics, classical=classical, **SHORT
    )
    one, two = (np.exp(-laps * (pi * np.arange(-30, 31) / 2) ** 2 / 2).sum() for laps in (1, 2))
    partition = 16 / (2 * pi) / 2 if classical else (one**2 + two * (1 if statistics == "bose" else -1)) / 2
    assert_near(rows["free_energy"], -log(partition), 0.04)
    assert_near(rows["excess_free_energy"], 0, 0.04, slack=1e-12)


def test_cold_ideal_fermions_keep_their_digits():
    levels = 30 * 2 * pi**2 * np.arange(-5, 6) ** 2
    truth = logsumexp([-sum(occupied) for occupied in combinations(levels, 6)])
    assert log_partition((Motion(30.0, 1.0),), 6, "fermi") == pytest.approx(truth, rel=1e-12)


def test_a_free_cluster_has_the_free_energy_of_its_inner_motion():
    species = {"A": {"count": 1}, "B": {"count": 1, "mass": 3}}
    rows = chains(species=species, dimensions=2, pair="1.5 r^2 + 1", temperature=0.9, **SHORT)
    truth = oscillators([2, 2], 0.9)
    assert_near(rows["free_energy"], truth + 1, 0.03)
    assert_near(rows["entropy"], (2 / np.tanh(1 / 0.9) - truth) / 0.9, 0.05)


def test_the_pair_action_takes_a_hard_core_and_an_attractive_delta():
    """The distance of two rods lies between walls, and the delta's Z is that of its second virial coefficient."""
    keys = {"particles": 2, "dimensions": 1, "box": 8, "temperature": 1} | SHORT | {"samples": 4096}
    rods = chains(**keys, pair="hard-sphere", parameters={"diameter": 0.5})["free_energy"]
    inner = np.exp(-((pi * np.arange(1, 40) / 7) ** 2)).sum()
    assert_near(rods, -log(8 / sqrt(pi) * inner), 0.04)
    bound = chains(**keys, pair="delta", parameters={"strength": -2})["excess_free_energy"]
    assert_near(bound, -log(1 + sqrt(pi) / 8 * (np.e * (1 + erf(1)) - 1)), 0.04)
    assert (rods.action, bound.action) == ("pair", "pair")


CRYSTAL = {
    "particles": 12,
    "dimensions": 2,
    "pair": "1/r^48 - 2/r^24",
    "box": [3, 2 * sqrt(3)],
    "lattice": "triangular",
    "mass": 6e7,
    "temperature": 0.002,
}


def phonon_free_energy(keys):
    """Only the nearest neighbours are within the cut, and they stand at the pair's minimum."""
    box, mass, temperature = np.array(keys["box"]), keys["mass"], keys["temperature"]
    sites = np.array([(i + j % 2 / 2, j * sqrt(3) / 2) for i, j in product(range(3), range(4))])
    hessian = np.zeros((12, 2, 12, 2))
    for i, j in product(range(12), repeat=2):
        bond = sites[i] - sites[j] - box * np.rint((sites[i] - sites[j]) / box)
        if np.isclose(bond @ bond, 1):
            block = 1152 * np.outer(bond, bond)
            hessian[i, :, i] += block
            hessian[i, :, j] -= block
    frequencies = np.sqrt(np.linalg.eigvalsh(hessian.reshape(24, 24))[2:] / mass)
    placements = box.prod() / 12 * (12 * mass * temperature / (2 * pi))
    return -36 + oscillators(frequencies, temperature) - temperature * log(placements)


@pytest.mark.parametrize("statistics", ["distinguishable", "bose"])
def test_a_nearly_harmonic_crystal_agrees_with_its_phonons(statistics):
    rows = chains(**CRYSTAL, statistics=statistics, slices=5, **SHORT | {"streams": 4, "samples": 2048})
    labels = CRYSTAL["temperature"] * lgamma(13) * (statistics == "distinguishable")
    row = replace(
        rows["free_energy"],
        discretization_error=0,  # It holds the doubt about the tail, which the truth shares.
        warnings=[w for w in rows["free_energy"].warnings if w.code not in ("rare-exchange", "pair-cut")],
    )
    assert_near(row, phonon_free_energy(CRYSTAL) + rows["energy"].tail - labels, 0.1 * CRYSTAL["temperature"])


def test_along_a_scan_of_a_quantum_liquid_the_free_energy_is_the_integral_of_the_energy():
    times = np.linspace(0.25, 0.75, 3)
    liquid = {"particles": 6, "dimensions": 2, "box": 4.5, "pair": "8 exp(-2 r^2)", "statistics": "bose"}
    job = Job(**liquid, temperature=1 / times, slices=5, seed=1, **SHORT | {"streams": 4, "samples": 4096})
    results = mpipath.run(job).results
    energies, free = (
        [row for row in results if row.observable == name] for name in ("energy", "free_energy")
    )
    # The ideal gas's n/β is integrated exactly, and the smooth rest by Simpson's rule.
    integral = simpson([row.value - 6 / row.time for row in energies], x=times) + 6 * log(3)
    rise = times[-1] * free[-1].value - times[0] * free[0].value
    error = hypot(*(row.time * total_error(row) for row in free[::2]), total_error(energies[1]) / 2)
    assert abs(rise - integral) < MOST_ERRORS * error
    assert error < 0.06 < 0.01 * rise


def test_stages_that_hardly_overlap_are_warned_of(monkeypatch):
    monkeypatch.setattr(spacing, "MOST_STAGES", 1)
    keys = {"particles": 12, "dimensions": 2, "box": 4.5, "pair": "lennard-jones", "classical": True}
    rows = chains(**keys, temperature=3, **SHORT | {"samples": 1024})
    assert "poor-overlap" in [notice.code for notice in rows["free_energy"].warnings]
    assert not rows["energy"].warnings


def test_a_liquid_that_is_taken_for_a_crystal_is_found_out_or_warned_of(monkeypatch):
    """As it would be if it stayed superheated for as long as the trial chain runs."""

    def crystal(trial, start):
        stiffness = np.full(
            len(start), 1 / (trial.setup.system.time * 0.003 * trial.setup.system.box[0] ** 2)
        )
        return spacing.Reference(start, stiffness, True, 12), True

    keys = CRYSTAL | SHORT | {"box": [4.5, 5.2], "temperature": 2, "mass": 1, "samples": 1024, "streams": 4}
    liquid = chains(**keys, classical=True)["free_energy"]
    monkeypatch.setattr(spacing, "_crystal", crystal)
    assert chains(**keys, classical=True)["free_energy"] == liquid
    monkeypatch.setattr(spacing, "MELTED", np.inf)
    warnings = chains(**keys, classical=True)["free_energy"].warnings
    assert [notice.code for notice in warnings] == ["phase-transition"]


def test_a_potential_with_no_value_where_the_reference_goes_is_warned_of():
    keys = {"potential": "30 (1 - sqrt(x))^2", "lower": -1, "upper": 3, "positions": [1], "classical": True}
    rows = chains(**keys, temperature=0.1, **SHORT | {"samples": 1024})
    assert "singularity" in [notice.code for notice in rows["free_energy"].warnings]


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"box": 5, "pressure": 1}, "constant volume"), ({"box": [5, "inf"]}, "open side")],
)
def test_a_free_energy_that_cannot_be_had_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Job(particles=4, dimensions=2, pair="lennard-jones", temperature=1, measure="free_energy", **keys)
