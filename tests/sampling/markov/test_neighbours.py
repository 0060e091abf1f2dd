"""The search for neighbours changes no bit of what looking at every pair gives."""

from dataclasses import replace

import numpy as np
import pytest
from chained import assert_close, chains, curve

import mpipath
from mpipath.sampling.markov import neighbours
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.catalogue import parts_for
from mpipath.sampling.markov.interactions.slabs import Slabs
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.parts import Use
from mpipath.sampling.markov.replica import Replica
from mpipath.sampling.markov.starts.energy import classical_energy, own_forces

SOFT = "3 exp(-r^2) - exp(-r^2/4)"
MIXTURE = {
    "A": {"count": 330, "statistics": "bose", "trap": "y^2/200"},
    "B": {"count": 250, "mass": 3, "trap": "y^2/200"},
    "C": {"count": 2, "fixed": True, "positions": [[0, 0], [41, 2]]},
}
JOBS = {
    "bosons whose paths are longer than the cut": {"particles": 120, "dimensions": 3, "box": 7, "cutoff": 1.5}
    | {"pair": SOFT, "statistics": "bose", "temperature": 0.3},
    "a mixture in a channel, with a directed pair": {"species": MIXTURE, "dimensions": 2, "box": [30, "inf"]}
    | {"cutoff": 2, "pair": SOFT, "pairs": {"A-B": "x exp(-r^2)"}, "temperature": 1},
    "a box that grows": {"particles": 150, "dimensions": 2, "box": 14, "cutoff": 2, "pair": "1/r^6"}
    | {"pressure": 0.2, "temperature": 1},
    "a box that shrinks": {"particles": 600, "dimensions": 1, "box": 900, "cutoff": 2, "pair": SOFT}
    | {"pressure": 30, "temperature": 1},
}


def system_and_start(keys):
    problem = mpipath.Job(**keys).problem
    system, rng = system_of(problem), np.random.default_rng(1)
    across = int(np.ceil(system.particles ** (1 / system.dimensions)))
    sites = np.indices((across,) * system.dimensions).reshape(system.dimensions, -1).T
    shares = (
        rng.permutation(sites)[: system.particles] + rng.uniform(0, 0.3, (system.particles, 1))
    ) / across
    return problem, system, np.ravel((shares - 0.5) * np.minimum(system.box, system.reach * across))


def swept(keys, spans):
    """A chain's state and record. The system is copied, so that its machine code is made anew."""
    problem, system, start = system_and_start(keys)
    steps = (2, 1) if problem.classical else (4, 7)
    parts, seed = parts_for(problem, steps[1]), np.random.SeedSequence(1)
    settings = tuple(name for part in parts for name in part.settings)
    notes = MarkovNotes(1, 0, 0, 2, [-9, 9], keys["cutoff"], 0, 0, 0, 0, 0, settings=settings)
    replica = Replica(replace(system), parts, *steps, seed, Use.OWN, notes)
    state, record = {name: array[0] for name, array in replica.blank(1).items()}, replica.blank_record()
    replica.begin(state, start)
    for span in spans:
        replica.sweep(state, 0, span, record, tuning=True, recording=True)
    return replica, [*state.values(), *record]


@pytest.mark.parametrize("classical", [False, True], ids=["quantum", "classical"])
@pytest.mark.parametrize("keys", JOBS.values(), ids=JOBS)
def test_a_chain_is_the_same_with_slabs_and_a_stop_as_with_neither(keys, classical, monkeypatch):
    keys = keys | {"classical": classical}
    quick, found = swept(keys, [range(3), range(3, 4), range(4, 8)])
    monkeypatch.setattr(Slabs, "of", lambda system: None)
    plain, expected = swept(keys, [range(8)])
    assert quick.forces.slabs
    assert not plain.forces.slabs
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert np.isfinite(found[-1]).all()
    counts = dict(zip(quick.record.counters, found[-2], strict=True))
    assert counts["accepted"] > 0.2 * counts["tried"]
    assert counts.get("permutations", 1) > 0


@pytest.mark.parametrize("keys", JOBS.values(), ids=JOBS)
def test_the_starts_find_the_same_forces_in_a_tree(keys, monkeypatch):
    _, system, start = system_and_start(keys)
    points = start + np.random.default_rng(2).normal(size=(2, system.rows))
    found = classical_energy(system, own_forces(system), True, points)
    monkeypatch.setattr(neighbours, "MOST_SHARE", 0)
    for ours, theirs in zip(found, classical_energy(system, own_forces(system), True, points), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-7)


def test_the_spatial_order_keeps_each_species_in_its_places():
    _, system, start = system_and_start(JOBS["a mixture in a channel, with a directed pair"])
    before, after = start.reshape(-1, 2), neighbours.in_spatial_order(system, start).reshape(-1, 2)
    for kind in system.moving:
        assert sorted(before[kind.members].tolist()) == sorted(after[kind.members].tolist())
    steps = [np.median(np.linalg.norm(np.diff(each, axis=0), axis=1)) for each in (before, after)]
    assert steps[1] < steps[0] / 3


def test_bosons_with_a_faint_pair_and_a_short_cutoff_are_an_ideal_gas(monkeypatch):
    monkeypatch.setattr(neighbours, "FEWEST_PARTICLES", 1)
    count, side = 10, 7.0
    levels = (2 * np.pi * np.arange(-80, 81) / side) ** 2 / 2

    def log_z(beta):
        single, z = [np.exp(-k * beta * levels).sum() ** 2 for k in range(1, count + 1)], [1.0]
        for n in range(1, count + 1):
            z.append(np.dot(single[:n], z[::-1]) / n)
        return np.log(z[-1])

    keys = {"particles": count, "dimensions": 2, "box": side, "cutoff": 2, "pair": "1e-9 exp(-4 r^2)"}
    rows = chains(**keys, statistics="bose", temperature=1, slices=2, streams=4, samples=4096)
    assert_close(rows["energy"], (log_z(0.9999) - log_z(1.0001)) / 2e-4, 0.015)
    distribution = curve(rows, "pair_distribution")
    assert distribution.x[-1] == pytest.approx(2, rel=0.01)
    assert 1.6 < np.mean(distribution.values[4:12]) < 2.1  # Bosons bunch.
