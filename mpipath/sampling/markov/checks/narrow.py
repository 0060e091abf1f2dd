"""The error that a core, a barrier or a well leaves when it is narrower than a step.

Beads seldom hit such a feature, so the path and its companion agree with each other, and both miss it. In a window
about each feature the true error is known, and so is what the companion would make of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpipath.results.result import Notice
from mpipath.sampling.markov.checks.lines import Line, external_lines, pair_lines
from mpipath.sampling.markov.checks.window import HALF_WIDTH, LADDER, Window
from mpipath.sampling.markov.notes import Doubt
from mpipath.sampling.markov.system import Array, System

MOST_WINDOWS = 8
"""Of a line. Those that hold the most paths are taken."""
UNVISITED = 1e-5
"""Of the number of steps, in all the paths of a configuration, that lie within a step of a feature."""
SMOOTH = 1e-5
"""Of a window's roughness."""
LEEWAY = 2.5
"""An error of up to this many times the companion's estimate is one that an error bar allows for."""
DEEPEST = 4.0
"""Of a well, in 1/ε. Beads find a deeper one too seldom, and then stay, so the companion says nothing of its error."""
MOST_MISSED, MOST_ERROR = 1e-4, 5e-3
"""The shares of the kinetic energy within which the features count as resolved."""
GROSS = 0.05
"""An error of this share of the kinetic energy follows no power of N yet, so all of it counts as missed."""
MARGIN = 4.0
"""A window's lowest state is slower than the paths, and so may understate an error by about this factor."""


class Feature(NamedTuple):
    line: Line
    centre: float
    window: Window
    share: float
    """Of the time that each particle or pair spends in the window."""
    marked: bool
    """Whether a mark vanishes there, or V is merely steep."""


class Finding(NamedTuple):
    """Rough sizes of errors in the energy, in natural units."""

    error: float
    missed: float
    """The part that the companion does not show."""
    worst: Feature | None


def _density(line: Line, s: Array, length: float, temperature: float) -> Array:
    """Roughly where paths lie, which is by the V that is left when whatever is narrower than a step is taken out."""
    shifted = s + length * np.array([[-1], [0], [1]])
    heights = line.energy(np.abs(shifted) if line.radial else shifted)
    heights[np.isnan(heights) | (shifted < line.walls[0]) | (shifted > line.walls[1])] = np.inf
    heights = np.median(heights, axis=0) if line.walls[1] - line.walls[0] > 3 * length else 0 * s + line.level
    density = np.exp(-np.maximum(heights - line.level, 0) / temperature - (s / line.spread) ** 2 / 2)
    kept_apart = np.minimum(s**2 * temperature / line.mobility, 1) if line.odd else 1
    return np.asarray(density * np.abs(s) ** (line.dimensions - 1) * kept_apart)


def _features(line: Line, step: float, slices: int, temperature: float) -> Iterator[Feature]:
    """The centres of the marks and the edges of steep walls, where paths come near them and V is not smooth."""
    length = np.sqrt(step * line.mobility)
    steep = line.energy(line.grid) > line.level + 1 / step
    centres = np.append(line.centres, line.grid[1:][steep[1:] != steep[:-1]])
    whole = np.trapezoid(_density(line, line.grid, length, temperature), line.grid)

    def share(centre: float, reach: float) -> float:
        s = np.linspace(max(centre - reach, line.grid[0]), min(centre + reach, line.grid[-1]), 65)
        seen = np.mean(np.abs(line.visited - centre) < reach) if line.visited.size else 0
        return float(
            np.fmin(np.fmax(np.trapezoid(_density(line, s, length, temperature), s) / whole, seen), 1)
        )

    distinct = centres[
        np.sort(np.unique(np.round(centres / (length * LADDER[0] * 100)), return_index=True)[1])
    ]
    nearby = np.array([share(centre, length) for centre in distinct[: 16 * MOST_WINDOWS]])
    taken: list[float] = []
    for index in np.argsort(-nearby, kind="stable"):
        centre = distinct[index]
        if nearby[index] * slices * line.count < UNVISITED or len(taken) == MOST_WINDOWS:
            break
        if all(abs(centre - other) > length for other in taken):
            closest = distinct[np.argsort(np.abs(distinct - centre))[:MOST_WINDOWS]]
            if (window := Window(line, centre, step, closest)).roughness > SMOOTH:
                taken.append(centre)
                marked = bool((np.abs(line.centres - centre) <= length).any())
                yield Feature(line, centre, window, share(centre, HALF_WIDTH * length), marked)


