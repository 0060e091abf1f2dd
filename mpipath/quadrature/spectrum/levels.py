"""The levels of `mpipath spectrum`, in the user's units.

Finite elements count the bound states and place them. For a smooth V on the open line or plane, the levels then come
from the amplitude of one short step. Where there is no effective action, or it converges slowly, they come from
finer elements.
"""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence

from mpipath.activity import doing
from mpipath.compiler.translate import formula_program
from mpipath.errors import ComputationError, InputError
from mpipath.landscape.natural import Natural, natural_units
from mpipath.landscape.singularities import find_singularity, is_singular
from mpipath.problem.job import Job
from mpipath.quadrature.failure import NoValue, Singular, TooCostly
from mpipath.quadrature.setting import axis_fields, both_sides, singularity_text
from mpipath.quadrature.spectrum.bound_states import BoundStates
from mpipath.quadrature.spectrum.drawing import drawn
from mpipath.quadrature.spectrum.step_levels import levels_by_step
from mpipath.quadrature.survey.axis import FARTHEST, Axis
from mpipath.quadrature.survey.basin import Basin, along, normal_modes, turned
from mpipath.results.result import Notice
from mpipath.results.spectrum import Level, Spectrum
from mpipath.results.table_faults import UNSAMPLED, energy_doubt, table_notices

PRECISE, ROUGH = 1e-9, 1e-6
"""As shares of the levels' range: the error up to which the short step is kept, and that which brings a warning."""
BOTTOMLESS = -1e4
"""V is 0 in the best well, so only a pole or an endless fall takes it this low."""
FLAT = 1e-12
"""A well that is no deeper is rounding."""


@np.errstate(all="ignore")  # Overflow is expected far out, and is caught where it matters.
def lowest_levels(job: Job, count: int) -> Spectrum:
    """At most `count` bound levels of a problem in one or two coordinates."""
    natural = natural_units(job.problem, timeless=True)
    try:
        with doing("finding the energy levels"):
            return _spectrum(job, natural, count)
    except Singular as failure:
        raise InputError(singularity_text(natural, failure)) from None
    except (TooCostly, ArpackNoConvergence):
        raise ComputationError(
            "the levels did not converge on any grid that is affordable: the states range too widely for "
            "their finest detail; lower --count, or close them in with --lower and --upper"
        ) from None


def _spectrum(job: Job, natural: Natural, count: int) -> Spectrum:
    problem, basin = natural.problem, _basin(natural)
    _require_a_well(basin)
    bound = BoundStates(basin, count)
    _require_no_pole(natural, basin, basin.weyl_energy(count + 1, bound.threshold))
    if (rough := bound.rough) is None:
        valley = "; for levels above the floor of an open valley, close it with `lower` and `upper`"
        raise InputError(
            f"no level was found below {_height_text(natural, basin)}, the potential's height far away: "
            f"the well binds too weakly or not at all; deepen it, or raise the mass{valley * (basin.dimension - 1)}"
        )
    spread, by_step = bound.spread(rough), None
    if not (problem.interpolants or any(axis.walls or axis.is_ring for axis in basin.axes)):
        with suppress(NoValue):
            by_step = levels_by_step(problem, basin, rough.energies, max(job.level) if job.level else None)
    if by_step and (job.level or by_step.errors.max() < PRECISE * spread):
        energies, errors = by_step.energies, by_step.errors
        level, step = by_step.level, by_step.step / natural.energy
        states = bound.refined(rough)[0] if basin.dimension == 1 else rough
    else:
        states, errors = bound.refined(rough)
        energies, level, step = states.energies, None, None

    kept = energies + errors < basin.rim
    values = natural.energies(energies[kept])
    rounding = np.finfo(float).eps * (np.abs(values) + abs(natural.offset))
    doubts = [energy_doubt(job.problem, value) for value in values.tolist()]
    levels = tuple(map(Level, values.tolist(), (natural.energy * errors[kept] + rounding + doubts).tolist()))
    warnings = list(both_sides(job.problem, timeless=True))
    if levels:
        warnings += table_notices(job.problem, UNSAMPLED, level=levels[int(np.argmax(doubts))].value)
    if len(levels) < count:
        warnings.append(_fewer_levels(natural, basin, count, len(levels)))
    if errors.max() > ROUGH * spread:
        fix = "use a higher --level, or none" if level else "lower --count"
        warnings.append(Notice("not-converged", f"the finest affordable grid leaves large errors; {fix}"))
    waves = drawn(natural, basin, states, len(levels), spread)
    return Spectrum(job, levels, waves, level, step, tuple(warnings))


