"""Several species joined by springs.

The motions within a species are those of ideal particles in a stiffer trap, less their centre of mass. The species'
centres of mass are coupled oscillators, which no exchange affects.
"""

from dataclasses import dataclass

import mpmath
import numpy as np

from truths import SIGNS, Truth
from truths.exchange import exchanged, oscillator, thermal
from truths.modes import oscillators, spring_hessian


@dataclass(frozen=True)
class Species:
    count: int
    mass: float = 1.0
    statistics: str = "distinguishable"
    trap: float = 1.0
    """The stiffness."""


def _within(species: Species, frequencies: np.ndarray, beta: float) -> Truth:
    def one(b: mpmath.mpf) -> mpmath.mpf:
        return mpmath.fprod(oscillator(b * float(frequency)) for frequency in frequencies)

    def partition(b: mpmath.mpf, sign: int) -> mpmath.mpf:
        return exchanged(lambda laps: one(laps * b), species.count, sign) / one(b)

    sign, b = SIGNS[species.statistics], mpmath.mpf(beta)
    ratio = float(partition(b, -1) / partition(b, 1)) if sign < 0 else 1.0
    return thermal(lambda b: partition(b, sign), beta) | {"sign": ratio}


def spring_mixture(species: dict[str, Species], springs: np.ndarray, beta: float) -> Truth:
    """`springs` is the stiffness as [axis, species, species]. With no trap, the centre of mass moves freely."""
    counts, masses, traps = np.array([(one.count, one.mass, one.trap) for one in species.values()]).T
    frequencies = np.sqrt((traps + springs @ counts) / masses)
    parts = [_within(one, frequencies[:, i], beta) for i, one in enumerate(species.values())]
    truth = {name: sum(part[name] for part in parts) for name in ("energy", "heat_capacity")}
    kinetic, scale = np.array([part["energy"] / 2 for part in parts]), (counts * masses) ** -0.5
    for axis in springs:
        hessian = spring_hessian(axis * np.outer(counts, counts), counts * traps)
        squares, shapes = np.linalg.eigh(hessian * np.outer(scale, scale))
        for square, shape in zip(squares, shapes.T, strict=True):
            free = square < 1e-12
            mode = {"energy": 0.5 / beta, "heat_capacity": 0.5} if free else oscillators([square**0.5], beta)
            truth = {name: truth[name] + mode[name] for name in truth}
            kinetic += shape**2 * mode["energy"] / (1 if free else 2)
    if any(one.statistics == "fermi" for one in species.values()):
        truth["sign"] = np.prod([part["sign"] for part in parts])
    return truth | {f"kinetic_energy[{name}]": value for name, value in zip(species, kinetic, strict=True)}
