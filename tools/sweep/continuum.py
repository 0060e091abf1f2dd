"""The continuum values, by diagonalising H on a grid. It shares no code with mpipath.

An axis has a Fourier grid, or between walls a Gauss-Lobatto one. Two axes have the products of their own lowest
states for a basis. That converges too slowly for an amplitude, which is propagated on the whole grid instead.
Everything is done twice, the second time wider and finer, and the change is the doubt.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import ceil, inf, pi, sqrt

import numpy as np
import sympy
from problems import Case
from scipy.interpolate import BarycentricInterpolator
from scipy.special import eval_legendre, ive, roots_jacobi, roots_legendre

THERMAL_RANGE = 28
"""States count up to this over T above the lowest."""
DECAY = 12
"""The grid ends where those states have decayed by e to this power."""
FARTHEST = 100
"""The first grid on a line ends here at the latest. The second goes much further, so a cut shows in the doubt."""
FEATURE_WAVE_NUMBER = 14
"""What the potentials' narrowest features add to the wave numbers of those states."""
MOST_NODES = {1: 500, 2: 70}
PRODUCT_STATES = 420
FINER = 1.25
HIGHEST = 1e4
"""V is cut off this far above its least value, so that it costs the lowest levels no digits."""
ROUNDING = 1e-12


@dataclass
class Axis:
    nodes: np.ndarray
    kinetic: np.ndarray
    basis: Callable[[np.ndarray], np.ndarray]
    """[x, node]: the orthonormal functions of which each vanishes at all nodes but its own."""
    bounds: tuple[float, float]


def _fourier(low: float, high: float, count: int) -> Axis:
    count, length = count | 1, high - low
    nodes, waves = (
        low + length * (np.arange(count) + 0.5) / count,
        2 * pi * np.fft.fftfreq(count, length / count),
    )
    transform = np.exp(-1j * np.outer(waves, nodes)) / sqrt(count)
    kinetic = (transform.conj().T * waves**2 / 2 @ transform).real
    return Axis(
        nodes,
        kinetic,
        lambda x: (np.exp(1j * np.outer(x, waves)) @ transform).real / sqrt(length),
        (low, high),
    )


def _lobatto(low: float, high: float, count: int) -> Axis:
    unit = np.concatenate([[-1], roots_jacobi(count - 1, 1, 1)[0], [1]])
    nodes, legendre = low + (high - low) * (unit + 1) / 2, eval_legendre(count, unit)
    weights = (high - low) / (count * (count + 1) * legendre**2)
    with np.errstate(divide="ignore"):
        slopes = legendre[:, None] / legendre / (nodes[:, None] - nodes)
    np.fill_diagonal(slopes, 0)
    slopes = (slopes / np.sqrt(weights))[:, 1:-1]
    basis = BarycentricInterpolator(nodes, np.diag(weights**-0.5)[:, 1:-1], wi=1 / legendre)
    return Axis(nodes[1:-1], slopes.T * weights @ slopes / 2, basis, (low, high))


def _on_grid(case: Case, formula: sympy.Expr, *axes: np.ndarray) -> np.ndarray:
    grids = np.meshgrid(*axes, indexing="ij")
    step = {"Heaviside": np.heaviside}
    return sympy.lambdify(case.coordinates, formula, [step, "numpy"])(*grids) + 0 * grids[0]


def _valley(values: np.ndarray, axis: int) -> np.ndarray:
    """The least V at each place along an axis."""
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1).min(axis=1)


