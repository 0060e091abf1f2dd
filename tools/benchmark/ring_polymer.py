"""The helium case by OpenMM's ring-polymer molecular dynamics, on one thread."""

import time
from itertools import product

import numpy as np
import openmm
from openmm import unit
from rivals import Timed
from scipy.constants import R as GAS_CONSTANT

ATOMS, DENSITY, KELVIN, DALTONS = 64, 19.32, 4.0, 4.0026
"""The density is in atoms for each nm³."""
BEADS, STEP_PS, FRICTION, STEPS_BETWEEN, EQUILIBRATION_STEPS = 128, 0.01, 1.0, 15, 900
KJ_PER_MOL = GAS_CONSTANT / 1000
"""Of one kelvin."""
AZIZ = (
    f"10.8 * {KJ_PER_MOL} * (544850.4 * exp(-13.353384 * x) - exp(-max(1.241314 / x - 1, 0)^2)"
    " * (1.3732412 / x^6 + 0.4253785 / x^8 + 0.1781 / x^10)); x = r / 0.29673"
)
BLOCKS = 20


def _integrator() -> tuple[openmm.RPMDIntegrator, openmm.Context]:
    side, system, force = (ATOMS / DENSITY) ** (1 / 3), openmm.System(), openmm.CustomNonbondedForce(AZIZ)
    system.setDefaultPeriodicBoxVectors(*(openmm.Vec3(*edge) for edge in side * np.eye(3)))
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setCutoffDistance(0.4999 * side)
    force.setUseLongRangeCorrection(True)
    for _ in range(ATOMS):
        system.addParticle(DALTONS)
        force.addParticle([])
    system.addForce(force)
    integrator = openmm.RPMDIntegrator(BEADS, KELVIN, FRICTION, STEP_PS)
    integrator.setRandomNumberSeed(1)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("CPU"), {"Threads": "1"})
    lattice = np.array(list(product(range(4), repeat=3))) * side / 4
    for bead in range(BEADS):
        integrator.setPositions(bead, lattice)
    return integrator, context


def _energy(integrator: openmm.RPMDIntegrator) -> float:
    """For each atom, in kelvin, by the centroid virial."""
    states = [
        integrator.getState(bead, getPositions=True, getForces=True, getEnergy=True) for bead in range(BEADS)
    ]
    positions = np.array([state.getPositions(asNumpy=True).value_in_unit(unit.nanometer) for state in states])
    per_nm = unit.kilojoule_per_mole / unit.nanometer
    forces = np.array([state.getForces(asNumpy=True).value_in_unit(per_nm) for state in states])
    potential = np.mean(
        [state.getPotentialEnergy().value_in_unit(unit.kilojoule_per_mole) for state in states]
    )
    virial = -((positions - positions.mean(axis=0)) * forces).sum() / (2 * BEADS)
    return 1.5 * KELVIN + (potential + virial) / KJ_PER_MOL / ATOMS


def helium(seconds: float) -> Timed:
    """The energy for each atom, its error from blocks, and the CPU seconds after equilibration."""
    integrator, _context = _integrator()
    integrator.step(EQUILIBRATION_STEPS)
    energies, began = [], time.process_time()
    while time.process_time() - began < seconds or len(energies) % BLOCKS:
        integrator.step(STEPS_BETWEEN)
        energies.append(_energy(integrator))
    blocks = np.reshape(energies, (BLOCKS, -1)).mean(axis=1)
    return Timed(blocks.mean(), blocks.std(ddof=1) / BLOCKS**0.5, time.process_time() - began)
