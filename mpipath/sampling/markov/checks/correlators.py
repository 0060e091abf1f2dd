"""Exchange joins the paths of identical particles, so only a formula that it leaves alone has a correlator."""

from collections.abc import Iterator

import numpy as np
import sympy

from mpipath.compiler.translate import formula_program
from mpipath.formula.names import quoted
from mpipath.problem.problem import Problem
from mpipath.results.result import Notice
from mpipath.sampling.markov.system import System

TRIALS = 256
ROUNDING = 1e-9


def _is_symmetric(formula: sympy.Expr, system: System, members: range) -> bool:
    """It is tried near the best well and far from it. One exchange and one rotation generate every permutation."""
    spreads = np.geomspace(0.1, 100, TRIALS) * np.random.default_rng(0).normal(size=(system.rows, TRIALS))
    places = system.wells[0, :, None] + system.widths[0, :, None] * spreads
    places = np.clip(places, system.lower[:, None], system.upper[:, None])
    points = system.units.origin[:, None] + system.units.length[:, None] * places
    formula = formula.xreplace({each.symbol: sympy.Rational(3 + i, 7) for i, each in enumerate(system.sums)})
    program, slots = formula_program(formula, sympy.symbols(system.names)), np.array(members)
    same, *others = (
        program(
            *points.reshape(system.particles, -1)[
                np.r_[: members.start, order, members.stop : system.particles]
            ].reshape(points.shape)
        )
        for order in (slots, np.r_[slots[1::-1], slots[2:]], np.roll(slots, 1))
    )
    size = np.median(np.nan_to_num(np.abs(same), posinf=0))
    return all(np.allclose(same, other, ROUNDING, ROUNDING * size, equal_nan=True) for other in others)


def altered_correlators(problem: Problem, system: System) -> Iterator[Notice]:
    for (text, _), formula in zip(
        problem.correlations, system.measured[len(problem.averages) :], strict=False
    ):
        for kind in (kind for kind in system.exchanging if not _is_symmetric(formula, system, kind.members)):
            yield Notice(
                "asymmetric-correlator",
                f"the correlation {quoted(text)} changes when two particles trade places, so it is no observable of "
                f"{kind.statistics} particles, and its decay gives none of their gaps: treat all the particles "
                "alike, as x1 + x2 does for two, or make them distinguishable",
            )
