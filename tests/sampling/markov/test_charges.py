"""The pair action in the chains: its choice, its refusals, and rows that the reference cases do not check."""

import numpy as np
import pytest
from chained import assert_close, chains, total_error

import mpipath
from mpipath.sampling.markov.ground_state import warmer_time
from mpipath.sampling.markov.linked import linked_system_of
from mpipath.sampling.samplers import sampler_for

NUCLEUS = {"count": 1, "charge": 1, "fixed": True, "positions": [[0.3, 0, 0]]}
HYDROGEN = {"species": {"p": NUCLEUS, "e": {"count": 1, "charge": -1}}, "dimensions": 3, "streams": 4}
TWO = {"particles": 2, "dimensions": 3, "trap": "r^2/2", "temperature": 1}
SPHERES = {"pair": "hard-sphere", "parameters": {"diameter": 0.5}}


def test_hydrogen_is_right_with_8_slices_as_with_400_and_the_variance_does_not_follow_them():
    few, some, many = (chains(**HYDROGEN, time=30, slices=slices, samples=4096) for slices in (8, 100, 400))
    for rows in (few, many):
        assert rows["energy"].action == "pair"
        assert not rows["energy"].warnings
        assert_close(rows["energy"], -0.5, 0.02)
        assert_close(rows["potential_energy"], -1, 0.04)
    assert many["energy"].error ** 2 < 3 * some["energy"].error ** 2


def test_an_atom_at_one_kelvin_has_its_ground_state():
    keys = HYDROGEN | {"units": "atomic", "temperature": 1}
    row = chains(**keys, samples=512)["energy"]
    assert_close(row, -0.5, 0.02)
    assert "ground state" in row.diagnostics.start
    assert row.time == mpipath.Job(**keys).time
    assert warmer_time(mpipath.Job(**keys, average="x2")) is None


def test_a_trap_with_a_pole_holds_an_electron_until_it_is_ionised():
    atom = {"particles": 1, "dimensions": 3, "trap": "-1/r", "streams": 4, "samples": 4096}
    cold = chains(**atom, time=30, slices=32)["energy"]
    assert not cold.warnings
    assert_close(cold, -0.5, 0.02)
    assert "dissociation" in {notice.code for notice in chains(**atom, time=2)["energy"].warnings}


def test_each_species_has_its_share_of_a_moving_atoms_kinetic_energy():
    species = {"p": {"count": 1, "charge": 1, "mass": 3}, "e": {"count": 1, "charge": -1}}
    rows = chains(species=species, dimensions=3, time=50, slices=64, streams=4, samples=4096)
    inner, centre = 0.375, 1.5 / 50
    assert_close(rows["energy"], centre - inner, 0.02)
    assert_close(rows["kinetic_energy[p]"], inner / 4 + centre * 3 / 4, 0.05)
    assert_close(rows["kinetic_energy[e]"], inner * 3 / 4 + centre / 4, 0.05)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_pressure_of_charges_obeys_the_virial_theorem(dimensions):
    keys = {"particles": 4, "dimensions": dimensions, "box": 3, "charge": 2, "statistics": "bose", "time": 1}
    rows = chains(**keys, slices=16, streams=4, samples=2048)
    virial = 2 * rows["kinetic_energy"].value + rows["potential_energy"].value
    error = np.hypot(dimensions * 3**dimensions * rows["pressure"].error, 2 * rows["kinetic_energy"].error)
    assert abs(dimensions * 3**dimensions * rows["pressure"].value - virial) < 3 * error
    assert error < 0.05 * abs(rows["potential_energy"].value)


def test_hard_rods_on_a_ring_are_free_fermions_on_a_shorter_one():
    rods = {"pair": "hard-sphere", "parameters": {"diameter": 0.3}, "statistics": "bose"}
    rows = chains(particles=3, dimensions=1, box=3, time=1, **rods, slices=64, streams=4, samples=8192)
    energy = 4 * np.pi**2 / 2.1**2
    centre = (2 * np.pi * np.arange(-5, 6) / 3) ** 2 / 6 * 9
    assert_close(rows["energy"], energy + np.average(centre, weights=np.exp(-centre)), 0.03, slack=0.05)
    assert_close(rows["pressure"], 2 * energy / 2.1, 0.04, slack=0.05)


