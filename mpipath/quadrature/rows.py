"""The rows of `mpipath exact` for one time, in the user's units: the continuum first, then each point."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from math import ceil, inf, sqrt
from typing import TypeVar

import numpy as np
import sympy
from numpy.typing import ArrayLike

from mpipath.action.walls import step_program
from mpipath.activity import doing
from mpipath.compiler.translate import formula_program
from mpipath.errors import InputError
from mpipath.landscape.confinement import require_confining
from mpipath.landscape.natural import Natural, natural_units
from mpipath.landscape.singularities import singular_points
from mpipath.limits import MAX_SLICES
from mpipath.problem.problem import Problem
from mpipath.quadrature.amplitudes.continuum import continuum
from mpipath.quadrature.amplitudes.methods import Amplitude
from mpipath.quadrature.failure import FallToCentre, NoValue, Singular, TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.even import MOST_WORK, Budget
from mpipath.quadrature.grids.path_sum import Action, Mesh, TransferMatrix
from mpipath.quadrature.grids.refine import ROUGHEST, ROUNDING, Estimate
from mpipath.quadrature.setting import APART, axis_fields, both_sides, singularity_text
from mpipath.quadrature.survey.formulas import examined
from mpipath.quadrature.survey.profile import Particle
from mpipath.quadrature.survey.region import Region, closed_region, open_region, with_remote_wells
from mpipath.quadrature.thermal.quantities import BINS, Correlator, Thermal, Thermodynamics
from mpipath.results.correlator import effective_gap
from mpipath.results.result import Curve, Density, Notice, Result

Found = TypeVar("Found")

LEVEL = 6
"""Where none is given: in one coordinate it costs next to nothing to derive."""
LEVEL_AT_POLE = 2
"""Beside a singular wall the higher terms of W only grow, and the order is set by the wall."""
FEWEST_SLICES, LONGEST_STEP = 8, 0.13
"""Where no slices are given, ωε is at most about 1/8; no round number, which would be a tie."""
CLEAR_OF_POLE = 2
"""A grid need not follow V nearer to a singular wall than this many √ε, since the action is smooth on that scale."""
FIRST_EXTENT = 0.85
"""Starting inside the margins leaves room to see a plateau before the truncated action blows up."""
LARGEST_OFFSET = 1e3
"""Of T·V on the paths: ln A is then the difference of two such numbers, and good to about 1e-10."""
SHOWN = 0.65
"""The share of the margins that the density's bins cover: all but about 1e-7 of it."""
UNSEEN = 1e-20
"""About the share of the density that lies beyond every grid, so that no average is known to be exactly 0."""

_UNBOUNDED = Notice(
    "diverges",
    "the potential has no lower bound and the whole integral is infinite; "
    "this is its plateau, from the paths that stay inside the barrier",
)
_UNSETTLED = Notice(
    "not-converged",
    "this average does not settle on any grid: its formula is singular or not defined where the particle goes, "
    "or grows so fast that the far tail of the density decides it; walls (`lower`, `upper`) can cut either off",
)
_NO_CORRELATOR = Notice(
    "not-converged",
    "a correlator is left out: it is singular, or no grid that quadrature can afford settles it; "
    "use fewer slices, or `mpipath run`",
)


@np.errstate(all="ignore")  # Overflow is expected far out, and is caught where it matters.
def exact_rows(problem: Problem, levels: Sequence[int] | None, slices: Sequence[int] | None) -> list[Result]:
    """The results of a problem in one coordinate. Given only the levels or only the slices, it chooses the other."""
    if problem.closed:
        require_confining(problem)
    quadrature = _Quadrature(problem, natural_units(problem))
    if not problem.closed:
        quadrature = quadrature.seen_from_below()
    rows = quadrature.rows(None, None)
    if levels or slices:
        for level, count in product(levels or [quadrature.level], slices or [quadrature.slices]):
            rows += quadrature.rows(level, count)
    return rows


