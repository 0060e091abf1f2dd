"""A point's chains made ready to run on this rank: their machine code and their memory."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np

from mpipath.action.chin import FACTORIZATIONS
from mpipath.activity import doing
from mpipath.compiler.vector.frame import aligned, pack
from mpipath.compiler.vector.routine import compile_routine, lane_count
from mpipath.errors import ComputationError
from mpipath.sampling.markov import arrays, draws, forces, sweeps
from mpipath.sampling.markov.arrays import (
    CLOCK,
    FILTERS,
    FLIGHT,
    LINK,
    NEXT,
    PREVIOUS,
    Array,
    Paths,
    Routines,
)
from mpipath.sampling.markov.columns import AVERAGES, FILTER_COUNT, RECORDS, SINCE, SWEEPS, Layout
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.programs import ForceField, force_field
from mpipath.sampling.markov.structure import Meter
from mpipath.sampling.markov.sweeps import Rules, run_sweeps
from mpipath.sampling.markov.system import System
from mpipath.sampling.protocol import Configurations, Counts, Point, Streams
from mpipath.sampling.random.generators import GENERATORS, round_keys

COMPANION_EVERY = 2
"""The companion makes one sweep for this many of the path's own."""
NARROW = 8
"""The beads in a vector, for paths too short to fill wider ones."""


@dataclass(frozen=True)
class Setup:
    system: System
    layout: Layout
    starts: Array


@lru_cache(maxsize=1)
def _random_routines() -> list[Any]:
    return [compile_routine(draws.seed), compile_routine(draws.refill)]


@lru_cache(maxsize=4)
def _compiled(system: System, width: int) -> tuple[Routines, ForceField]:
    field = force_field(system, width)
    writers = (
        forces.propose,
        forces.respond,
        forces.commit,
        forces.evaluate,
        forces.curvature,
        forces.formulas,
    )
    routines = [compile_routine(lambda routine, write=write: write(routine, field)) for write in writers]  # type: ignore[misc]
    return Routines(*_random_routines(), *routines), field


def vector_width(level: int, slices: int) -> int:
    return lane_count() if slices * len(FACTORIZATIONS[level].flights) > 2 * lane_count() else NARROW


def _times(time: float, level: int, slices: int, stride: int) -> Array:
    """The filters' frequencies run from 2/T to about 1/ε, which brackets the best one."""
    step, factors = time / slices, FACTORIZATIONS[level]
    flights = np.tile(factors.flights, slices) * step
    times, length = aligned(FILTERS + 2 * FILTER_COUNT, 2 * stride), len(flights)
    times[FLIGHT, :length] = flights
    times[CLOCK, 1 : 2 * length + 2] = np.cumsum([flights[-1], *flights, *flights])
    times[arrays.POTENTIAL_WEIGHT, :length] = np.tile(factors.potential, slices) * step
    times[arrays.GRADIENT_WEIGHT, :length] = np.tile(factors.gradient, slices) * step**3
    phases = np.outer(np.geomspace(2, max(slices, 16), FILTER_COUNT) / time, flights)
    times[FILTERS::2, :length], times[FILTERS + 1 :: 2, :length] = (
        np.exp(-phases),
        -np.expm1(-phases) / phases,
    )
    return times


