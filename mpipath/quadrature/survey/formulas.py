"""What a grid has to know of a formula whose thermal mean or correlator is wanted."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sympy

from mpipath.compiler.translate import formula_program
from mpipath.formula.choice import borders
from mpipath.landscape.landmarks import landmarks
from mpipath.landscape.surface import exact_point
from mpipath.landscape.zeros import zeros
from mpipath.quadrature.failure import Singular
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.survey.axis import Function
from mpipath.quadrature.survey.profile import Particle, finest_detail
from mpipath.quadrature.survey.region import LIKELY, POSSIBLE, Region

FINEST = 1e-2
"""A formula with finer detail is cheaper to integrate over the interpolated density than to resolve on the grid."""
_AROUND = np.concatenate([-(8.0 ** -np.arange(8)), 8.0 ** -np.arange(8)])
"""The distances from a landmark at which a narrow feature may end."""


@dataclass(frozen=True)
class Formula:
    function: Function
    size: float
    """Its typical magnitude."""
    kinks: Array
    """Where it or its slope jumps."""
    marks: Array
    """The kinks, and points around its narrow features."""
    detail: float
    """The shortest length on which it changes its shape; 0 if that is too short, or it is not smooth."""


def examined(formula: sympy.Expr, symbol: sympy.Symbol, particle: Particle, region: Region) -> Formula:
    function: Function = formula_program(formula, [symbol])
    low, high = particle.inside(region.window(LIKELY))
    values = np.abs(function(np.linspace(low, high, 1000)))
    values = values[np.isfinite(values) & (values > 0)]
    size = float(np.quantile(values, 0.75)) if len(values) else 1.0

    switches = [part.args[0] for part in formula.atoms(sympy.Abs, sympy.sign, sympy.Heaviside)]
    switches += [a - b for part in formula.atoms(sympy.Max, sympy.Min) for a, b in combinations(part.args, 2)]
    switches += borders(formula)
    kinks = np.unique(np.concatenate([[], *(zeros(switch, symbol, *particle.bounds) for switch in switches)]))
    # A pole of f at a wall meets a zero of the density, and is left to Gauss's rule, which has no point there.
    low, high = particle.inside(region.window(POSSIBLE))
    clearance = min(0.5, (high - low) / 4) * ~np.isfinite(function([low, high]))
    centres = [float(mark) for (mark,) in landmarks(formula, [symbol], exact_point([0]))]
    marks = np.add.outer(centres, _AROUND).ravel()
    marks = marks[(marks > low + clearance[0] / 100) & (marks < high - clearance[1] / 100)]
    detail = 0.0
    with suppress(Singular):
        detail = 0.0 if len(kinks) else finest_detail(function, low + clearance[0], high - clearance[1], size)
    return Formula(function, size, kinks, np.append(kinks, marks), detail if detail > FINEST else 0.0)
