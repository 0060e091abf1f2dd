"""Room for one chain's path at one number of slices, with the machine code that moves it."""

import ctypes
from functools import cache, lru_cache, partial
from itertools import permutations
from typing import Any

import numpy as np

from mpipath.action.chin import FACTORIZATIONS
from mpipath.activity import doing
from mpipath.compiler.linking import load_entry
from mpipath.compiler.vector.frame import aligned
from mpipath.compiler.vector.routine import compile_routine
from mpipath.sampling.markov import arrays, draws, forces
from mpipath.sampling.markov.arrays import CLOCK, FILTERS, FLIGHT, LINE, LINK, NEXT, PREVIOUS, Paths
from mpipath.sampling.markov.columns import AVERAGES, FILTER_COUNT, Layout
from mpipath.sampling.markov.core_fields import core_field
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.programs import ForceField, force_field
from mpipath.sampling.markov.system import Array, System
from mpipath.sampling.markov.tail_and_core import core_power, core_radii
from mpipath.sampling.protocol import Configurations
from mpipath.sampling.random.generators import GENERATORS, round_keys

_FORCES = (
    forces.propose,
    forces.respond,
    forces.retract,
    forces.commit,
    forces.evaluate,
    forces.curvature,
    core_field,
    forces.formulas,
)


@cache
@doing("compiling the moves and the estimators")
def _sweeps() -> tuple[Any, dict[str, Any]]:
    """The chain's loop, which is the same for every problem, and its random numbers."""
    random = {write.__name__: compile_routine(write) for write in (draws.seed, draws.refill)}
    return load_entry(f"{__package__}.sweeps", "run_sweeps"), random


@cache
@doing("compiling the worm")
def _worm() -> Any:
    return load_entry(f"{__package__}.worm", "exchange")


def _address(code: Any) -> int | None:
    return ctypes.cast(code, ctypes.c_void_p).value


@lru_cache(maxsize=4)
@doing("compiling the forces")
def _forces(system: System) -> tuple[ForceField, dict[str, Any]]:
    field = force_field(system)
    return field, {write.__name__: compile_routine(partial(write, field=field)) for write in _FORCES}


def _times(time: float, level: int, slices: int, stride: int) -> Array:
    """The filters' frequencies run from 2/T to about 1/ε, which brackets the best one."""
    step, factors = time / slices, FACTORIZATIONS[level]
    flights = np.tile(factors.flights, slices) * step
    times, length = aligned(FILTERS + 2 * FILTER_COUNT, 2 * stride), len(flights)
    times[FLIGHT, :length] = flights
    laps = [flights[-1], *flights, *flights]
    times[[CLOCK, arrays.ROOT_FLIGHT], 1 : 2 * length + 2] = np.cumsum(laps), np.sqrt(laps)
    times[arrays.POTENTIAL_WEIGHT, :length] = np.tile(factors.potential, slices) * step
    times[arrays.GRADIENT_WEIGHT, :length] = np.tile(factors.gradient, slices) * step**3
    phases = np.outer(np.geomspace(2, max(slices, 16), FILTER_COUNT) / time, flights)
    times[FILTERS::2, :length], times[FILTERS + 1 :: 2, :length] = (
        np.exp(-phases),
        -np.expm1(-phases) / phases,
    )
    decays, gains = times[FILTERS::2, :length], times[FILTERS + 1 :: 2, :length]
    times[FILTERS::2, length], times[FILTERS + 1 :: 2, length] = (
        gains.sum(axis=1),
        (gains / decays).sum(axis=1),
    )
    return times


def _pins(system: System, beads: int) -> int:
    """A soft core, such as Coulomb's, is far smaller than a path, and a stretch about the centroid would drive beads
    through it. A stretch about the origin leaves it in place. Where a period forbids that, or paths keep clear of the
    core anyway, many pins make the stretch short.
    """
    power = core_power(system)
    if power is None or power > 2:
        return 1
    return round(np.sqrt(beads)) if power == 2 or np.isfinite(system.period).any() else 0


