"""ASE's calculators, against the harmonic vibrations that ASE finds with them."""

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.vibrations import Vibrations
from chained import assert_close, chains
from force_fields import oscillator_energy
from threadpoolctl import threadpool_limits

SHORT = {"streams": 2, "samples": 64, "slices": 2}


def harmonic_kinetic_energy(atoms, calculator, kelvin, folder):
    atoms = atoms.copy()
    atoms.calc = calculator
    vibrations = Vibrations(atoms, name=str(folder / "vibrations"))
    vibrations.run()
    return oscillator_energy(np.maximum(vibrations.get_energies().real, 1e-6), units.kB * kelvin).sum() / 2


def test_emt_gives_copper_its_quantum_kinetic_energy_in_a_skew_cell(tmp_path):
    atoms = bulk("Cu", a=3.59).repeat((2, 1, 1))
    atoms.write(tmp_path / "POSCAR")
    rows = chains(
        structure=tmp_path / "POSCAR", calculator="ase.calculators.emt:EMT", temperature=100, **SHORT
    )
    truth = harmonic_kinetic_energy(atoms, EMT(), 100, tmp_path)
    assert truth > 1.2 * 3 * units.kB * 100
    assert_close(rows["kinetic_energy[Cu]"], truth, 0.02, slack=0.01 * truth)


def test_tblite_gives_water_its_zero_point_energy(tmp_path):
    from tblite.ase import TBLite

    atoms = Atoms("HOH", [[0.772, 0, 0.567], [0, 0, 0], [-0.772, 0, 0.567]])
    keys = {"calculator": "tblite.ase:TBLite", "calculator_arguments": {"method": "GFN2-xTB", "verbosity": 0}}
    with threadpool_limits(1):
        truth = harmonic_kinetic_energy(atoms, TBLite(verbosity=0), 1200, tmp_path)
    rows = chains(structure=atoms, temperature=1200, **keys, **SHORT)
    assert truth > 1.15 * 4.5 * units.kB * 1200
    assert_close(rows["kinetic_energy"], truth, (0.015, 0.06))
    assert rows["kinetic_energy"].value == pytest.approx(truth, rel=0.05)
