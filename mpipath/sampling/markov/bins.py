"""The bins of each distribution. They follow the trial chain, whose seed is fixed, so all runs of a job share them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import TypeVar

import numpy as np
import sympy

from mpipath.compiler.translate import formula_program
from mpipath.formula.algebra import never_negative
from mpipath.problem.job import Job
from mpipath.problem.pairs import axis_symbols
from mpipath.problem.problem import Histogram, Problem
from mpipath.problem.sums import ParticleSum
from mpipath.sampling.markov.notes import FEWEST_BINS, Bins, MarkovNotes
from mpipath.sampling.markov.system import Array, System

Notes = TypeVar("Notes", bound=MarkovNotes)

MOST_BINS, MOST_IN_ALL = 512, 2048
"""Of one curve, and of all the pairs of species together."""
PEAK_SHARE, PEAK_BINS = 0.25, 2.2
"""The narrowest interval that holds this share of the values is to have so many bins. A normal peak then has at least
three for each deviation."""
BOND_FINENESS = 1.5
"""A bond's peak is read for its place and its width, and so gets more."""
MOST_CENTRES = 64
"""The particles of a species that are looked at."""


def _count(values: Array, span: float, most: int = MOST_BINS) -> int:
    ordered, count = np.sort(values, axis=None), FEWEST_BINS
    inside = int(PEAK_SHARE * len(ordered))
    width = (ordered[inside:] - ordered[:-inside]).min() if inside else 0
    while width and 2 * count <= most and count * width < PEAK_BINS * span:
        count *= 2
    return count


def _rounded(low: float, high: float) -> tuple[float, float]:
    """Outwards, to a multiple of a power of 2, so that the rounding of another processor gives the same ends."""
    unit = 2.0 ** math.floor(math.log2((high - low) / 16))
    return math.floor(low / unit) * unit, math.ceil(high / unit) * unit


def _least(problem: Problem, histogram: Histogram) -> float:
    """0 for a formula that evidently is never negative, as a distance or a count is not."""
    formula = histogram.terms[0].xreplace({each.symbol: each.term for each in problem.sums})
    steps = dict.fromkeys(formula.atoms(sympy.Heaviside), sympy.Dummy() ** 2)
    return 0 if never_negative(formula.xreplace(steps)) else -math.inf


def _of_formula(values: Array, floor: float) -> Bins:
    """Whole numbers get a bin each. A short chain sees too little of the tails, so the margins are wide."""
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = np.quantile(values, [0.001, 0.999]).tolist()
    margin, whole = 0.6 * (high - low) or abs(high) or 1, bool((values == np.rint(values)).all())
    low, high = max(low - margin, floor), high + margin
    if whole and high - low < MOST_BINS - 4:
        first, last = int(max(math.floor(low) - 1, floor)), math.ceil(high) + 1
        return Bins(first - 0.5, last + 0.5, last + 1 - first)
    low, high = _rounded(low, high)
    return Bins(low, high, _count(values, high - low, MOST_BINS // 2))


def _separations(system: System, points: Array, centre: int, others: Sequence[int]) -> Array:
    length = system.units.length[: system.dimensions]
    return system.nearest((points[:, [centre]] - points[:, others]) / length) * length


def _nearest_neighbours(system: System, points: Array) -> Iterator[Array]:
    """For each two kinds, the distances from some of the first to the nearest of the second. A bond shows in them."""
    for one, other in product(system.moving, system.kinds):
        if one != other or len(one.members) > 1:
            apart = (
                _separations(system, points, centre, [i for i in other.members if i != centre])
                for centre in one.members[:MOST_CENTRES]
            )
            yield np.array([np.linalg.norm(each, axis=-1).min(axis=1) for each in apart])


def _summed(system: System, points: Array, over: ParticleSum) -> Array:
    first, second = (system.members(over.over[end]) for end in (0, -1))
    vectors: Iterable[Array] = [points[:, first]]
    if len(over.over) > 1:
        vectors = (
            _separations(system, points, i, range(i + 1, first.stop) if first == second else second)
            for i in first
        )
    program = formula_program(over.term, axis_symbols(system.dimensions))
    return np.sum([(program(*each.T) + 0 * each.T[0]).sum(axis=0) for each in vectors], axis=0)


@np.errstate(all="ignore")
def _values(system: System, points: Array, formulas: Sequence[sympy.Expr]) -> Array:
    """[formula, sample]."""
    known = dict(zip(system.names, points.reshape(len(points), -1).T, strict=False))
    known |= {each.symbol.name: _summed(system, points, each) for each in system.sums}
    found = []
    for formula in formulas:
        symbols = list(formula.free_symbols) or [sympy.Symbol(system.names[0])]
        found.append(
            formula_program(formula, symbols)(*(known[x.name] for x in symbols)) + np.zeros(len(points))
        )
    return np.array(found)


def _natural_bins(problem: Problem, system: System, points: Array, notes: MarkovNotes) -> dict[str, Bins]:
    (low, high), (slot, axis) = notes.density_range, divmod(problem.density, system.dimensions)
    alike = problem.species[0].name or system.alike(system.kinds[0])
    along = points[:, : system.particles, axis] if alike else points[:, slot, axis]
    found = {"density": Bins(low, high, FEWEST_BINS if problem.box else _count(along, high - low))}
    if "pair_distribution" in problem.distributions:
        most = min(MOST_BINS, MOST_IN_ALL // math.comb(len(system.kinds) + 1, 2))
        counts = (
            _count(each, BOND_FINENESS * notes.pair_range, most)
            for each in _nearest_neighbours(system, points)
        )
        found["pair_distribution"] = Bins(0.0, notes.pair_range, max(counts))
    if problem.radial_axes:
        radii = np.linalg.norm(points[:, : system.particles, problem.radial_axes], axis=-1)
        reach = _rounded(0, radii.max() + max(3 * radii.std(), radii.max() / 3) or high - low)[1]
        counts = (_count(radii[:, kind.members], reach) for kind in system.moving)
        found["radial_density"] = Bins(0.0, reach, max(counts))
    first = len(problem.averages) + len(problem.correlations)
    for histogram in problem.histograms:
        values = _values(system, points, system.measured[first : first + len(histogram.terms)][:MOST_CENTRES])
        found[histogram.label] = _of_formula(values, _least(problem, histogram))
        first += len(histogram.terms)
    return found


def with_bins(notes: Notes, job: Job, system: System, points: Array) -> Notes:
    """Those that the job sets, and otherwise enough to draw the narrowest peak.

    `points` is [sample, particle, axis], from the trial and in the user's units.
    """
    found = _natural_bins(job.problem, system, points, notes)
    for name, numbers in (job.bins or {}).items():
        low, high = numbers[:2] if len(numbers) > 1 else (found[name].low, found[name].high)
        found[name] = Bins(low, high, found[name].size if len(numbers) == 2 else int(numbers[-1]))
    return replace(notes, bins=found)
