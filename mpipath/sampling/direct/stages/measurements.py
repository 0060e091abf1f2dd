"""What one slice of a path adds to the action and to each thermal estimator."""

from collections.abc import Sequence
from functools import lru_cache
from math import isfinite

import sympy
from gmpy2 import mpq

from mpipath.action.build import operations, problem_action
from mpipath.action.walls import step_terms
from mpipath.compiler.calculus import Calculus
from mpipath.compiler.graph import ONE, ZERO, Graph
from mpipath.compiler.horner import scaled_inside
from mpipath.compiler.program import Program
from mpipath.compiler.translate import Translator, exact
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.columns import DENSITY_BINS
from mpipath.sampling.direct.statistics.correlators import correlation_columns

SHORT = 200
"""The operations in a W below which one multiplication fewer, that by ε, can be felt."""
_MOMENTS = ("draws", "exponent", "m2", "largest", "weight")


def columns(problem: Problem, slices: int) -> tuple[str, ...]:
    """The names of the entries in a row of moments."""
    if not problem.closed:
        return _MOMENTS
    averages = (f"average_{i}" for i in range(len(problem.averages)))
    density = (f"density_{i}" for i in range(DENSITY_BINS))
    return (*_MOMENTS, "slope", "curvature", *averages, *density, *correlation_columns(problem, slices))


@lru_cache(maxsize=4)
def slice_program(
    problem: Problem, level: int, pairs: tuple[int, ...], pivots: tuple[float | None, ...]
) -> Program:
    """From (√ε, x, δ, the straight path's x and δ) to U = εW - ln S and, for closed paths, U', U'' and averages.

    S is the probability of surviving the walls, with so many `pairs` of images. The primes are derivatives by λ
    at 1, where T → λT stretches the path by √λ about the straight one between its ends. That leaves the free
    measure as it is, so E = (d/2 + ⟨ΣU'⟩)/T and C = d/2 + var(ΣU') - ⟨ΣU''⟩ hold exactly at fixed N: they keep
    the order p, and their variance does not grow with N. A coordinate with a pivot, which is a wall, is stretched
    about that instead, so that the wall's S stays as it is.

    The averages are taken at the slice's first end, whose distribution is the diagonal amplitude's and so has the
    order p too.
    """
    d = problem.dimension
    graph = Graph(1 + 4 * d)
    root = graph.inputs[0]
    x, delta, centre, drift = (graph.inputs[1 + i * d : 1 + (i + 1) * d] for i in range(4))
    eps = graph.mul(root, root)
    effective, loss = step_terms(graph, problem, level, pairs, (eps, root), x, delta)
    action = graph.sum([graph.mul(eps, effective), loss])
    if not problem.closed:
        short = operations(problem_action(problem, level)) < SHORT and not problem.has_walls
        forms = [action, scaled_inside(graph, eps, effective)] if short else [action]
        return min((graph.program([form]) for form in forms), key=operations)

    centre = [
        own if pivot is None else ONE.times(exact(pivot)) for own, pivot in zip(centre, pivots, strict=True)
    ]
    drift = [own if isfinite(period) else ZERO for own, period in zip(drift, problem.period, strict=True)]
    arms = [graph.sum([path, fixed.times(-1)]) for path, fixed in zip(x + delta, centre + drift, strict=True)]
    by_stretch = Calculus(graph, [dict(enumerate([root, *arms]))])
    for node in graph.reachable([action]):  # From the leaves up, so that no recursion runs deep.
        by_stretch(action._replace(node=node), (0,))
        by_stretch(action._replace(node=node), (0, 0))
    once, twice = by_stretch(action, (0,)), by_stretch(action, (0, 0))
    ends = [graph.sum([here, step.times(mpq(-1, 2))]) for here, step in zip(x, delta, strict=True)]
    translate = Translator(graph, dict(zip(problem.coordinates, ends, strict=True)))
    return graph.program(
        [
            action,
            once.times(mpq(1, 2)),
            graph.sum([twice, once.times(-1)]).times(mpq(1, 4)),
            *(translate(formula) for _, formula in problem.averages),
        ]
    )


def point_program(problem: Problem, formulas: Sequence[sympy.Expr]) -> Program:
    """From (anything, x) to the values of formulas at a point of a path."""
    graph = Graph(1 + problem.dimension)
    translate = Translator(graph, dict(zip(problem.coordinates, graph.inputs[1:], strict=True)))
    return graph.program([translate(formula) for formula in formulas])