def _basin(natural: Natural) -> Basin:
    problem = natural.problem
    program = formula_program(problem.potential, problem.coordinates)
    well = natural.wells.positions[0] if len(natural.wells.positions) else np.zeros(problem.dimension)
    directions = np.eye(problem.dimension)
    if problem.dimension == 2 and np.isinf([problem.lower, problem.upper, problem.period]).all():
        directions = directions if is_singular(problem) else normal_modes(program, well)
    potential = turned(program, directions)
    # The line along each axis runs a little off the best well, which may lie on a singular wall of the other axis.
    inset = np.minimum(np.subtract(problem.upper, problem.lower) / 4, 0.5)
    point = np.clip(well @ directions, problem.lower + inset, problem.upper - inset).tolist()
    axes = [
        Axis(
            potential=partial(along, potential, index, point),
            index=index,
            **axis_fields(natural, index, directions[:, index], timeless=True),
        )
        for index in range(problem.dimension)
    ]
    for axis in axes:
        axis.require_lowest_level()
    return Basin(potential, axes, directions)


def _require_a_well(basin: Basin) -> None:
    if basin.rim < BOTTOMLESS:
        raise InputError(
            "the potential has no bound states: it falls without bound far away, so the particle tunnels out of "
            "any well; for the levels inside a barrier, put walls in it with `lower` and `upper`"
        )
    if basin.is_periodic:
        raise InputError(
            "the potential has no bound states: its wells repeat for ever, and their levels form bands; for a "
            "rotor or a pendulum put the coordinate on a ring with `period`, or else add walls with `lower` and `upper`"
        )
    lowest_far_away = basin.rim < np.inf and np.abs(basin.centre).max() > FARTHEST / 1e3
    if lowest_far_away or not basin.rim - basin.floor > FLAT:
        below = "" if basin.dimension == 1 else " below the floor of its lowest valley"
        raise InputError(
            f"the potential has no bound states{below}: it has no well that is lower than it gets far away; give "
            "one with a well, such as harmonic, morse or poschl-teller, or add walls with `lower` and `upper`"
        )


def _require_no_pole(natural: Natural, basin: Basin, energy: float) -> None:
    """The elements find a pole only on the lines along which they follow V, and only if it leaves a lowest level."""
    problem = natural.problem
    if basin.dimension == 1:
        at_a_wall = any(abs(wall - basin.centre[0]) <= 1 for wall in basin.axes[0].singular_walls)
        if basin.floor < BOTTOMLESS and not at_a_wall:
            raise Singular(basin.centre[0])
    elif (point := find_singularity(problem, basin.directions, *basin.box(energy))) is not None:
        pairs = zip(problem.coordinates, natural.positions(point.round(6)), strict=True)
        raise InputError(
            f"the potential is singular at {', '.join(f'{name} = {x:.6g}' for name, x in pairs)}, which the states "
            "reach; soften it there or, if it is central, give the radial problem in one coordinate with `lower` = 0"
        )


def _height_text(natural: Natural, basin: Basin) -> str:
    """The rim, without what is left of a tail at the distance where it was measured."""
    height = natural.energies(basin.rim)
    return f"{height if abs(height) > 1e-8 * natural.energy else 0:.6g}"


def _fewer_levels(natural: Natural, basin: Basin, count: int, found: int) -> Notice:
    doubt = "" if basin.dimension == 1 else "; any very near that height, or above it in a valley, are missed"
    return Notice(
        "fewer-levels",
        f"{count} levels were asked for, but the bound ones number only {found}, "
        f"below the potential's height of {_height_text(natural, basin)} far away{doubt}",
    )