@dataclass(frozen=True, eq=False)
class Survey:
    """The narrow features of a system, from a trial chain's positions [row, bead] and its kinetic energy."""

    system: System
    positions: Array
    kinetic: float
    """In natural units."""
    _last: dict[int, list[Feature]] = field(default_factory=dict)

    @cached_property
    @np.errstate(all="ignore")
    def _lines(self) -> list[Line]:
        system, positions = self.system, self.positions
        lines = [line for pair in system.profiles for line in pair_lines(system, pair, positions)]
        for kind, alone in zip(system.in_traps, system.apart, strict=True):
            lines += external_lines(alone, positions[system.rows_of(kind.members)])
        return lines

    @np.errstate(all="ignore")
    def features(self, slices: int) -> list[Feature]:
        if slices not in self._last:
            step, temperature = self.system.time / slices, 2 * self.kinetic / self.system.rows
            self._last.clear()
            self._last[slices] = [
                f for line in self._lines for f in _features(line, step, slices, temperature)
            ]
        return self._last[slices]

    def reaches_marks(self, slices: int) -> bool:
        """Whether paths may come near a pole, a root or the like of the trap or the typed potential."""
        lines = [line for line in self._lines if not line.of_pair]
        reached = (feature.marked and not feature.line.of_pair for feature in self.features(slices))
        return not (lines and all(line.complete for line in lines)) or any(reached)

    def resolves(self, finding: Finding) -> bool:
        return finding.missed <= MOST_MISSED * self.kinetic and finding.error <= MOST_ERROR * self.kinetic

    @np.errstate(all="ignore")
    def finding(self, level: int, slices: int, companion: int, order: float) -> Finding:
        """`order` is the power of 1/N by which the companion's distance is turned into an error."""
        time, ratio = self.system.time, slices / companion
        sizes, features = [], self.features(slices)
        for line, _, window, share, _ in features:
            own, coarse = window.discretized(level, 1), window.discretized(level, ratio)
            error, shown = abs(own - window.exact), abs((own - coarse) / (ratio**order - 1))
            shown *= ratio * (window.exact - window.energies.min()) < DEEPEST
            gaps = slices * np.array([error, max(error - LEEWAY * shown, 0)])
            # A bound state that the action lacks has a weight that grows exponentially with its depth.
            bound = np.logaddexp(np.log1p(-share), np.log(share) + gaps).clip(min=0) * (gaps > 0)
            sizes.append(line.count * (bound if own > window.exact else share * gaps) / time)
        if not sizes:
            return Finding(0.0, 0.0, None)
        error, missed = np.sum(sizes, axis=0).tolist()
        gross = error > GROSS * self.kinetic
        return Finding(
            error, error if gross else missed, features[np.argmax(sizes, axis=0)[0 if gross else 1]]
        )

    def doubt(self, finding: Finding, slices: int, enough: int | None) -> Doubt | None:
        """`enough` are the slices that would resolve the features, if any do."""
        if finding.worst is None or not finding.missed:
            return None
        system, (line, centre, *_) = self.system, finding.worst
        origin, length, unit, _ = system.units
        step = np.sqrt(system.time / slices * line.mobility) * np.linalg.norm(
            line.direction * length[: len(line.origin)]
        )
        if line.of_pair:
            subject, names, place = "the pair", ["r"], np.array([centre * length[0]])
        else:
            subject, names = "the potential", list(map(str, system.symbols))
            place = origin[: len(names)] + length[: len(names)] * (line.origin + centre * line.direction)
        shown = [f"{name} = {x * (abs(x) > 1e-6 * step):.4g}" for name, x in zip(names, place, strict=True)]
        fix = f"use {enough} slices or more" if enough else "use many more slices"
        notice = Notice(
            "narrow-feature",
            f"{subject} has a core, barrier, well or edge near {', '.join(shown[:6])}{', ...' * (len(shown) > 6)} "
            f"that is narrower than a step of the paths, {step:.2g}, so they step over it, and the energy may be off "
            f"by roughly {finding.error * unit:.1g}: {fix}, or make the feature wider and lower",
        )
        missed = finding.missed * unit
        return Doubt(
            notice, MARGIN * missed, dict.fromkeys(("energy", "kinetic_energy", "potential_energy"), missed)
        )
