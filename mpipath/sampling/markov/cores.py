"""What the shape of the pairs means for the chains: a core for the order of the error, and an attraction's range."""

from math import inf, log2, sqrt

import numpy as np

from mpipath.sampling.markov.system import Array, Pair, System

CORE = 1e-7
"""In thermal lengths: where the power of a core is read off."""
WEAK = 0.3
"""In kT: an attraction that holds nothing."""


def _power(system: System, pair: Pair) -> float | None:
    """The s of a repulsive core g/r^s, to two decimals; None with no core."""
    inner, middle, outer = pair.energy(CORE * sqrt(system.time) * np.array([0.5, 1, 2]))
    if not np.isfinite(inner):
        return np.inf
    if not inner - middle >= 0.99 * (middle - outer) > 1e-9 * abs(middle):
        return None
    return round(log2((inner - middle) / (middle - outer)), 2)


def core_power(system: System) -> float | None:
    """That of the softest core."""
    return min(
        (power for pair in system.profiles if (power := _power(system, pair)) is not None), default=None
    )


@np.errstate(all="ignore")
def core_radii(system: System, factors: tuple[float, ...]) -> Array:
    """Those of the core fields, for the commonest core: where V stands above its minimum by over kT + 1/mr²."""
    if system.box is None and np.isfinite(system.period).any():
        return np.zeros(0)
    r = sqrt(system.time) * np.geomspace(1e-3, 1e3, 1000)
    for pair in sorted(system.profiles, key=lambda pair: -pair.count):
        energies, mobility = np.nan_to_num(pair.energy(r), nan=np.inf), system.relative_mobility(pair) / 2
        inner = slice(int(energies.argmin()))
        barred = r[inner][(energies - energies.min() > 1 / system.time + mobility / r**2)[inner]]
        if barred.size:
            return np.array(factors) * min(barred[-1], system.reach / max(factors))
    return np.zeros(0)


def _order(system: System, pair: Pair) -> float:
    """The power of ε in Chin's error that the core leaves; infinite with none.

    No path enters a core with s > 2. For s = 2 the wave function goes as r^(ν + 1 - d/2), and the power is ν. For
    s < 2 it does not vanish, and the gradient term bars the beads from a ball of radius ε^(3/(2s + 2)).
    """
    power, d, r = _power(system, pair), system.dimensions, CORE * sqrt(system.time)
    if power is None:
        return np.inf
    if power == 2:
        strength = float(pair.energy(np.array(r))) * r**2 * 2 / system.relative_mobility(pair)
        return min(sqrt((d - 2) ** 2 / 4 + strength), 2.0)
    return 2.0 if power > 2 else float(np.clip(3 * d / (2 * power + 2) - 1, 0.25, 2))


def core_order(system: System) -> float:
    return min((_order(system, pair) for pair in system.profiles), default=inf)


@np.errstate(all="ignore")
def binding_range(system: System) -> float:
    """In the user's units, the distance beyond which a particle has left; infinite if the pairs hold it at any."""
    r, ranges = sqrt(system.time) * np.geomspace(1e-6, 1e12, 4000), []
    for pair in system.profiles:
        heights = system.time * pair.energy(r)
        if not abs(heights[-1] - heights[-200]) < WEAK:
            continue
        held = r[np.abs(heights - heights[-1]) > WEAK]
        ranges.append(held.max(initial=0) + 4 * sqrt(system.time * system.relative_mobility(pair)))
    return max(ranges) * system.units.length[0] if len(ranges) == len(system.profiles) else inf
