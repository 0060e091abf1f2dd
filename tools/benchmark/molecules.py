"""Force calls against i-PI's: one water molecule, and a crystal of 108 neon atoms. Counts need no idle machine.

The cost of a method is its squared error times its force calls, which does not depend on the length of the run.
i-PI gets the beads at which its bias, for the system's harmonic vibrations, is that of mpipath's slices.
"""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from ase import Atoms, units
from ase.build import bulk
from harness import show

import mpipath
from mpipath.sampling.markov.hybrid.ring import Ring

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from force_fields import water

MEV = 1000 * units.Hartree
DEPTH, DIAMETER, CUT = 36.68 * units.kB / units.Hartree, 2.787 / units.Bohr, 6.5 / units.Bohr
DRIVER = """
import sys
sys.path.append({folder!r})
import numpy as np
from ipi.pes.dummy import Dummy_driver
from molecules import {function} as function
__DRIVER_NAME__, __DRIVER_CLASS__ = "custom", "Driver"
class Driver(Dummy_driver):
    def compute(self, cells, positions):
        answers = zip(*function(np.array(positions), cells[0].T))
        return [(energy, forces, np.zeros((3, 3)), "") for energy, forces in answers]
"""
INPUT = """<simulation verbosity="quiet" threading="false">
  <output prefix="run"><properties filename="out" stride="1">[kinetic_cv({element})]</properties></output>
  <total_steps>{steps}</total_steps><prng><seed>1</seed></prng>
  <ffdirect name="forces" pbc="false">
    <pes>custom</pes><pes_path>driver.py</pes_path><batch_size>{beads}</batch_size>
  </ffdirect>
  <system>
    <initialize nbeads="{beads}">
      <file mode="xyz" units="angstrom">start.xyz</file><cell mode="abc" units="angstrom">{sides}</cell>
      <masses mode="manual" units="dalton">{masses}</masses>
      <velocities mode="thermal" units="kelvin">{hot}</velocities>
    </initialize>
    <forces><force forcefield="forces"/></forces>
    <normal_modes propagator="cayley"/>
    <ensemble><temperature units="kelvin">{kelvin}</temperature></ensemble>
    <motion mode="dynamics"><fixcom>false</fixcom><dynamics mode="nvt" splitting="baoab">
      <timestep units="femtosecond">{step}</timestep>
      <thermostat mode="pile_l"><tau units="femtosecond">{tau}</tau></thermostat>
    </dynamics></motion>
  </system>
</simulation>"""


@numba.njit(fastmath=True)
def neon(positions, cell):
    """Lennard-Jones in a cubic cell, with the energy and the force shifted to vanish at the cut."""
    energies, forces, side = np.zeros(len(positions)), np.zeros_like(positions), cell[0, 0]
    edge = (DIAMETER / CUT) ** 6
    level, slope = 4 * DEPTH * edge * (edge - 1), -24 * DEPTH * edge * (2 * edge - 1) / CUT
    for n in range(len(positions)):
        atoms = positions[n]
        for i in range(len(atoms)):
            for j in range(i):
                x, y, z = atoms[i, 0] - atoms[j, 0], atoms[i, 1] - atoms[j, 1], atoms[i, 2] - atoms[j, 2]
                x, y, z = (
                    x - side * np.rint(x / side),
                    y - side * np.rint(y / side),
                    z - side * np.rint(z / side),
                )
                square = x * x + y * y + z * z
                if square < CUT * CUT:
                    r, sixth = np.sqrt(square), (DIAMETER * DIAMETER / square) ** 3
                    energies[n] += 4 * DEPTH * sixth * (sixth - 1) - level - slope * (r - CUT)
                    push = 24 * DEPTH * sixth * (2 * sixth - 1) / square + slope / r
                    for axis, part in enumerate((x, y, z)):
                        forces[n, i, axis] += push * part
                        forces[n, j, axis] -= push * part
    return energies, forces


class Case(NamedTuple):
    atoms: Atoms
    function: Callable
    kelvin: float
    element: str
    step: float
    """i-PI's, in fs: about a fifteenth of the shortest period."""
    steps: int
    runs: int
    """mpipath's, each with its own seed."""

    @property
    def count(self) -> int:
        return self.atoms.symbols.count(self.element)

    def job(self, **keys: object) -> mpipath.Job:
        given = {
            "structure": self.atoms,
            "calculator": self.function,
            "units": "atomic",
            "temperature": self.kelvin,
        }
        return mpipath.Job(**given | keys)


WATER = Atoms("OHH", np.array([[0, 0, 0], [1.78, 0, 0], [-0.53, 1.7, 0]]) * units.Bohr)
WATER.set_masses([15.994915, 1.007825, 1.007825])
CASES = {
    "water": Case(WATER, water, 300, "H", 0.5, 3000, 4),
    "108 neon atoms": Case(bulk("Ne", "fcc", 4.46, cubic=True).repeat(3), neon, 10, "Ne", 40, 3000, 2),
}


