"""The amplitude as the inverse Laplace transform of Green's function G(z) = <b|1/(H + z)|a>:

    A(a, b; T) = (1/2πi) ∫ exp(zT) G(z) dz

The contour is a parabola through the saddle point, on which the terms hardly cancel (Weideman and Trefethen's
contour, placed as in the WKB method). So neither a tiny amplitude nor an end on a steep wall costs digits. It fails,
and its error says so, where the paths stay far above the lowest V in their reach.

Seen from its two ends, an element is a resistor network: a conductance t between them and one from each to
the ground. Two in a row make another by the star-mesh transform, in which nothing is subtracted.
"""

from math import inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpipath.quadrature.failure import TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.elements import Elements, Flags, lobatto
from mpipath.quadrature.survey.axis import Function

Numbers = NDArray[np.complex128]

PHASE = 4
"""The most decay across one element: t is a difference of terms that are larger by its exponential."""
MOST_ELEMENTS = 30_000
BATCH = 32
"""The values of z that are taken at once."""
MOST_BATCHES = 24
CLEARANCE = 2
"""T times the least distance of the contour from the lowest level's pole: the terms are then e² times their sum."""
STEP = 0.15
"""Along the contour, in units of that distance d. The trapezoid rule errs by exp(-2πd/step)."""
FLATTENINGS = (1, 4, 16, 64, 256)
"""The parabolas that are tried. The first is a free particle's path of steepest descent."""


class Network(NamedTuple):
    """[part, z]: the conductances of some parts of the line."""

    log_through: Numbers
    left: Numbers
    right: Numbers
    positive: Flags
    """Whether H + z is positive with ψ = 0 at both ends. It has a meaning for real z only."""

    def joined(self) -> "Network":
        """All the parts in a row, joined two by two."""
        parts = self
        while (count := len(parts.left)) > 1:
            first, second = (parts.part(slice(k, count - count % 2, 2)) for k in (0, 1))
            near, far = np.exp(first.log_through), np.exp(second.log_through)
            ground = first.right + second.left
            pivot = near + far + ground
            pairs = Network(
                first.log_through + second.log_through - np.log(pivot),
                first.left + near * ground / pivot,
                second.right + far * ground / pivot,
                first.positive & second.positive & (pivot.real > 0),
            )
            parts = Network(
                *(np.vstack([new, old[count - count % 2 :]]) for new, old in zip(pairs, parts, strict=True))
            )
        return parts.part(0)

    def part(self, which: int | slice) -> "Network":
        return Network(self.log_through[which], self.left[which], self.right[which], self.positive[which])


class GreensFunction:
    """Between two borders of the elements. On a ring the first of them is where the elements begin."""

    def __init__(
        self, elements: Elements, potential: Function, order: int, ends: tuple[float, float]
    ) -> None:
        nodes, rule, derivative = lobatto(order)
        self.elements, self.ends = elements, np.searchsorted(elements.borders, sorted(ends))
        self.weights, self.heights = elements.halves * rule, potential(elements.points(nodes))
        kinetic = (derivative.T * rule) @ derivative / (2 * elements.halves[:, :, None])
        # The inner nodes of each element are eliminated for every z at once, through their own eigenstates.
        roots = np.sqrt(self.weights[:, 1:-1])
        inner = kinetic[:, 1:-1, 1:-1] / (roots[:, :, None] * roots[:, None])
        self.levels, states = np.linalg.eigh(inner + self.heights[:, 1:-1, None] * np.eye(order - 1))
        couplings = [
            kinetic[:, 0, 1:-1] / roots,
            kinetic[:, -1, 1:-1] / roots,
            roots * self.heights[:, 1:-1],
            roots,
        ]
        left, right, height, unit = np.einsum("cej,ejk->cek", couplings, states)
        self.residues = np.stack(
            [left * right, left * height, left * unit, right * height, right * unit], axis=1
        )
        self.direct = -kinetic[:, :1, -1]
        self.rounding = 3e-13 * len(elements.borders)
        """The error of ln G, to which each element adds."""

    def _network(self, z: Numbers) -> Network:
        sums = self.residues @ (1 / (self.levels[:, :, None] + z))
        left, right = (self.weights[:, [k]] * (self.heights[:, [k]] + z) for k in (0, -1))
        return Network(
            np.log(self.direct + sums[:, 0]),
            left - sums[:, 1] - z * sums[:, 2],
            right - sums[:, 3] - z * sums[:, 4],
            self.levels[:, :1] + z.real > 0,
        )

    def __call__(self, z: Array | Numbers) -> tuple[Numbers, Flags]:
        """ln G(z), and whether a real z lies to the right of every pole."""
        network, (a, b) = self._network(z.astype(complex)), self.ends

        def joined(part: slice) -> Network:
            return network.part(part).joined()

        after = joined(slice(b, None))
        if self.elements.ring:
            left, right, positive = after.right, after.left, after.positive
        else:
            before = joined(slice(a))
            left, left_positive = _grounded(
                before.log_through, before.right, before.left, self.elements.slopes[0]
            )
            right, right_positive = _grounded(
                after.log_through, after.left, after.right, self.elements.slopes[1]
            )
            positive = before.positive & after.positive & left_positive & right_positive
        if a == b:
            return -np.log(left + right), positive & ((left + right).real > 0)
        between = joined(slice(a, b))
        left, right, log_through = left + between.left, right + between.right, between.log_through
        if self.elements.ring:
            larger = np.maximum(log_through.real, after.log_through.real)
            log_through = larger + np.log(np.exp(log_through - larger) + np.exp(after.log_through - larger))
        through = np.exp(log_through)
        determinant = through * (left + right) + left * right
        positive = positive & between.positive & (determinant.real > 0) & ((through + left).real > 0)
        return log_through - np.log(determinant), positive

    def log_decaying(self, energies: Array, side: int) -> Numbers:
        """[border, energy]: ln ψ, up to a constant, of the solution that meets the condition at one end, -1 or +1.

        From that end inward, the conductance Y to the ground of all that lies outside gives ψ_out/ψ_in = t/(t + Y).
        """
        network = self._network(-energies.astype(complex))
        inner, outer = (network.left, network.right)[::side]
        outside, steps = np.full(len(energies), self.elements.slopes[side > 0] / 2), []
        for through, near, far in zip(
            np.exp(network.log_through[::-side]), inner[::-side], outer[::-side], strict=True
        ):
            ratio = np.where(np.isfinite(outside), through / (through + far + outside), 1e-300)
            outside = near + through * (1 - ratio)
            steps.append(-np.log(ratio))
        # Summed from the other end, so that the wall's huge step spoils no difference.
        return np.vstack([np.zeros(len(energies)), -np.cumsum(steps[::-1], axis=0)])[::side]


