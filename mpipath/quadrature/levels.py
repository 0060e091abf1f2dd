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
from mpipath.landscape.singularities import find_singularity
from mpipath.problem.job import Job
from mpipath.quadrature.axis import FARTHEST, Axis, made_finite
from mpipath.quadrature.band import Array
from mpipath.quadrature.basin import Basin, along
from mpipath.quadrature.bound_states import BoundStates
from mpipath.quadrature.eigenstates import Eigenstates
from mpipath.quadrature.failure import NoValue, Singular, TooCostly
from mpipath.quadrature.setting import axis_fields, both_sides, singularity_text
from mpipath.quadrature.step_levels import levels_by_step
from mpipath.results.result import Notice
from mpipath.results.spectrum import Level, Spectrum, States

PRECISE, ROUGH = 1e-9, 1e-6
"""As shares of the levels' range: the error up to which the short step is kept, and that which brings a warning."""
BOTTOMLESS = -1e4
"""V is 0 in the best well, so only a pole takes it this low."""
VISIBLE = 3.5
"""The states are given out to where the highest has fallen by exp(-VISIBLE)."""
DRAWN = {1: 1601, 2: 161}
"""The points along each axis at which they are given."""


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
    bound = BoundStates(basin, count)
    _require_no_pole(natural, basin, basin.weyl_energy(count + 1, bound.threshold))
    if (rough := bound.rough) is None:
        raise InputError(
            f"no level was found below {_height_text(natural, basin)}, the potential's height far away: "
            "the well binds too weakly or not at all; deepen it, or raise the mass"
        )
    spread, by_step = bound.spread(rough), None
    if not any(axis.walls or axis.is_ring for axis in basin.axes):
        with suppress(NoValue):
            by_step = levels_by_step(problem, basin, rough.energies, max(job.level) if job.level else None)
    if by_step and (job.level or by_step.errors.max() < PRECISE * spread):
        energies, errors, level, step = (
            by_step.energies,
            by_step.errors,
            by_step.level,
            by_step.step / natural.energy,
        )
        states = bound.refined(rough)[0] if basin.dimension == 1 else rough
    else:
        states, errors = bound.refined(rough)
        energies, level, step = states.energies, None, None

    kept = energies + errors < basin.rim
    values = natural.energies(energies[kept])
    rounding = np.finfo(float).eps * (np.abs(values) + abs(natural.offset))
    levels = tuple(map(Level, values.tolist(), (natural.energy * errors[kept] + rounding).tolist()))
    warnings = list(both_sides(job.problem, timeless=True))
    if len(levels) < count:
        warnings.append(_fewer_levels(natural, basin, count, len(levels)))
    if errors.max() > ROUGH * spread:
        fix = "use a higher --level, or none" if level else "lower --count"
        warnings.append(Notice("not-converged", f"the finest affordable grid leaves large errors; {fix}"))
    return Spectrum(
        job, levels, _drawn(natural, basin, states, len(levels), spread), level, step, tuple(warnings)
    )


def _basin(natural: Natural) -> Basin:
    """Refuses a potential that has no well."""
    problem = natural.problem
    potential = formula_program(problem.potential, problem.coordinates)
    fields = [axis_fields(natural, index, timeless=True) for index in range(problem.dimension)]
    # The line along each axis runs a little off the best well, which may lie on a singular wall of the other axis.
    well = natural.wells.positions[0] if len(natural.wells.positions) else np.zeros(problem.dimension)
    inset = np.minimum(np.subtract(problem.upper, problem.lower) / 4, 0.5)
    point = np.clip(well, problem.lower + inset, problem.upper - inset)
    axes = [
        Axis(potential=partial(along, potential, index, point), index=index, **own)
        for index, own in enumerate(fields)
    ]
    for axis in axes:
        axis.require_lowest_level()
    basin = Basin(potential, axes)
    if basin.is_periodic:
        raise InputError(
            "the potential has no bound states: its wells repeat for ever, and their levels form bands; for a "
            "rotor or a pendulum put the coordinate on a ring with `period`, or else add walls with `lower` and `upper`"
        )
    if not basin.rim - basin.floor > 1e-12 or (
        basin.rim < np.inf and np.abs(basin.centre).max() > FARTHEST / 1e3
    ):
        raise InputError(
            "the potential has no bound states: it has no well that is lower than it gets far away; give one "
            "with a well, such as harmonic, morse or poschl-teller, or add walls with `lower` and `upper`"
        )
    return basin


def _require_no_pole(natural: Natural, basin: Basin, energy: float) -> None:
    """The elements find a pole only on the lines along which they follow V, and only if it leaves a lowest level."""
    problem = natural.problem
    if basin.dimension == 1:
        if basin.floor < BOTTOMLESS and all(
            abs(wall - basin.centre[0]) > 1 for wall in basin.axes[0].singular_walls
        ):
            raise Singular(basin.centre[0])
    elif (point := find_singularity(problem, np.eye(2), *basin.box(energy))) is not None:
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


def _drawn(natural: Natural, basin: Basin, states: Eigenstates, count: int, spread: float) -> States:
    """The states on even grids in the user's coordinates, over the box in which they can be seen."""
    lowest, highest = states.energies[[0, -1]]
    axes: list[Array] = []
    waves = states.vectors[:, :count].reshape(*(len(basis.points) for basis in states.bases), count)
    for index, basis in enumerate(states.bases):
        spans = basin.spans(index, highest, VISIBLE)
        axes.append(x := np.linspace(spans[0].low, spans[-1].high, DRAWN[basin.dimension]))
        turned = np.moveaxis(waves, index, 0)
        waves = np.moveaxis(
            basis.values(turned.reshape(len(turned), -1), x).reshape(-1, *turned.shape[1:]), 0, index
        )
    waves = np.moveaxis(waves, -1, 0) / np.sqrt(natural.length.prod())
    for wave in waves:
        wave *= np.sign(wave.flat[np.argmax(np.abs(wave) > 0.3 * np.abs(wave).max())])
    potential = made_finite(basin.potential(*np.ix_(*axes)))
    if any(axis.singular_walls for axis in basin.axes):
        potential = np.where(
            np.abs(potential) < 1e100, potential, np.nan_to_num(basin.potential(*np.ix_(*axes)), nan=lowest)
        )
        potential = potential.clip(lowest - spread, highest + 10 * spread)
    positions = tuple(
        origin + length * x for origin, length, x in zip(natural.origin, natural.length, axes, strict=True)
    )
    return States(positions, natural.energies(potential), waves)