def frequencies(case: Case) -> np.ndarray:
    """βω of the vibrations about the starting positions."""
    here, cell = case.atoms.positions / units.Bohr, case.atoms.cell[:] / units.Bohr
    steps = 1e-4 * np.eye(here.size).reshape(-1, *here.shape)
    hessian = (case.function(here - steps, cell)[1] - case.function(here + steps, cell)[1]) / 2e-4
    roots = np.repeat(case.atoms.get_masses() * units._amu / units._me, 3) ** 0.5
    squares = np.linalg.eigvalsh(hessian.reshape(here.size, -1) / roots / roots[:, None])
    return np.sqrt(squares[squares > 1e-4 * squares.max()]) * units.Hartree / (units.kB * case.kelvin)


def harmonic_bias(spectrum: np.ndarray, level: int, slices: int) -> float:
    """The relative error of the kinetic energy, which is -∂ ln Z/∂ ln(1/m)."""
    ring = Ring(level, slices)

    def log_partition(squares: np.ndarray) -> float:
        wells = (np.diag(ring.weights * s + 2 * ring.gradient_weights * s * s) for s in squares)
        return -sum(np.linalg.slogdet(ring.springs + well)[1] for well in wells) / 2

    kinetic = (log_partition(spectrum**2 * (1 - 1e-4)) - log_partition(spectrum**2 * (1 + 1e-4))) / 2e-4
    return abs(kinetic / (spectrum / 4 / np.tanh(spectrum / 2)).sum() - 1)


def i_pi(case: Case, beads: int, folder: Path) -> tuple[float, float, int]:
    """The kinetic energy of one atom in meV, its error, and the force calls after the first tenth of the run."""
    case.atoms.write(folder / "start.xyz", format="xyz")
    (folder / "driver.py").write_text(
        DRIVER.format(folder=str(Path(__file__).parent), function=case.function.__name__)
    )
    sides = case.atoms.cell.lengths() if case.atoms.pbc.any() else np.full(3, 100)
    settings = {"beads": beads, "hot": 2 * case.kelvin, "tau": 20 * case.step, "sides": sides.tolist()}
    text = INPUT.format(**case._asdict() | settings, masses=case.atoms.get_masses().tolist())
    (folder / "input.xml").write_text(text)
    program = shutil.which("i-pi", path=str(Path(sys.executable).parent))
    subprocess.run(
        [sys.executable, str(program), "input.xml"], cwd=folder, check=True, stdout=subprocess.DEVNULL
    )
    series = np.loadtxt(folder / "run.out")[case.steps // 10 :] * MEV / case.count
    power = np.abs(np.fft.rfft(series - series.mean(), 2 * len(series))) ** 2
    covariances = np.fft.irfft(power)[: len(series)] / len(series)
    times = np.cumsum(covariances) / covariances[0] - 0.5
    window = np.argmax(np.arange(len(series)) > 6 * times)  # Sokal's.
    return series.mean(), (2 * times[window] * covariances[0] / len(series)) ** 0.5, len(series) * beads


def timed_run(case: Case, seed: int) -> tuple[mpipath.Report, float]:
    """A default run, and its CPU seconds outside the calculator."""
    spent = []

    def timed(positions: np.ndarray, cell: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        began = time.thread_time()
        answer = case.function(positions, cell)
        spent.append(time.thread_time() - began)
        return answer

    began = time.process_time()
    report = mpipath.run(case.job(calculator=timed, seed=seed))
    return report, time.process_time() - began - sum(spent)


def compare(name: str, folder: Path) -> None:
    case, label = CASES[name], f"kinetic_energy[{CASES[name].element}]"
    reports, seconds = zip(*(timed_run(case, seed + 1) for seed in range(case.runs)), strict=True)
    rows, each = (
        [row for report in reports for row in report.results if row.observable == label],
        MEV / case.count,
    )
    sampling = np.mean([(row.error * each) ** 2 * row.diagnostics.measuring_force_calls for row in rows])
    whole = np.mean([(row.total_error * each) ** 2 * row.diagnostics.force_calls for row in rows])
    value, error = np.mean([row.value for row in rows]) * each, rows[0].error * each / len(rows) ** 0.5
    show(
        f"{name}: mpipath, {rows[0].slices} slices: kinetic energy of one {case.element}, meV",
        f"{value:.5g} ± {error:.1g}",
    )
    show("… force calls of a default run", np.mean([row.diagnostics.force_calls for row in rows]))
    show("… squared sampling error × force calls while measuring, meV²", sampling)
    show("… squared total error × all force calls, meV²", whole)
    share = seconds[-1] / (seconds[-1] + rows[-1].diagnostics.force_calls / 1000)
    show("… mpipath's own share of the time if a call takes 1 ms, %", 100 * share, most=10)
    spectrum = frequencies(case)
    # The stated discretization error allows for a power below the fourth, and is about four times the bias.
    bias = max(harmonic_bias(spectrum, 4, rows[0].slices), rows[0].discretization_error / rows[0].value / 4)
    beads = round(32 * (harmonic_bias(spectrum, 2, 32) / bias) ** 0.5)
    show("… relative bias", bias)
    value, error, calls = i_pi(case, beads, folder)
    show(f"i-PI, {beads} beads: kinetic energy, meV", f"{value:.5g} ± {error:.1g}")
    show("… squared error × force calls, meV²", error**2 * calls)
    show("… over mpipath's while measuring", error**2 * calls / sampling, 15 if name == "water" else 3)
    show(
        "… over mpipath's with all calls and the total error",
        error**2 * calls / whole,
        5 if name == "water" else 3,
    )


def molecules(folder: Path) -> None:
    for name in CASES:
        compare(name, folder)
