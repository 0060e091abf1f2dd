"""The keys structure, calculator and socket, as they are read."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.constraints import FixAtoms, FixBondLength
from chained import chains
from force_fields import well

from mpipath import Job
from mpipath.errors import InputError

ATOMS = Atoms("HOH", [[1, 0, 0], [0, 0, 0], [0, 1, 0]])
BASE = {"structure": ATOMS, "calculator": "a:b", "temperature": 300}


def counts(job):
    return {species.name: (species.count, species.fixed) for species in job.problem.species}


def test_a_file_beside_the_job_gives_species_masses_and_units_and_is_then_not_needed(tmp_path):
    ATOMS.write(tmp_path / "water.xyz")
    (tmp_path / "job.toml").write_text(
        'structure = "water.xyz"\ncalculator = "mine.py:f"\ntemperature = 300\n'
        '[species.D]\natoms = [2]\nmass = "2 amu"\n'
    )
    job = Job.from_file(tmp_path / "job.toml")
    assert tuple(job.units) == ("eV", "angstrom", "dalton")
    assert job.calculator == f"{tmp_path}/mine.py:f"
    assert {name: traits["mass"] for name, traits in job.species.items()} == {"H": 1.008, "O": 15.999, "D": 2}
    (tmp_path / "water.xyz").unlink()
    stored = json.dumps(job.to_dict())
    assert Job.from_dict(json.loads(stored)).problem == pickle.loads(pickle.dumps(job)).problem == job.problem
    assert job.replace(**{"species.D.mass": 3}).differences(job) == ["species"]
    script = "import json, sys, mpipath; mpipath.Job.from_dict(json.loads(sys.argv[1])); sys.exit('ase' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, stored]).returncode == 0


def test_fixed_atoms_and_other_masses_in_the_structure_become_species():
    atoms = Atoms("Cu2H2", np.eye(4, 3), masses=[63, 63, 1, 2], constraint=FixAtoms([0]))
    found = counts(Job(**BASE | {"structure": atoms}))
    assert found == {"Cu_fixed": (1, True), "Cu": (1, False), "H": (1, False), "H_2": (1, False)}


def test_the_calculator_and_the_formulas_see_the_atoms_in_the_structures_order():
    def tethers(positions, cell):
        return well(positions - ATOMS.positions, cell, 20)

    keys = {"calculator": tethers, "average": ["x1", "x2", "y3"], "streams": 2, "samples": 64, "slices": 2}
    rows = chains(**BASE | keys)
    assert [rows[f"<{x}>"].value for x in keys["average"]] == pytest.approx([1, 0, 1], abs=0.05)


def test_a_density_scales_a_skew_cell_with_its_atoms():
    atoms = bulk("Cu", a=3.6).repeat((2, 1, 1))
    job = Job(**BASE | {"structure": atoms, "number_density": [0.05, 0.1], "units": "eV,nm,dalton"})
    for plain in Job.from_dict(job.to_dict()).plain_jobs():
        cell = np.array(plain.problem.calculator.cell)
        assert np.linalg.det(cell) == pytest.approx(2 / plain.number_density) == np.prod(plain.problem.box)
        assert np.reshape(plain.problem.positions, (2, 3))[1] == pytest.approx(cell[0] / 2)


def test_a_structure_may_have_a_typed_pair():
    job = Job(structure=bulk("Ne", a=4.5, cubic=True), pair="exp(-r^2)", temperature=20)
    assert (job.problem.box, job.problem.count, job.problem.calculator) == ((4.5,) * 3, 4, None)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"structure": "absent.xyz"}, "no file 'absent.xyz'"),
        ({"structure": __file__}, "ASE cannot read"),
        ({"structure": 3}, "a file that ASE reads"),
        ({"structure": Atoms("H2", np.eye(2, 3), pbc=True)}, "no volume"),
        ({"structure": Atoms("H2", np.eye(2, 3), constraint=FixBondLength(0, 1))}, "constraint"),
        ({"structure": bulk("Cu").repeat(2), "calculator": None, "pair": "exp(-r)"}, "along x, y and z"),
        ({"structure": None, "particles": 2, "dimensions": 3}, "give positions"),
        ({"species": {"C": {"mass": 12}}}, "no 'C', but H, O"),
        ({"species": {"D": {"atoms": [3]}}}, "from 0 to the limit of 2"),
        ({"species": {"D": {"atoms": [0, 1]}}}, "differ in mass"),
        ({"statistics": "bose"}, "distinguishable"),
        ({"box": 5}, "structure gives the box"),
        ({"pair": "1/r"}, "pair cannot go with a calculator"),
        ({"temperature": None}, "give a temperature"),
        ({"calculator": None}, "no forces"),
        ({"calculator": "EMT"}, "module:name"),
        ({"socket": "water"}, "keep one"),
        ({"calculator": None, "socket": "../water"}, "neither a port nor a name"),
        ({"calculator": None, "socket": "water", "socket_host": "localhost"}, "the port's number"),
    ],
)
def test_what_cannot_be_run_is_refused_with_the_reason(keys, words):
    with pytest.raises(InputError, match=words):
        Job(**BASE | keys)
