"""The refusal of a job whose scales lie so far apart that its chains would stall or lose all their digits.

Such a job nearly always has a number in the wrong unit. Every limit is on a ratio, so none depends on the units.
"""

from math import log10

import numpy as np

from mpipath.errors import InputError
from mpipath.landscape.natural import natural_units
from mpipath.problem.pairs import R
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.system import System

MOST_LAPS = 300
"""The thermal wavelength over a period, or over the gap between walls. The first excited level is then 10⁶ kT up."""
MOST_ROOM = 1e12
"""The extent of the particles over the thermal wavelength. A position then has four digits left for a path's shape."""
MOST_DECADES = 290
"""Of a volume or a pressure, which must be floats."""
MOST_QUANTA_IN_A_STEP = 40
MOST_COMPRESSION = 1e8
"""A pair's energy at the mean spacing, in kT. The finite differences of a larger action have no digits left."""


def _power(decades: float) -> str:
    """A number that may be beyond the range of floats, from its logarithm."""
    return f"{10**decades:.3g}" if abs(decades) < MOST_DECADES else f"1e{decades:+.0f}"


def _refusal(fault: str, keys: str) -> InputError:
    return InputError(f"{fault}, which no chain can sample: check the {keys}, and the units that they are in")


def require_sane_room(problem: Problem) -> None:
    """Compare each period, and each gap between walls, with the thermal wavelength √(β/m)."""
    wavelengths = (log10(problem.time) - np.log10(problem.mass)) / 2
    sides = problem.box and np.resize(problem.box, problem.dimension)
    rooms = {
        "period" if sides is None else "side of the box": problem.period if sides is None else sides,
        "gap between the walls": np.subtract(problem.upper, problem.lower),
    }
    keys = f"mass, the temperature and the {'box or number_density' if problem.box else 'period or walls'}"
    for name, lengths in rooms.items():
        for length, wavelength in zip(np.log10(lengths), wavelengths, strict=True):
            sizes = f"the {name}, {_power(length)},", f"the thermal wavelength, {_power(wavelength)},"
            if wavelength - length > log10(MOST_ROOM if problem.classical else MOST_LAPS):
                raise _refusal(f"{sizes[1]} is {_power(wavelength - length)} times {sizes[0][:-1]}", keys)
            if log10(MOST_ROOM) < length - wavelength < np.inf and "walls" not in name:
                raise _refusal(f"{sizes[0]} is {_power(length - wavelength)} times {sizes[1][:-1]}", keys)
    volume = np.log10(problem.box or 1).sum()
    if problem.bulk and max(abs(volume), abs(volume + log10(problem.time))) > MOST_DECADES:
        raise InputError(
            f"the volume of the box, {_power(volume)}, or the pressure in it, is beyond the range of floating-point "
            "numbers: state the job in other units"
        )


def stiffest_quantum(system: System) -> float:
    """βω, roughly, for the fastest vibration in any well of the trap, of the typed potential or of the pair."""
    held = system.widths < system.period / 5  # A path that fills its ring does not vibrate.
    quanta = held * system.time * np.sqrt(system.mobility) / system.widths**2
    found = [quanta.max()]
    for pair in system.profiles:
        alone = Problem(
            potential=pair.formula,
            coordinates=(R,),
            mass=(1 / system.relative_mobility(pair),),
            start=(0.0,),
            end=(0.0,),
            time=system.time,
            observable="partition",
            lower=(0.0,),
        )
        bond = natural_units(alone)
        found += list(bond.problem.time / bond.wells.extents[:1, 0] ** 2)
    return float(max(found))


def require_sane_forces(system: System, most_slices: int) -> None:
    """Compare the quanta, the extent of the wells and the energy of neighbours with the temperature."""
    if not system.classical and (quantum := stiffest_quantum(system)) > MOST_QUANTA_IN_A_STEP * most_slices:
        raise InputError(
            f"the quantum of the stiffest vibration is about {quantum:.0e} times the temperature, so paths would need "
            "about as many slices: check the temperature and the mass, and the units that they are in. For the "
            "ground state, a temperature of a tenth of the lowest excitation is low enough"
        )
    free = np.isinf(np.minimum(system.period, system.upper - system.lower))
    if system.box is None and (room := _extent(system, free)) > MOST_ROOM:
        fault = f"the particles spread over {room:.0e} thermal wavelengths"
        raise _refusal(fault, "mass, the temperature and the potential")
    for pair in system.profiles if system.bulk else ():
        spacing = (np.prod(system.period[: system.dimensions]) / system.particles) ** (1 / system.dimensions)
        energy = abs(float(pair.energy(np.array(spacing))) + pair.shift) * system.time
        if not energy < MOST_COMPRESSION:
            raise _refusal(
                f"at this density neighbours are {spacing * system.units.length[0]:.3g} apart, where the energy of "
                f"a pair is {energy:.0e} times the temperature",
                "box or number_density, the temperature and the pair",
            )


def _extent(system: System, rows: np.ndarray) -> float:
    """In thermal wavelengths, of the best well along some rows."""
    wells = natural_units(system.alone).wells
    extents = np.resize(wells.extents[0], system.rows) if len(wells.positions) else np.zeros(system.rows)
    return float((extents / np.sqrt(system.time * system.mobility))[rows].max(initial=0))