class Replica:
    """Room for one chain's path at one number of slices. The chains take turns in it."""

    def __init__(
        self,
        system: System,
        level: int,
        slices: int,
        width: int,
        seed: np.random.SeedSequence,
    ) -> None:
        self.system, per_step = system, len(FACTORIZATIONS[level].flights)
        length, rows = slices * per_step, system.rows
        stride = 8 * (
            (length + width + 8) // 8 | 1
        )  # An odd number of cache lines spreads rows over the cache.
        routines, self._field = _compiled(system, width)
        period = np.nan_to_num(system.period, posinf=0)
        jumps = [there - here for here, there in permutations(system.wells, 2)]
        axes = np.array([system.mobility, system.lower, system.upper, period, *jumps])
        self._data: dict[str, Any] = {
            "beads": aligned(arrays.LAYERS, rows, stride),
            "times": _times(system.time, level, slices, stride),
            "mobility": axes[arrays.MOBILITY],
            "sums": np.zeros(3),
            "particles": system.particles,
            "stride": stride,
            "length": length,
            "keys": np.array(round_keys(seed.generate_state(2).tolist()), dtype=np.int64),
            "generators": aligned(4, GENERATORS),
            "numbers": aligned(2, draws.ROW),
            "points": aligned(rows, stride),
            "values": aligned(max(len(system.measured), 1), stride),
        }
        self._frame = pack(arrays.FIELDS, self._data)
        self.paths = Paths(
            call=routines,
            frame=self._frame.ctypes.data,
            particles=system.particles,
            dimensions=system.dimensions,
            length=length,
            beads_per_step=per_step,
            walled=system.walled,
            paired=system.pair is not None,
            typed=system.typed,
            axes=axes,
            order=np.zeros((3, system.particles), dtype=np.int64),
            piece=np.zeros((system.dimensions, length + 2)),
            **{name: self._data[name] for name in ("beads", "times", "numbers", "sums")},
        )
        self._rules = Rules(
            vector=width,
            alike=system.alike,
            exchange=True,
            fermions=system.statistics == "fermi",
            collective=system.particles > 1 and (system.pair is not None or system.typed) and not system.box,
            largest_shift=float(min(system.period.max(), 1e6 * np.sqrt(system.time))),
            tuning=False,
            recording=False,
        )
        self._worm = True if system.exchanges else None

    def meter(self, layout: Layout, notes: MarkovNotes | None = None) -> Meter:
        """With notes for the curves' ranges, or else for the scalars alone."""
        system, problem = self.system, layout.problem
        starts = {name: at.start for name, at in layout.curves.items() if notes and at.stop > at.start}
        low, high = notes.density_range if notes else (0, 1)
        stride = system.dimensions if system.alike else system.rows
        return Meter(
            values=np.zeros(layout.width if notes else layout.scalars),
            points=self._data["points"],
            formulas=self._data["values"],
            scales=np.array([system.units.origin, system.units.length]),
            averages=layout.scalars - AVERAGES,
            correlations=len(problem.correlations) if notes else 0,
            density=starts.get("density", 0),
            density_row=problem.density % stride,
            density_stride=stride,
            density_low=float(low),
            density_width=float(high - low),
            pairs=starts.get("pair_distribution", 0),
            pair_range=notes.pair_range if notes else 1.0,
            cycles=starts.get("cycle_lengths", 0),
            correlators=starts.get("correlator_0", 0),
            lags=len(layout.lags),
            lag_stride=layout.lags.step,
        )

    def blank(self, count: int) -> Configurations:
        return {
            "beads": np.zeros((count, LINK + 1, self.system.rows, self.paths.length)),
            "next": np.zeros((count, self.system.particles), dtype=np.int64),
            "tuned": np.zeros((count, sweeps.TUNED)),
        }

    def begin(self, state: Configurations, start: Array) -> None:
        """Each path starts as a point, and closes on itself."""
        state["beads"][arrays.POSITION] = start[:, None]
        state["next"][:] = np.arange(self.system.particles)
        size = min(self.system.widths[0].min(), np.sqrt(self.system.time), self._rules.largest_shift)
        state["tuned"][:] = 1.0
        state["tuned"][[sweeps.SHIFT, sweeps.SHIFT_ALL]] = size, size / np.sqrt(self.system.particles)
        state["tuned"][[sweeps.WINDOW, sweeps.LONG_ACCEPTANCE, sweeps.WORM_STEPS]] = NARROW, 0.02, 20

    def sweep(
        self,
        state: Configurations,
        chain: int,
        span: range,
        meter: Meter,
        record: tuple[Array, Array],
        **mode: bool,
    ) -> None:
        """Make some of a chain's sweeps, with these changes to the rules."""
        paths = self.paths
        beads = paths.beads[: LINK + 1, :, : paths.length]
        beads[:], paths.order[NEXT] = state["beads"], state["next"]
        paths.order[PREVIOUS, state["next"]] = np.arange(paths.particles)
        rules = self._rules._replace(**mode)
        run_sweeps(paths, rules, self._worm, meter, state["tuned"], *record, chain, span.start, span.stop)
        state["beads"][:], state["next"][:] = beads, paths.order[NEXT]


class MarkovKernel:
    """Advances the chains of one point. Sweep s of a chain is the same whoever makes it, and whenever."""

    block = 1

    @doing("compiling the forces and the moves")
    def __init__(self, point: Point, setup: Setup, seed: np.random.SeedSequence) -> None:
        self._point, self._setup, notes = point, setup, point.notes
        width = vector_width(point.level, point.slices)
        self._replicas = {
            prefix: Replica(setup.system, point.level, slices, width, own)
            for prefix, slices, own in zip(
                ("", "companion_"), (point.slices, notes.companion_slices), seed.spawn(2), strict=True
            )
        }
        self._meters = {
            prefix: replica.meter(setup.layout, None if prefix else notes)
            for prefix, replica in self._replicas.items()
        }
        idle = Streams(
            np.zeros(1, dtype=np.int64), np.zeros((1, len(point.columns))), self.blank_configurations(1)
        )
        self._run(idle, 0, range(0), recording=False)  # Compiles the loop, once in a process.

    def blank_configurations(self, count: int) -> Configurations:
        return {
            prefix + name: array
            for prefix, replica in self._replicas.items()
            for name, array in replica.blank(count).items()
        }

    def advance(self, streams: Streams, tasks: Counts) -> None:
        since = self._point.notes.record_from
        for index, goal in tasks.tolist():
            row = streams.rows[index]
            if row[SWEEPS] < min(since, goal):
                self._run(streams, index, range(int(row[SWEEPS]), min(since, goal)), recording=False)
            if row[SWEEPS] < goal:
                if row[SINCE] != since:
                    row[SINCE], row[RECORDS:] = since, 0
                self._run(streams, index, range(int(row[SWEEPS]), goal), recording=True)
            if not np.isfinite(row).all():
                raise ComputationError(
                    "a measurement is not finite: the potential, its gradient or a formula in `average` or "
                    "`correlation` has no value on some path; check them, or keep paths away with `lower` and `upper`"
                )

    def _run(self, streams: Streams, index: int, span: range, recording: bool) -> None:
        chain, row, starts = int(streams.numbers[index]), streams.rows[index], self._setup.starts
        for prefix, replica in self._replicas.items():
            state = {
                name: streams.configurations[prefix + name][index] for name in ("beads", "next", "tuned")
            }
            if span.start == 0:
                replica.begin(state, starts[chain % len(starts)])
            every = COMPANION_EVERY if prefix else 1
            own = range(-(-span.start // every), -(-span.stop // every))
            record = self._setup.layout.record(row, bool(prefix))
            mode = {"tuning": not self._point.notes.settled, "recording": recording}
            replica.sweep(state, chain, own, self._meters[prefix], record, **mode)
        row[SWEEPS] = span.stop
