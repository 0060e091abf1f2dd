"""What the other modules here give: a way to start, and a mixture of ways with the warnings that go with it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpipath.results.result import Notice
from mpipath.sampling.markov.system import Array


class Draw(NamedTuple):
    """A request for some starts."""

    rng: np.random.Generator
    numbers: range
    """Which of the starts that are made in this way."""
    thorough: bool = True
    """Whether to anneal. One quench is enough to show the scales."""


class Way(NamedTuple):
    description: str
    """It completes "The chains started from"."""
    draw: Callable[[Draw], Array]
    spill: Array | float = 0.0
    """By row: how far beyond these starts the particles are expected to roam."""


@dataclass(frozen=True)
class Mixture:
    ways: tuple[Way, ...]
    """The chains take them in turn. The first has the strongest forces, and serves the trial chain."""
    suspicion: Notice | None = None
    """The likely cause, should the chains disagree or drift."""
    caution: Notice | None = None
    """A warning that holds whatever the chains do."""
    shared_start: Notice | None = None
    """A warning that holds if the chains all start from what the user gives instead."""
    convincing_sweeps: float = 0.0
    """About those in which the chains cross from one way's state to another's often enough to weigh the two."""

    @property
    def description(self) -> str:
        return ", and in equal numbers from ".join(way.description for way in self.ways)
