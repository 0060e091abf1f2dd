"""Room for one chain's path at one number of slices, with the parts that move and measure it."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import permutations
from typing import Any

import numpy as np

from mpipath.compiler.linking import machine_code
from mpipath.compiler.scalar import call, interpreted_address
from mpipath.compiler.vector.frame import aligned
from mpipath.compiler.vector.routine import address_of, compile_routine
from mpipath.sampling.markov import draws, paths
from mpipath.sampling.markov.interactions.beads import ForceField
from mpipath.sampling.markov.interactions.forces import ROUTINES, force_field
from mpipath.sampling.markov.interactions.search import around, locate
from mpipath.sampling.markov.layout import BINS, Record
from mpipath.sampling.markov.neighbours import in_spatial_order, keeps_its_order
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.parts import Part, State, Use
from mpipath.sampling.markov.paths import LINE, LINK, NEXT, PREVIOUS, Paths
from mpipath.sampling.markov.sweeps import Chain, run_sweeps
from mpipath.sampling.markov.system import Array, System
from mpipath.sampling.markov.trace import TRACED
from mpipath.sampling.protocol import Configurations
from mpipath.sampling.random.generators import GENERATORS, round_keys


@cache
def _random() -> dict[str, Any]:
    return {write.__name__: compile_routine(write) for write in (draws.seed, draws.refill)}


def _times(flights: Array, stride: int) -> Array:
    times, laps = aligned(paths.GRADIENT_WEIGHT + 1, 2 * stride), [flights[-1], *flights, *flights]
    times[paths.FLIGHT, : len(flights)] = flights
    times[[paths.CLOCK, paths.ROOT_FLIGHT], 1 : len(laps) + 1] = np.cumsum(laps), np.sqrt(laps)
    return times


class Replica:
    """The chains take turns in it. With `interpreted`, Python runs the parts and checks their indices, slowly.

    `record` and the notes' `settings` say where a stored chain keeps each name. By default they are the parts' own.
    """

    def __init__(
        self,
        system: System,
        parts: Sequence[Part],
        level: int,
        slices: int,
        seed: np.random.SeedSequence,
        use: Use = Use.TRIAL,
        notes: MarkovNotes | None = None,
        record: Record | None = None,
        interpreted: bool = False,
    ) -> None:
        self.system, self.level, self.slices, self.use, self._notes = system, level, slices, use, notes
        self._interpreted, self.forces = interpreted, self._force_field()
        self._parts = [
            part for part in parts if use in part.uses and (record is None or record.holds(part, use))
        ]
        own = Record.of(self._parts, use)
        self.record = record or own
        names = [name for part in self._parts for name in part.settings]
        self.settings = list(notes.setting_names if notes else names)
        self._setting_places = [self.settings.index(name) for name in names]
        self.carried = [self.settings.index(name) for part in self._parts for name in part.carried]
        self._counter_places = [self.record.counters.index(name) for name in own.counters]
        self._settings, self.paths = np.zeros(len(names)), self._new_paths(seed)
        signed = [each.signed for part in self._parts for each in part.columns for _ in each.entries]
        places = {name: place for place, name in enumerate(self.record.entries)}
        self.chain = Chain(
            paths=self.paths,
            counts=np.zeros(len(own.counters)),
            values=np.zeros(len(own.entries)),
            places=np.array([places[name] for name in own.entries]),
            signed=np.array([0, 0, *signed], dtype=np.int64),
            width=len(self.record.entries),
            trace=np.zeros(0),
            traced=np.array([i for i, name in enumerate(own.entries) if name in TRACED], dtype=np.int64),
        )
        self.states: dict[type[Part], Any] = {}
        """That of each part that has something to do here. In `attach`, a part finds those of the earlier ones."""
        self._attach()
        self._run = self._address(run_sweeps)

    @property
    def notes(self) -> MarkovNotes:
        assert self._notes is not None, "the trial chain runs before there are notes"
        return self._notes

    def _new_paths(self, seed: np.random.SeedSequence) -> Paths:
        system, step = self.system, self.system.factorization(self.level).flights
        flights = np.tile(step, self.slices) * (system.time / self.slices)
        self.stride = LINE * ((len(flights) + LINE) // LINE + 1 | 1)
        """The room for a row of beads. An odd number of cache lines spreads the rows over the cache."""
        jumps = [there - here for here, there in permutations(system.wells, 2)]
        period = np.nan_to_num(system.period, posinf=0)
        by_row = [system.mobility, np.sqrt(system.mobility), system.lower, system.upper, period]
        still = np.append(system.fixed, system.linked.centre if system.linked else [])
        # A vector may begin up to a line before a row.
        beads = aligned(LINE + paths.LAYERS * (system.rows + still.size) * self.stride)[LINE:]
        beads, now = beads.reshape(paths.LAYERS, -1, self.stride), np.zeros(paths.SCALE)
        beads[[paths.POSITION, paths.TRIAL], system.rows :] = still[:, None]
        sizes, slabs = [len(kind.members) for kind in system.kinds], self.forces.slabs
        return Paths(
            particles=system.particles,
            dimensions=system.dimensions,
            kinds=np.repeat(np.arange(len(sizes)), sizes),
            bounds=np.cumsum([0, *sizes]),
            length=len(flights),
            beads_per_step=len(step),
            beads=beads,
            times=_times(flights, self.stride),
            axes=np.array([*by_row, *jumps]),
            order=np.zeros((3, system.particles), dtype=np.int64),
            piece=np.zeros((system.dimensions, len(flights) + 2)),
            now=np.array([*now, 1.0, 0.0, system.reach, *(pair.shift for pair in system.pairs)]),
            rates=np.zeros(paths.BY_MASS + len(sizes)),
            difference=paths.DIFFERENCE,
            fringe=2 if system.linked else 0,
            hooks=np.zeros((paths.PHASES, len(self._parts) + 1, 2), dtype=np.int64),
            walled=system.walled,
            paired=bool(system.bead_pairs),
            **{name: address_of(code) for name, code in _random().items()},
            **{write.__name__: self.forces.routine(write) for write in ROUTINES},
            sums=np.zeros(3),
            cells=aligned(LINE).view(np.int64),
            nearby=np.zeros(sum(sizes) + LINE, dtype=np.int64),
            **{write.__name__: self.forces.routine(write) if slabs else 0 for write in (locate, around)},
            marks=slabs.memory(len(flights)) if slabs else np.zeros(0, dtype=np.int64),
            keys=np.array(round_keys(seed.generate_state(2).tolist()), dtype=np.int64),
            generators=aligned(4, GENERATORS),
            numbers=aligned(2, paths.BUFFERED),
            unused=np.zeros(2, dtype=np.int64),
        )

    def _force_field(self) -> ForceField:
        return force_field(self.system)

    def _address(self, function: Callable[..., None]) -> int:
        return interpreted_address(function) if self._interpreted else address_of(machine_code(function))

    def _attach(self) -> None:
        """Give each part its own stretch of the settings, the counts and the values, and enter its hooks."""
        left = {"settings": self._settings, "counts": self.chain.counts[2:], "values": self.chain.values[2:]}
        for part in self._parts:
            sizes = len(part.settings), len(part.counters), sum(len(each.entries) for each in part.columns)
            shares = {}
            for name, size in zip(left, sizes, strict=True):
                shares[name], left[name] = np.split(left[name], [size])
            state: State | None = part.attach(self)
            if state is None:
                continue
            state.update(paths=self.paths, **shares)
            self.states[type(part)] = state
            for phase, function in part.hooks.items():
                hooks = self.paths.hooks[phase]
                hooks[np.count_nonzero(hooks[:, 0])] = self._address(function), state.address

    def blank(self, count: int) -> Configurations:
        return {
            "beads": np.zeros((count, LINK + 1, self.system.rows, self.paths.length)),
            "next": np.zeros((count, self.system.particles), dtype=np.int64),
            "tuned": np.zeros((count, len(self.settings))),
        }

    def blank_record(self) -> tuple[Array, Array]:
        return np.zeros(len(self.record.counters)), np.zeros((BINS, len(self.record.entries)))

    def begin(self, state: Configurations, start: Array) -> None:
        """Each path starts as a point, and closes on itself. The settings are first guesses."""
        start = in_spatial_order(self.system, start) if keeps_its_order(self.system) else start
        state["beads"][paths.POSITION], state["next"][:] = start[:, None], np.arange(self.system.particles)
        state["tuned"][self._setting_places] = [
            value for part in self._parts for value in part.first_settings(self)
        ]

    def load(self, state: Configurations) -> None:
        p = self.paths
        p.beads[: LINK + 1, : self.system.rows, : p.length], p.order[NEXT] = state["beads"], state["next"]
        p.order[PREVIOUS, state["next"]] = np.arange(p.particles)
        self._settings[:] = state["tuned"][self._setting_places]

    def action(self, state: Configurations) -> float:
        """The whole action of a chain's state, but for a constant."""
        p, rows = self.paths, self.system.rows
        self.load(state)
        call(self._run, self.chain, 0, 0, 0)  # With no sweep to make, it only evaluates the forces.
        springs = state["beads"][LINK] ** 2 @ (0.5 / p.times[paths.FLIGHT, : p.length])
        links = paths.link_action(p, paths.POSITION, 1.0, 0, rows)
        beads = p.now[paths.POTENTIAL] + p.now[paths.CORRECTION]
        return float(springs @ (1 / p.axes[paths.MOBILITY]) + links + beads + p.now[paths.WORK])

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
        p, (counters, bins) = self.paths, record
        self.load(state)
        self.chain.counts[:] = counters[self._counter_places]
        self.chain.update(bins=bins, tuning=tuning, recording=recording)
        call(self._run, self.chain, chain, span.start, span.stop)
        counters[self._counter_places], state["tuned"][self._setting_places] = (
            self.chain.counts,
            self._settings,
        )
        state["beads"][:], state["next"][:] = (
            p.beads[: LINK + 1, : self.system.rows, : p.length],
            p.order[NEXT],
        )