def test_the_condensate_of_a_smooth_pair_is_the_same_with_either_action():
    keys = {
        "particles": 3,
        "dimensions": 1,
        "box": 4,
        "pair": "6 exp(-4 r^2)",
        "statistics": "bose",
        "time": 1,
    }
    one, other = (
        chains(**keys, measure="condensate_fraction", action=action, slices=12, streams=4, samples=16384)[
            "condensate_fraction"
        ]
        for action in ("chin", "pair")
    )
    assert_close(other, one.value, 0.02, slack=3 * total_error(one))


def test_fixed_charges_give_the_madelung_energy_of_rock_salt():
    sites = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])
    ions = {
        name: {"count": 4, "charge": q, "fixed": True, "positions": (sites + (q < 0)).tolist()}
        for name, q in (("Na", 1), ("Cl", -1))
    }
    job = mpipath.Job(species=ions | {"probe": 1}, dimensions=3, box=2, temperature=1)
    assert linked_system_of(job.problem).units.offset / 4 == pytest.approx(-1.747564594633, abs=1e-9)


def test_a_run_resumes_to_the_same_bits_and_merges(tmp_path):
    job = mpipath.Job(
        particles=3,
        dimensions=2,
        box=3,
        charge=1,
        time=1,
        observable="partition",
        slices=8,
        streams=2,
        seed=1,
    )
    mpipath.run(job.replace(samples=100, output=tmp_path / "run.h5"))
    resumed = mpipath.run(job.replace(samples=300, output=tmp_path / "run.h5")).results
    assert resumed == mpipath.run(job.replace(samples=300)).results
    assert {row.action for row in mpipath.merge(tmp_path / "run.h5").results} == {"pair"}
    assert job.differences(job.replace(charge=2)) == ["charge"]


@pytest.mark.parametrize(
    ("keys", "pair_action"),
    [
        ({"charge": 1}, True),
        ({"charge": 1, "level": 4}, False),
        ({"pair": "2 (r < 1)", "dimensions": 1}, True),
        ({"pair": "exp(-r^2)"}, False),
    ],
)
def test_the_action_follows_from_the_level_or_from_the_forces(keys, pair_action):
    sampler = sampler_for(mpipath.Job(**TWO | keys, slices=8, sampler="markov"))
    assert sampler.prepare(*sampler.choose_points()[0], None)[0].notes.pair_action == pair_action


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"pair": "-1/r", "dimensions": 1}, "no lowest level"),
        ({"pair": "-0.3/r^2"}, "no lowest level"),
        ({"pair": "-0.01/r^2", "dimensions": 2}, "no lowest level"),
        (SPHERES | {"action": "chin"}, "only the pair action takes hard spheres"),
        (SPHERES | {"classical": True}, "classical"),
        (SPHERES | {"sampler": "guided"}, "hard spheres"),
        (SPHERES | {"trap": None, "box": 1.2, "particles": 30}, "would fill"),
        ({"pair": "hard-sphere"}, "diameter"),
        ({"pair": "delta", "parameters": {"strength": 1}}, "only in one dimension"),
        ({"charge": 1, "screening_length": 2}, "dimensions = 2"),
        ({"charge": 1, "trap": None, "box": [3, 3, "inf"]}, "no open side"),
        ({"charge": 1, "trap": None, "box": 3, "pressure": 1}, "constant pressure"),
        ({"charge": 1, "trap": None}, "does not confine"),
        ({"pair": "1/r", "action": "primitive", "level": 4}, "remove level"),
    ],
)
def test_refusals_name_the_cause(keys, cause):
    with pytest.raises(mpipath.InputError, match=cause):
        mpipath.run(mpipath.Job(**TWO | keys, samples=64, streams=2))