def _axes(case: Case, fineness: float) -> list[Axis]:
    dimension, axes = len(case.start), []
    farthest = FARTHEST * fineness**4 / dimension**3
    scans = [
        np.linspace(max(low, -farthest), min(high, farthest), 8000 // dimension**4)[1:-1]
        for low, high in zip(case.lower, case.upper, strict=True)
    ]
    values = _on_grid(case, case.potential, *scans)
    for axis, scan in enumerate(scans):
        valley, spacing, ends = _valley(values, axis), scan[1] - scan[0], [case.start[axis], case.end[axis]]
        reach = inf if case.closed else 4 * fineness * sqrt(case.time)
        near = (scan > min(ends) - reach) & (scan < max(ends) + reach)
        scan, valley = scan[near], valley[near]
        base = valley.min() if case.closed else np.interp(ends, scan, valley).max()
        top = base + 1 + fineness * THERMAL_RANGE / case.time
        allowed = np.flatnonzero(valley < top)
        decay = np.cumsum(np.sqrt(2 * np.clip(valley - top, 0, HIGHEST))) * spacing / fineness
        kept = scan[(decay > decay[allowed[0]] - DECAY) & (decay < decay[allowed[-1]] + DECAY)]
        low, high = (
            max(kept[0] - 2 * spacing, case.lower[axis]),
            min(kept[-1] + 2 * spacing, case.upper[axis]),
        )
        low, high = (0, case.period) if case.period < inf else (low, high)
        walled = case.lower[axis] > -inf or (case.kind == "line" and not case.closed)  # V need not confine.
        wave_number = sqrt(2 * (top - valley.min())) + FEATURE_WAVE_NUMBER
        count = (high - low) * wave_number / (2 if walled else pi) + 10
        axes.append(
            (_lobatto if walled else _fourier)(low, high, ceil(fineness * min(count, MOST_NODES[dimension])))
        )
    return axes


def _eigenpairs(hamiltonian: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Through the resolvent, whose large eigenvalues, the low levels, keep their digits."""
    inverses, states = np.linalg.eigh(np.linalg.inv(hamiltonian - (floor - 1) * np.eye(len(hamiltonian))))
    return floor - 1 + 1 / inverses[::-1], states[:, ::-1]


def _potential(case: Case, axes: list[Axis]) -> np.ndarray:
    values = _on_grid(case, case.potential, *(axis.nodes for axis in axes))
    return np.minimum(values, inf if case.kind == "walls" else values.min() + HIGHEST)


def _propagated(case: Case, axes: list[Axis], state: np.ndarray, ground: float) -> np.ndarray:
    """exp(-T(H - ground)) on a state in a plane, as a series of Chebyshev polynomials in H."""
    values, (first, second) = _potential(case, axes), (axis.kinetic for axis in axes)
    low, high = ground - 1 / case.time, values.max() + np.linalg.norm(first, 2) + np.linalg.norm(second, 2)
    half = (high - low) / 2
    factors = ive(np.arange(ceil(9 * sqrt(case.time * half)) + 30), case.time * half)

    def scaled(psi: np.ndarray) -> np.ndarray:
        return psi - (first @ psi + psi @ second + (values - low) * psi) / half

    before, now = state, scaled(state)
    total = factors[0] * state
    for factor in factors[1:]:
        total += 2 * factor * now
        before, now = now, 2 * scaled(now) - before
    return np.e * total


def _spectrum(case: Case, axes: list[Axis], fineness: float) -> tuple[np.ndarray, np.ndarray]:
    """The levels, and the states [node, level]."""
    values = _potential(case, axes)
    valleys = [_valley(values, axis) for axis in range(len(axes))]
    own = [_eigenpairs(axis.kinetic + np.diag(v), v.min()) for axis, v in zip(axes, valleys, strict=True)]
    if len(axes) == 1:
        return own[0]
    sums = np.add.outer(own[0][0], own[1][0])
    first, second = np.unravel_index(sums.argsort(axis=None)[: int(PRODUCT_STATES * fineness**2)], sums.shape)
    products = (own[0][1][:, None, first] * own[1][1][None, :, second]).reshape(values.size, -1)
    rest = (values - np.add.outer(*valleys)).ravel()
    levels, states = np.linalg.eigh(np.diag(sums[first, second]) + products.T * rest @ products)
    return levels, products @ states


def _average(case: Case, axis: Axis, states: np.ndarray, shares: np.ndarray) -> float:
    """By Gauss's rule on either side of the corner."""
    unit, weights = roots_legendre(2 * len(axis.nodes))
    corner, total = np.clip(case.corner, *axis.bounds), 0.0
    for end in axis.bounds:
        x = corner + (end - corner) * (unit + 1) / 2
        density = (axis.basis(x) @ states) ** 2 @ shares
        total += abs(end - corner) / 2 * weights @ (density * _on_grid(case, case.average, x))
    return total


def _values(case: Case, fineness: float) -> tuple[dict[str, float], float]:
    """The values, and by how much cancellation magnifies their rounding."""
    axes = _axes(case, fineness)
    levels, states = _spectrum(case, axes, fineness)
    gaps = case.time * (levels - levels[0])
    weights, lowest = np.exp(-gaps), case.time * levels[0]
    if not case.closed:
        start, end = (
            reduce(np.outer, [axis.basis(np.array([x]))[0] for axis, x in zip(axes, point, strict=True)])
            for point in (case.start, case.end)
        )
        at_start, at_end = start.ravel() @ states, end.ravel() @ states
        if len(axes) == 1:
            amplitude = weights @ (at_start * at_end)
        else:
            amplitude = np.vdot(end, _propagated(case, axes, start, levels[0]))
        return {"logarithm": np.log(amplitude) - lowest}, weights @ (abs(at_start) + abs(at_end)) / abs(
            amplitude
        )
    shares = weights / weights.sum()
    found = {
        "logarithm": np.log(weights.sum()) - lowest,
        "energy": shares @ levels,
        "heat_capacity": shares @ (gaps - shares @ gaps) ** 2,
    }
    if case.average is not None:
        found["average"] = _average(case, axes[0], states, shares)
    if case.correlation is not None:
        elements = states.T * _on_grid(case, case.correlation, axes[0].nodes) @ states
        found["correlator"] = np.sqrt(shares) @ elements**2 @ np.sqrt(shares)
    return found, 1.0


@np.errstate(all="ignore")
def continuum(case: Case) -> dict[str, tuple[float, float]]:
    """Each value with its doubt: ln A or ln Z, E, C, the average, and the correlator at T/2."""
    (rough, _), (fine, cancellation) = _values(case, 1), _values(case, FINER)
    return {
        name: (float(value), float(abs(value - rough[name]) + ROUNDING * cancellation))
        for name, value in fine.items()
    }
