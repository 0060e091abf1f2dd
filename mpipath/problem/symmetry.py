"""The symmetries that rings, boxes and identical particles demand of a problem's formulas."""

import math
from collections.abc import Callable, Iterator

import sympy

from mpipath.errors import InputError
from mpipath.formula import algebra
from mpipath.formula.names import quoted
from mpipath.formula.numeric import unbounded_value_at
from mpipath.problem.particles import axis_symbols
from mpipath.problem.problem import Problem

Point = dict[sympy.Symbol, float]

TRIALS = 12
TOLERANCE = 1e-6
"""The mismatch that a symmetry may have, as a share of the formula's variation: 6.283185 passes for 2π."""
_GOLDEN = (math.sqrt(5) - 1) / 2
"""Its multiples fill an interval evenly, and fall on no special place."""


def check_periods(problem: Problem) -> None:
    """Refuse a formula that has no one value on a ring, or in a periodic box."""
    if problem.calculator:  # Its atoms are never wrapped into the cell.
        return
    particles = problem.particles
    if particles and particles.box:
        name, periods = "box", particles.box * particles.count
        sides = {axis_symbols(particles.dimensions)[n]: particles.box[n] for n in particles.periodic_axes}
        for kind in (kind for kind in particles.species if kind.trap is not None):
            _require_periods(
                f"the trap of {kind.name}" if kind.name else "trap", kind.trap, sides, name, problem
            )
    else:
        name, periods = "period", problem.period
    for each in (each for each in problem.sums if len(each.over) == 1):
        assert particles is not None
        axes = axis_symbols(particles.dimensions)
        for own in {periods[i * len(axes) : (i + 1) * len(axes)] for i in each.members(particles)[0]}:
            sides = {x: length for x, length in zip(axes, own, strict=True) if length < math.inf}
            _require_periods("the term of a sum over the particles", each.term, sides, name, problem)
    held = {str(x): x for formula in problem.measured for x in formula.free_symbols}
    if problem.has_rings:
        held |= {str(x): x for x in problem.representative_potential.free_symbols}
    lengths = zip(problem.names, periods, strict=True)
    rings = {held[x]: length for x, length in lengths if x in held and length < math.inf}
    if problem.has_rings:
        _require_periods("the potential", problem.representative_potential, rings, name, problem)
    histograms = tuple((each.label, each.terms[0]) for each in problem.histograms)
    for key, formulas in (
        ("average", problem.averages),
        ("correlation", problem.correlations),
        ("histogram", histograms),
    ):
        for text, formula in formulas:
            _require_periods(f"the {key} {quoted(text)}", formula, rings, name, problem)


def _require_periods(subject: str, formula: sympy.Expr, rings: Point, key: str, problem: Problem) -> None:
    held = formula.free_symbols
    for x, length in rings.items():
        if x in held and not _has_period(_softened(formula), x, length, problem):
            raise InputError(
                f"{subject} does not repeat when {x} grows by the {key}, {length:.10g}: write it with functions "
                f'such as cos(2 pi {x}/{length:.10g}), or correct the {key}, which may be a formula such as "2 pi"'
            )


def _softened(formula: sympy.Expr) -> sympy.Expr:
    """The formula with arsinh for each step, so that a narrow region cannot slip between the trial points."""
    if not formula.has(*algebra.STEPS):
        return formula
    arguments = [_softened(argument) for argument in formula.args]
    if isinstance(formula, algebra.STEPS):
        return sympy.asinh(arguments[0], evaluate=False)
    return formula.func(*arguments, evaluate=False)


def _has_period(formula: sympy.Expr, x: sympy.Symbol, length: float, problem: Problem) -> bool:
    """Each term is tried alone, so that a large one hides no small one, and those that fail are tried together."""
    others = next(_trial_points(formula, problem))
    points = [others | {x: length * (n * _GOLDEN % 1 - 0.5)} for n in range(1, TRIALS + 1)]

    def repeats(part: sympy.Expr) -> bool:
        return _is_invariant(part, points, lambda point: point | {x: point[x] + length})

    failing = [term for term in sympy.Add.make_args(formula) if term.has(x) and not repeats(term)]
    return not failing or repeats(algebra.add(failing))