class _Quadrature:
    def __init__(self, problem: Problem, natural: Natural) -> None:
        self.problem, self.natural = problem, natural
        self.restated = restated = self.natural.problem
        potential = formula_program(restated.potential, restated.coordinates)
        self.particle = Particle(
            potential=potential, time=restated.time, **axis_fields(natural, 0, np.ones(1))
        )
        try:
            self.particle.require_lowest_level()
        except FallToCentre as failure:
            raise InputError(singularity_text(self.natural, failure)) from None

    def seen_from_below(self) -> "_Quadrature":
        """Natural units put V = 0 at an end point. If the paths spend their time far below, that costs digits."""
        with suppress(NoValue):
            place, floor = self.particle.bottom(*self.region.core)
            if self.region.bounded and -floor * self.particle.time > LARGEST_OFFSET:
                bottom = tuple(self.natural.positions([place]).tolist())
                natural = natural_units(replace(self.problem, start=bottom, end=bottom))
                ends = np.array([self.problem.start, self.problem.end])
                start, end = (ends - natural.origin) / natural.length
                restated = replace(natural.problem, start=tuple(start.tolist()), end=tuple(end.tolist()))
                return _Quadrature(self.problem, replace(natural, problem=restated))
        return self

    @cached_property
    def ends(self) -> tuple[float, float]:
        """On a ring, the end is the image that is nearest to the start."""
        (start,), (end,), period = self.restated.start, self.restated.end, self.particle.period
        return start, end - period * round((end - start) / period) if period < inf else end

    @cached_property
    def region(self) -> Region:
        return closed_region(self.particle) if self.problem.closed else open_region(self.particle, *self.ends)

    @property
    def level(self) -> int:
        return min(LEVEL_AT_POLE if self.particle.singular_walls else LEVEL, self.problem.highest_level)

    @property
    def slices(self) -> int:
        """The least power of two whose steps are short against the frequencies and the detail of V."""
        try:
            frequency, detail = self.region.scales(self.particle, 1 / CLEAR_OF_POLE)
        except NoValue:
            return FEWEST_SLICES
        needed = min(self.particle.time * max(frequency / LONGEST_STEP, 1 / detail**2), MAX_SLICES)
        return max(FEWEST_SLICES, 1 << (ceil(needed) - 1).bit_length())

    def rows(self, level: int | None, slices: int | None) -> list[Result]:
        blank = Result(self.problem.observable, level, slices, None, None, None, time=self.problem.time)
        task = (
            f"summing the paths at level {level} with {slices} slices" if level else "finding the continuum"
        )
        try:
            with doing(task):
                if self.problem.closed:
                    return list(self._thermal_rows(blank))
                return [self._amplitude_row(blank)]
        except Singular as failure:
            notice = Notice("singularity", singularity_text(self.natural, failure))
        except TooCostly as failure:
            notice = self._why_too_costly(failure.notice, slices)
        except NoValue as failure:
            notice = failure.notice
        return [replace(blank, observable=name, warnings=(notice,)) for name in self.problem.observables]

    def _why_too_costly(self, notice: Notice, slices: int | None) -> Notice:
        """A singular point among the paths is the likelier cause, and has the better fix."""
        low, high = self.region.window(1) + np.array([-APART, APART])
        for place in singular_points(self.restated):
            if low < place < high and all(abs(place - wall) > APART for wall in self.particle.walls):
                return Notice("singularity", singularity_text(self.natural, Singular(place)))
        fix = "close them in with `lower` and `upper`"
        if slices:
            fix = "use more slices if the steps are long and fewer if they are short"
        return replace(notice, message=f"{notice.message}; {fix}, or use `mpipath run`")

    def _discretized(self, method: Callable[[TransferMatrix, Mesh], Found], level: int, slices: int) -> Found:
        particle, region, step = self.particle, self.region, self.particle.time / slices
        scales = region.scales(particle, CLEAR_OF_POLE * sqrt(step))
        transfer = TransferMatrix(particle, region, _action(self.restated, level, step), slices, scales)
        first, coarse = Mesh(extent=FIRST_EXTENT), step * scales.frequency > 1
        may_jump = coarse and region.bounded and not particle.is_ring
        if may_jump and (wider := with_remote_wells(particle, region)):
            with suppress(NoValue):
                return method(replace(transfer, region=wider, budget=Budget(MOST_WORK / 4)), first)
        return method(transfer, first)

    def _amplitude_row(self, blank: Result) -> Result:
        amplitude = Amplitude(self.particle, self.region, *self.ends)
        if blank.level and blank.slices:
            found = self._discretized(amplitude.by_transfer_matrix, blank.level, blank.slices)
        else:
            self.region.scales(self.particle, 1 / CLEAR_OF_POLE)  # No pole may lie where the paths go.
            found = continuum(amplitude, partial(_action, replace(self.restated, potential=sympy.S.Zero), 1))
        return self._with_logarithm(
            replace(blank, warnings=() if self.region.bounded else (_UNBOUNDED,)), found
        )

    def _with_logarithm(self, row: Result, found: Estimate) -> Result:
        rounding = 2 * ROUNDING * abs(self.natural.log_amplitude(0.0))
        return row.from_logarithm(
            float(self.natural.log_amplitude(found.values[0])), float(found.errors[0] + rounding)
        )

    @cached_property
    def thermal(self) -> Thermal:
        particle, (symbol,) = self.particle, self.restated.coordinates
        averages, correlated = (
            [examined(formula, symbol, particle, self.region) for _, formula in formulas]
            for formulas in (self.restated.averages, self.restated.correlations)
        )
        low, high = particle.inside(self.region.window(SHOWN))
        if particle.is_ring:
            low, high = particle.period * np.array([-0.5, 0.5]) - self.natural.origin / self.natural.length
        return Thermal(particle, averages, correlated, np.linspace(low, high, BINS + 1))

    def _thermal_rows(self, blank: Result) -> Iterator[Result]:
        natural, thermal = self.natural, self.thermal
        if blank.level and blank.slices:
            found = self._discretized(thermal.by_transfer_matrix, blank.level, blank.slices)
        else:
            found = thermal.by_eigenstates()
        blank = replace(blank, warnings=both_sides(self.problem))
        yield self._partition_row(blank, found)

        def row(name: str, value: float, error: float) -> Result:
            return replace(
                blank, observable=name, value=float(value), error=float(error + 2 * ROUNDING * abs(value))
            )

        def energy_row(name: str, value: float, error: float) -> Result:
            return row(name, natural.energies(value), natural.energy * error + ROUNDING * abs(natural.offset))

        logarithm, slopes, time = found.log_partition, found.energy_and_capacity, self.particle.time
        yield energy_row("free_energy", -logarithm.values[0] / time, logarithm.errors[0] / time)
        yield energy_row("energy", slopes.values[0], slopes.errors[0])
        yield row("heat_capacity", slopes.values[1], slopes.errors[1])
        means = zip(found.averages.values, found.averages.errors, thermal.averages, strict=True)
        for name, (value, error, formula) in zip(self.problem.observables[4:], means, strict=True):
            unsettled = replace(blank, observable=name, warnings=(_UNSETTLED,))
            error += UNSEEN * formula.size
            yield row(name, value, error) if _settled(value, error, formula.size) else unsettled

    def _partition_row(self, blank: Result, found: Thermodynamics) -> Result:
        length = self.natural.length[0]
        density = Density(
            self.problem.coordinates[0].name,
            tuple(self.natural.positions(self.thermal.edges).tolist()),
            tuple((found.density.values.clip(0) / length).tolist()),
            tuple((found.density.errors / length).tolist()),
        )
        correlators = zip(
            self.problem.correlator_names, found.correlators, self.thermal.correlated, strict=False
        )
        curves = tuple(
            self._curve(blank, name, correlator)
            for name, correlator, formula in correlators
            if _settled(correlator.values.values[0], correlator.values.errors.max() / 100, formula.size**2)
        )
        warnings = blank.warnings + (_NO_CORRELATOR,) * (len(curves) < len(self.problem.correlations))
        return self._with_logarithm(
            replace(blank, density=density, curves=curves, warnings=warnings), found.log_partition
        )

    def _curve(self, row: Result, name: str, correlator: Correlator) -> Curve:
        """The gap's error is how far it moves when C(τ) and its neighbours err in opposite senses."""
        lags, values, mean = correlator.lags / self.natural.energy, correlator.values, correlator.mean
        connected = values.values - mean.values**2
        shifts = (values.errors + 2 * np.abs(mean.values) * mean.errors) * (-1) ** np.arange(len(lags))
        gaps, *moved = effective_gap([connected, connected + shifts, connected - shifts], lags[1:2].sum())
        errors = np.abs(moved - gaps).max(axis=0)
        columns = (lags, values.values, values.errors, np.where(np.isnan(errors), np.nan, gaps), errors)
        return Curve(
            name, row.level, row.slices, self.problem.time, *(tuple(column.tolist()) for column in columns)
        )


def _settled(value: float, error: float, size: float) -> bool:
    """Whether a mean is worth giving. It may be near 0, so the typical `size` of its formula counts too."""
    return error < 10 * ROUGHEST * (abs(value) + size)


def _action(problem: Problem, level: int, nominal_step: float) -> Action:
    program = step_program(problem, level, nominal_step)

    def action(step: float, middle: ArrayLike, delta: ArrayLike) -> Array:
        potential, loss = program.evaluate(step, middle, delta)
        return step * potential + loss

    return action
