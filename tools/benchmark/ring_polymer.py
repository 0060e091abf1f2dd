"""Two liquids by OpenMM's ring-polymer molecular dynamics, on one thread."""

import time
from itertools import product
from typing import NamedTuple

import numpy as np
import openmm
from openmm import unit
from rivals import Timed
from scipy.constants import R as GAS_CONSTANT

KJ_PER_MOL = GAS_CONSTANT / 1000
"""Of one kelvin."""
AZIZ = (
    f"10.8 * {KJ_PER_MOL} * (544850.4 * exp(-13.353384 * x) - exp(-max(1.241314 / x - 1, 0)^2)"
    " * (1.3732412 / x^6 + 0.4253785 / x^8 + 0.1781 / x^10)); x = r / 0.29673"
)
BLOCKS, FRICTION = 20, 1.0


class Liquid(NamedTuple):
    pair: str
    atoms: int
    density: float
    """In atoms for each nm³."""
    cutoff: float
    kelvin: float
    daltons: float
    beads: int
    step: float
    """In ps."""
    between: int
    """The steps from one measurement to the next. Equilibration takes as long as 30 of those."""


_NEON = f"4 * 36.83 * {KJ_PER_MOL} * ((0.2789 / r)^12 - (0.2789 / r)^6)"
LIQUIDS = {
    "helium": Liquid(AZIZ, 64, 19.32, 0.745, 4.0, 4.0026, 128, 0.01, 15),
    "neon": Liquid(_NEON, 864, 34.3, 0.84, 30.0, 20.18, 8, 0.02, 15),
}


def _integrator(liquid: Liquid) -> tuple[openmm.RPMDIntegrator, openmm.Context]:
    side, system, force = (
        (liquid.atoms / liquid.density) ** (1 / 3),
        openmm.System(),
        openmm.CustomNonbondedForce(liquid.pair),
    )
    system.setDefaultPeriodicBoxVectors(*(openmm.Vec3(*edge) for edge in side * np.eye(3)))
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setCutoffDistance(liquid.cutoff)
    force.setUseLongRangeCorrection(True)
    for _ in range(liquid.atoms):
        system.addParticle(liquid.daltons)
        force.addParticle([])
    system.addForce(force)
    integrator = openmm.RPMDIntegrator(liquid.beads, liquid.kelvin, FRICTION, liquid.step)
    integrator.setRandomNumberSeed(1)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("CPU"), {"Threads": "1"})
    sites = np.array(list(product(range(4 if liquid.atoms == 64 else 12), repeat=3)))
    lattice = (sites if liquid.atoms == 64 else sites[sites.sum(axis=1) % 2 == 0]) * side / (sites.max() + 1)
    for bead in range(liquid.beads):
        integrator.setPositions(bead, lattice)
    return integrator, context


def _energy(liquid: Liquid, integrator: openmm.RPMDIntegrator) -> float:
    """For each atom, in kelvin, by the centroid virial."""
    states = [
        integrator.getState(bead, getPositions=True, getForces=True, getEnergy=True)
        for bead in range(liquid.beads)
    ]
    positions = np.array([state.getPositions(asNumpy=True).value_in_unit(unit.nanometer) for state in states])
    per_nm = unit.kilojoule_per_mole / unit.nanometer
    forces = np.array([state.getForces(asNumpy=True).value_in_unit(per_nm) for state in states])
    potential = np.mean(
        [state.getPotentialEnergy().value_in_unit(unit.kilojoule_per_mole) for state in states]
    )
    virial = -((positions - positions.mean(axis=0)) * forces).sum() / (2 * liquid.beads)
    return 1.5 * liquid.kelvin + (potential + virial) / KJ_PER_MOL / liquid.atoms


def energy(liquid: Liquid, seconds: float) -> Timed:
    """The energy for each atom, its error from blocks, and the CPU seconds in all."""
    energies, began = [], time.process_time()
    integrator, _context = _integrator(liquid)
    integrator.step(30 * liquid.between)
    while not energies or time.process_time() - began < seconds or len(energies) % BLOCKS:
        integrator.step(liquid.between)
        energies.append(_energy(liquid, integrator))
    blocks = np.reshape(energies, (BLOCKS, -1)).mean(axis=1)
    return Timed(blocks.mean(), blocks.std(ddof=1) / BLOCKS**0.5, time.process_time() - began)