def check_exchange(problem: Problem) -> None:
    """Refuse identical particles that the problem tells apart."""
    particles = problem.particles
    for a, kind in enumerate(particles.species if particles else ()):
        if particles is None or kind.statistics == "distinguishable":
            continue
        size, own = particles.dimensions, particles.coordinates_of(a)
        fix = f"{kind.statistics} statistics needs identical particles"
        if len(set(problem.mass[own])) > 1:
            raise InputError(f"{fix}: give one mass")
        if not particles.typed:
            continue
        # One exchange and one rotation of all the particles generate every permutation.
        names = problem.coordinates[own]
        for order in (names[size : 2 * size] + names[:size] + names[2 * size :], names[size:] + names[:size]):
            if not _is_unchanged_by(dict(zip(names, order, strict=True)), problem):
                raise InputError(f"{fix}, and the potential changes when two trade places: use trap and pair")


def floats_freely(problem: Problem) -> bool:
    """Whether a thermal problem is that of a typed molecule whose centre of mass nothing holds."""
    particles = problem.particles
    if not (particles and particles.typed and problem.closed and problem.count > 1):
        return False
    if problem.has_walls or problem.has_rings or any(kind.fixed for kind in particles.species):
        return False
    here = {x: sympy.Rational(n * _GOLDEN % 1) for n, x in enumerate(problem.coordinates, 1)}
    step = [sympy.Rational(math.sqrt(prime)) for prime in (2, 3, 7)[: particles.dimensions]]
    there = {x: place + step[n % len(step)] for n, (x, place) in enumerate(here.items())}

    def unchanged(formula: sympy.Expr) -> bool:
        """Polynomials are compared exactly, so that no trap is too weak or too narrow to be seen."""
        if not formula.free_symbols:
            return True
        if formula.is_Add:
            plain = algebra.add(term for term in formula.args if _is_polynomial(term))
            if sympy.expand(plain.xreplace(here) - plain.xreplace(there)) != 0:
                return False
            return all(unchanged(term) for term in formula.args if not _is_polynomial(term))
        return not formula.is_Symbol and all(map(unchanged, formula.args))

    return bool(problem.potential.free_symbols) and unchanged(problem.potential)


def _is_polynomial(formula: sympy.Expr) -> bool:
    if formula.is_Pow and formula.exp.is_Integer and formula.exp > 0:
        return _is_polynomial(formula.base)
    if formula.is_Add or formula.is_Mul:
        return all(map(_is_polynomial, formula.args))
    return formula.is_Symbol or not formula.free_symbols


def _is_unchanged_by(renaming: dict[sympy.Symbol, sympy.Symbol], problem: Problem) -> bool:
    points = list(_trial_points(sympy.Tuple(*problem.coordinates), problem))
    return _is_invariant(
        problem.potential, points, lambda point: {x: point[renaming.get(x, x)] for x in point}
    )


def _trial_points(formula: sympy.Basic, problem: Problem) -> Iterator[Point]:
    """Unremarkable places between the walls, for the formula's symbols."""
    walls = dict(zip(problem.names, zip(problem.lower, problem.upper, strict=True), strict=True))
    symbols = sorted(formula.free_symbols, key=str)
    for trial in range(1, TRIALS + 1):
        shares = (trial * (n + 1) ** 2 * _GOLDEN % 1 for n in range(len(symbols)))
        yield {
            x: _between(*walls.get(str(x), (-math.inf, math.inf)), share)
            for x, share in zip(symbols, shares, strict=True)
        }


def _between(low: float, high: float, share: float) -> float:
    if math.isfinite(high - low):
        return low + share * (high - low)
    if math.isfinite(low):
        return low + share * (abs(low) or 1)
    return high - share * (abs(high) or 1) if math.isfinite(high) else share


def _is_invariant(formula: sympy.Expr, points: list[Point], move: Callable[[Point], Point]) -> bool:
    """Whether the formula has the same value, or the same lack of one, at each point and where it moves to."""
    pairs = [(_value(formula, point), _value(formula, move(point))) for point in points]
    if any((here is None) != (there is None) for here, there in pairs):
        return False
    known = [(here, there) for here, there in pairs if here is not None and there is not None]
    if not known:
        return True
    heights = [here for here, _ in known]
    rounding = 1e-40 * max(map(abs, heights))
    return all(abs(a - b) <= TOLERANCE * (max(heights) - min(heights)) + rounding for a, b in known)


def _value(formula: sympy.Expr, point: Point) -> float | None:
    try:
        return unbounded_value_at(formula, point)
    except InputError:
        return None
