"""What one slice of a path adds to the action and to each thermal estimator."""

from functools import lru_cache

from gmpy2 import mpq

from mpipath.action.build import operations, problem_action
from mpipath.compiler.calculus import Calculus
from mpipath.compiler.graph import Graph
from mpipath.compiler.horner import scaled_inside
from mpipath.compiler.program import Program
from mpipath.compiler.translate import Translator
from mpipath.problem.problem import Problem

DENSITY_BINS = 64
SHORT = 200
"""The operations in a W below which one multiplication fewer, that by ε, can be felt."""
_MOMENTS = ("draws", "exponent", "m2", "largest", "weight")


def columns(problem: Problem) -> tuple[str, ...]:
    """The names of the entries in a row of moments."""
    if not problem.closed:
        return _MOMENTS
    averages = (f"average_{i}" for i in range(len(problem.averages)))
    return (*_MOMENTS, "slope", "curvature", *averages, *(f"density_{i}" for i in range(DENSITY_BINS)))


@lru_cache(maxsize=4)
def slice_program(problem: Problem, level: int) -> Program:
    """From (√ε, x, δ, the path's first point) to U = εW and, for closed paths, U', U'' and each average.

    The primes are derivatives by λ at 1, where T → λT stretches the path by √λ about its first point. That
    leaves the free measure as it is, so E = (d/2 + ⟨ΣU'⟩)/T and C = d/2 + var(ΣU') - ⟨ΣU''⟩ hold exactly at
    fixed N: they keep the order p, and their variance does not grow with N. The averages are taken at the
    slice's first end, whose distribution is the diagonal amplitude's and so has the order p too.
    """
    d = problem.dimension
    graph = Graph(1 + 3 * d)
    root, x, delta, first = graph.inputs[0], *(graph.inputs[1 + i * d : 1 + (i + 1) * d] for i in range(3))
    eps = graph.mul(root, root)
    program = problem_action(problem, level)
    (effective,) = graph.replay(program, [eps, *x, *delta])
    action = graph.mul(eps, effective)
    if not problem.closed:
        forms = [action, scaled_inside(graph, eps, effective)] if operations(program) < SHORT else [action]
        return min((graph.program([form]) for form in forms), key=operations)

    arms = [graph.sum([here, start.times(-1)]) for here, start in zip(x, first, strict=True)]
    by_stretch = Calculus(graph, [dict(enumerate([root, *arms, *delta]))])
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
