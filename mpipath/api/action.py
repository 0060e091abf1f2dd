"""The paper's two summation formulas: the effective potential W, and Euler's own for ordinary integrals."""

from collections.abc import Mapping, Sequence
from math import isinf
from statistics import linear_regression
from typing import Any

import sympy
from flint import arb

from mpipath import limits
from mpipath.action.euler import euler_sums
from mpipath.action.expansion import expand
from mpipath.action.request import DERIVATIONS, ActionRequest
from mpipath.errors import InputError
from mpipath.formula.functions import SMOOTHNESS_ADVICE, Roughness
from mpipath.formula.reading import about, formula_text, parse_formula
from mpipath.formula.shape import is_smooth
from mpipath.problem import values
from mpipath.problem.job import Job
from mpipath.problem.parameters import names_in, parameter_table, resolve_parameters
from mpipath.problem.potential import coordinate_names, parameter_names, resolve_potential
from mpipath.results.euler import EulerReport, EulerSum

ORDER_POINTS = 3
"""The order of convergence is fitted to this many of the finest N."""


def effective_potential(
    level: int,
    potential: str | sympy.Expr | Job | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    coordinates: Sequence[str] | None = None,
    mass: float | Sequence[float] | None = None,
    method: str = "recursion",
    real_time: bool = False,
) -> sympy.Expr:
    """W^(level) with exact coefficients, in the symbols `epsilon`, `delta` and the mid-point `q`.

    `potential` is a formula, a model's name or a job; without one, W holds V(q) and its derivatives.
    A name with no value in `parameters` stays a symbol. With coordinates x and y, the steps are
    `delta_x` and `delta_y`. `method` is "recursion" or "halving"; `real_time` puts iε in place of ε.

    >>> mpipath.effective_potential(2, "harmonic")
    delta**2*omega**2/24 + epsilon*omega**2/12 + omega**2*q**2/2
    """
    request = action_request(level, potential, parameters, coordinates, mass, method, real_time)
    action = expand(request).to_sympy()
    if isinstance(potential, sympy.Expr):  # give the caller's own symbols back, with their assumptions
        return action.xreplace({sympy.Symbol(symbol.name): symbol for symbol in potential.free_symbols})
    return action


def action_request(
    level: Any, potential: Any, parameters: Any, coordinates: Any, mass: Any, method: str, real_time: bool
) -> ActionRequest:
    """The arguments of `effective_potential`, read and checked."""
    with about("level"):
        level = values.whole(level, 1, limits.MAX_LEVEL)
    with about("method"):
        method = values.choice(method, tuple(DERIVATIONS))
    if isinstance(potential, Job):
        changes = {"parameters": parameters, "coordinates": coordinates, "mass": mass}
        job = potential.replace(**{key: new for key, new in changes.items() if new is not None})
        job.refuse_scan("the action")
        problem = job.problem
        if problem.interpolants:
            raise InputError(
                "a table has no formula to put into W: leave the potential out, for the general W"
            )
        if not is_smooth(problem.potential):
            raise InputError(f"the job's potential is not smooth: {SMOOTHNESS_ADVICE[Roughness.SMOOTH]}")
        return ActionRequest(level, problem.potential, problem.coordinates, problem.mass, method, real_time)
    if potential is not None:
        formula, symbols, _ = resolve_potential(potential, parameters, coordinates, keep_free=True)
    elif parameters:
        raise InputError("a general V has no parameters: give a potential, or remove them")
    else:
        formula, symbols = None, tuple(map(sympy.Symbol, coordinate_names(coordinates or "q")))
    with about("mass"):
        masses = tuple(map(values.positive, values.items(1 if mass is None else mass)))
        if len(masses) not in (1, len(symbols)):
            raise InputError(f"give one number, or one for each of {', '.join(map(str, symbols))}")
    return ActionRequest(level, formula, symbols, masses * (len(symbols) // len(masses)), method, real_time)


def euler(
    function: str | sympy.Expr,
    *,
    time: float = 1,
    level: int | Sequence[int] = (1, 2, 4, 6),
    slices: int | Sequence[int] = (4, 8, 16, 32),
    parameters: Mapping[str, Any] | None = None,
) -> EulerReport:
    """Euler's formula for ∫_0^T f(t) dt at each level and N, against the true integral.

    Each level's order is fitted to the three finest N, or, if only one N is given, to it and its double.

    >>> round(mpipath.euler("exp(t)", level=4).orders[4], 1)
    4.0
    """
    with about("time"):
        time = values.positive(time)
    with about("level"):
        levels = values.whole_numbers(level, limits.MAX_LEVEL)
    with about("slices"):
        counts = values.whole_numbers(slices, limits.MAX_SLICES)
    with about("function"):
        text, given = formula_text(function), parameter_table(parameters)
        used = parameter_names(names_in([text], given), given, ["t"])
        formula = parse_formula(text, ["t"], resolve_parameters(given, used))
    finest = sorted(counts)[-ORDER_POINTS:] if len(counts) > 1 else [counts[0], 2 * counts[0]]
    integral, sums = euler_sums(formula, sympy.Symbol("t"), time, levels, sorted({*counts, *finest}))
    results = tuple(EulerSum(p, n, *map(_nearest_float, sums[p, n])) for p in levels for n in counts)
    orders = {p: _fitted_order({n: sums[p, n][1] for n in finest}) for p in levels}
    return EulerReport(text, time, _nearest_float(integral), results, orders)


def _nearest_float(ball: arb) -> float:
    if isinf(float(ball)):
        raise InputError(
            "the sums are beyond the range of a float: scale the function down, or shorten the time"
        )
    return 0.0 if ball.contains(0) else float(ball)


def _fitted_order(deviations: Mapping[int, arb]) -> float | None:
    """The slope of -ln|deviation| against ln N."""
    points = [(arb(n).log(), -abs(ball).log()) for n, ball in deviations.items() if not ball.contains(0)]
    if len(points) < 2:
        return None
    return linear_regression([float(x) for x, _ in points], [float(y) for _, y in points]).slope
