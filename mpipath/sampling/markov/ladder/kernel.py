"""Advances all the rungs of a chain in step, and lets neighbouring ones swap their paths."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpipath.sampling.markov.hybrid import swaps as hybrid_swaps
from mpipath.sampling.markov.hybrid.kernel import HybridKernel
from mpipath.sampling.markov.kernel import MarkovKernel
from mpipath.sampling.markov.ladder.swaps import swap
from mpipath.sampling.markov.layout import SWEEPS
from mpipath.sampling.markov.pilot import sweep_cost
from mpipath.sampling.protocol import Configurations, Counts, Point, Section, Streams

WORK_BETWEEN_SWAPS = 6e5
"""In nominal nanoseconds, a few times what a swap costs in Python."""
SHORTEST, LONGEST = 1, 5
"""The sweeps between swaps are 2 to a power in this range."""


@dataclass(frozen=True)
class Rung:
    kernel: MarkovKernel
    section: Section
    point: Point
    """The kernel's."""
    leader: Point
    """The point whose notes the driver keeps current."""


class Neighbours(NamedTuple):
    """Two rungs that swap, by their indices."""

    first: int
    second: int
    turn: int
    """Even and odd turns alternate, which carries a path along the ladder in a straight line while swaps succeed."""
    tally: int | None = None
    """The column that counts the attempts. The next one counts the successes."""


class LadderKernel:
    block = 1

    def __init__(self, rungs: Sequence[Rung], neighbours: Sequence[Neighbours], seed: int) -> None:
        self.rungs, self.neighbours, self._seed = rungs, neighbours, seed
        self._interval = 0
        self._costly = isinstance(rungs[0].kernel, HybridKernel)
        """Whether the swaps make force calls, which may fail."""
        if neighbours and self._costly:
            self._interval = 2**SHORTEST
        elif neighbours:
            replica = rungs[0].kernel.replicas[""]
            sweeps = WORK_BETWEEN_SWAPS / sweep_cost(replica.system, replica.paths.length)
            self._interval = 2 ** int(np.clip(np.log2(sweeps) + 0.5, SHORTEST, LONGEST))

    def blank_configurations(self, count: int) -> Configurations:
        return {
            rung.section.prefix + name: array
            for rung in self.rungs
            for name, array in rung.kernel.blank_configurations(count).items()
        }

    def advance(self, streams: Streams, tasks: Counts) -> None:
        shares = [rung.section.of(streams) for rung in self.rungs]
        for rung in self.rungs:
            mine, notes = rung.point.notes, rung.leader.notes
            if (mine.record_from, mine.settled) != (notes.record_from, notes.settled):
                rung.point.notes = replace(mine, record_from=notes.record_from, settled=notes.settled)
        interval = self._interval
        for index, goal in tasks.tolist():
            while (done := int(streams.rows[index, SWEEPS])) < goal:
                end = min(goal, done - done % interval + interval) if interval else goal
                # The first rung counts the work, so it goes last: if a calculator fails, no other is behind it.
                with streams.undone_on_failure(index) if interval and self._costly else nullcontext():
                    for rung, share in zip(self.rungs[::-1], shares[::-1], strict=True):
                        rung.kernel.advance(share, np.array([[index, end]]))
                    if interval and end % interval == 0:
                        self._swap(streams, shares, index, end // interval)

    def _swap(self, streams: Streams, shares: Sequence[Streams], index: int, turn: int) -> None:
        counter = [0, turn, int(streams.numbers[index]), 0]
        generator = np.random.Generator(np.random.Philox(key=self._seed, counter=counter))
        for pair in (pair for pair in self.neighbours if (pair.turn + turn) % 2 == 0):
            first, second = (self.rungs[at].kernel for at in pair[:2])
            for prefix, one in first.replicas.items():
                other = second.replicas[prefix]
                mine = first.state(shares[pair.first], prefix, index)
                theirs = second.state(shares[pair.second], prefix, index)
                if isinstance(first, HybridKernel) and isinstance(second, HybridKernel):
                    with (
                        first.counting_calls(shares[pair.first].rows[index]),
                        second.counting_calls(shares[pair.second].rows[index]),
                    ):
                        accepted = hybrid_swaps.swap(one, mine, other, theirs, generator)
                else:
                    accepted = swap(one, mine, other, theirs, generator.exponential())
                if pair.tally is not None and not prefix and self.rungs[0].leader.notes.settled:
                    streams.rows[index, pair.tally : pair.tally + 2] += 1, accepted