def _grounded(
    log_through: Numbers, near: Numbers, far: Numbers, slope: float
) -> tuple[Numbers, Flags | bool]:
    """The conductance to the ground of a part whose far end is a wall, and whether that end's pivot is positive."""
    through = np.exp(log_through)
    if slope == inf:
        return near + through, True
    ground = far + slope / 2
    return near + through * ground / (through + ground), (through + ground).real > 0


def log_amplitude(green: GreensFunction, time: float, kinetic: float) -> tuple[float, float]:
    """ln A and its error, given a bound on the kinetic energy of the paths."""
    pole = _lowest_pole(green, time)
    distance, width = _saddle(green, time, pole, kinetic)
    step, best = min(STEP * distance, width / 2), (0.0, inf)
    for flattening in FLATTENINGS:
        found = _contour_integral(green, time, pole + distance, flattening * distance, step)
        best = min(best, found, key=lambda result: result[1])
        if best[1] < 1e-11 + 1e-13 * abs(best[0]):
            break
    return best[0], best[1] + green.rounding


def _lowest_pole(green: GreensFunction, time: float) -> float:
    """-E_0, from above, to a small part of 1/T."""
    low, high = np.arcsinh([-green.levels[:, 0].min(), 1 / time - green.heights.min()])
    for _ in range(12):
        trials = np.linspace(low, high, BATCH)
        first = max(int(green(np.sinh(trials))[1].argmax()), 1)
        low, high = trials[first - 1 : first + 1]
        if time * (np.sinh(high) - np.sinh(low)) < 0.1:
            return float(np.sinh(high))
    raise TooCostly


def _saddle(green: GreensFunction, time: float, pole: float, kinetic: float) -> tuple[float, float]:
    """The distance from the pole at which φ = zT + ln G is least on the real axis, and the width 1/√φ''."""
    low, high = CLEARANCE / time, 10 * CLEARANCE / time + 4 * kinetic
    for _ in range(2):
        distances = np.geomspace(low, high, BATCH)
        exponents = distances * time + green(pole + distances)[0].real
        best = int(exponents.argmin())
        low, high = distances[max(best - 1, 0)], distances[min(best + 1, BATCH - 1)]
    curvature = np.gradient(np.gradient(exponents, distances), distances)[BATCH // 2]
    return float(distances[best]), 1 / sqrt(curvature) if curvature > 0 else inf


def _contour_integral(
    green: GreensFunction, time: float, saddle: float, focus: float, step: float
) -> tuple[float, float]:
    """Along z = saddle + iy - y²/(4 focus), until the terms are lost in rounding or grow again."""
    terms, peak = np.empty(0, complex), 0.0
    for batch in range(MOST_BATCHES):
        y = step * np.arange(batch * BATCH, (batch + 1) * BATCH)
        offsets = 1j * y - y**2 / (4 * focus)
        logs = offsets * time + green(saddle + offsets)[0]
        peak = peak if batch else float(logs[0].real)
        terms = np.append(terms, np.exp(logs - peak) * (1 + 0.5j * y / focus))
        if not 1e-16 < np.abs(terms[-4:]).max() < 1:
            break
    terms = terms[: np.nanargmin(np.abs(terms)) + 1]
    total = terms.real.sum() - terms[0].real / 2
    if not total > 0:
        return 0.0, inf
    rounding = 1e-15 * (10 + abs(peak) + abs(saddle * time))
    error = (BATCH * abs(terms[-1]) + rounding * np.abs(terms).sum()) / total
    return saddle * time + peak + log(total * step / pi), float(error)