class Replica:
    """The chains take turns in it. It measures the scalars alone, until it is told the ranges of the curves."""

    def __init__(
        self,
        system: System,
        layout: Layout,
        level: int,
        slices: int,
        seed: np.random.SeedSequence,
    ) -> None:
        self._system, self._layout, per_step = system, layout, len(FACTORIZATIONS[level].flights)
        length, rows, count = slices * per_step, system.rows, system.particles
        # An odd number of cache lines spreads the rows over the cache.
        stride = LINE * ((length + LINE) // LINE + 1 | 1)
        (self._run, random), (self._field, self._code) = _sweeps(), _forces(system)
        jumps = [there - here for here, there in permutations(system.wells, 2)]
        period = np.nan_to_num(system.period, posinf=0)
        by_row = [system.mobility, np.sqrt(system.mobility), system.lower, system.upper, period]
        self._paths = Paths(
            particles=count,
            dimensions=system.dimensions,
            length=length,
            beads_per_step=per_step,
            beads=aligned(arrays.LAYERS, rows, stride),
            times=_times(system.time, level, slices, stride),
            axes=np.array([*by_row, *jumps]),
            order=np.zeros((3, count), dtype=np.int64),
            piece=np.zeros((system.dimensions, length + 2)),
            cells=aligned(LINE).view(np.int64),
            nearby=np.zeros(count, dtype=np.int64),
            sums=np.zeros(3),
            walled=system.walled,
            paired=system.pair is not None,
            typed=system.typed,
            alike=system.alike,
            boxed=system.box is not None,
            fermions=system.statistics == "fermi",
            collective=count > 1 and (system.pair is not None or system.typed) and not system.box,
            largest_shift=min(system.period.max(), 1e6 * np.sqrt(system.time)),
            **{name: _address(code) for name, code in (random | self._code).items()},
            keys=np.array(round_keys(seed.generate_state(2).tolist()), dtype=np.int64),
            generators=aligned(4, GENERATORS),
            numbers=aligned(2, arrays.BUFFERED),
            unused=np.zeros(2, dtype=np.int64),
            values=np.zeros(layout.scalars),
            pins=_pins(system, length),
            core_radii=core_radii(system),
            points=aligned(rows, stride),
            measured=aligned(len(system.measured), stride),
            averages=layout.scalars - AVERAGES,
        )

    def allow_exchange(self) -> None:
        self._paths.update(worm=_address(_worm()) if self._system.exchanges else 0)

    def measure_curves(self, notes: MarkovNotes) -> None:
        system, layout = self._system, self._layout
        starts = {name: at.start for name, at in layout.curves.items() if at.stop > at.start}
        (low, high), stride = notes.density_range, system.dimensions if system.alike else system.rows
        self._paths.update(
            values=np.zeros(layout.width),
            scales=np.array([system.units.origin, system.units.length]),
            correlations=len(layout.problem.correlations),
            density=starts["density"],
            density_row=layout.problem.density % stride,
            density_stride=stride,
            density_low=low,
            density_width=high - low,
            pairs=starts.get("pair_distribution", 0),
            pair_range=notes.pair_range,
            cycles=starts.get("cycle_lengths", 0),
            correlators=starts.get("correlator_0", 0),
            lags=len(layout.lags),
            lag_stride=layout.lags.step,
        )

    def blank(self, count: int) -> Configurations:
        return {
            "beads": np.zeros((count, LINK + 1, self._system.rows, self._paths.length)),
            "next": np.zeros((count, self._system.particles), dtype=np.int64),
            "tuned": np.zeros((count, arrays.TUNED)),
        }

    def begin(self, state: Configurations, start: Array) -> None:
        """Each path starts as a point, and closes on itself. The settings are first guesses."""
        system, tuned = self._system, state["tuned"]
        state["beads"][arrays.POSITION], state["next"][:] = start[:, None], np.arange(system.particles)
        tuned[arrays.SHIFT] = min(system.widths[0].min(), np.sqrt(system.time), self._paths.largest_shift)
        tuned[arrays.SHIFT_ALL] = tuned[arrays.SHIFT] / np.sqrt(system.particles)
        tuned[arrays.WINDOW], tuned[arrays.LONG_ACCEPTANCE] = 2 * LINE, 0.02
        tuned[arrays.WORM_SHARE], tuned[arrays.WORM_ATTEMPTS], tuned[arrays.WORM_STEPS] = 1, 1, 20

    def sweep(
        self,
        state: Configurations,
        chain: int,
        span: range,
        record: tuple[Array, Array],
        tuning: bool,
        recording: bool,
    ) -> None:
        """Make some of a chain's sweeps."""
        paths = self._paths
        beads = paths.beads[: LINK + 1, :, : paths.length]
        beads[:], paths.order[NEXT] = state["beads"], state["next"]
        paths.order[PREVIOUS, state["next"]] = np.arange(paths.particles)
        paths.update(
            tuned=state["tuned"], counters=record[0], bins=record[1], tuning=tuning, recording=recording
        )
        self._run(paths.address, chain, span.start, span.stop)
        state["beads"][:], state["next"][:] = beads, paths.order[NEXT]
