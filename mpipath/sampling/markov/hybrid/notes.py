"""What the trial run has found out about a calculator. The notes keep it, so that no force call is made twice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mpipath.sampling.markov.notes import MarkovNotes

SAME_FORCES = 2e-5
"""Forces that differ by no more than this share, and their noise, come from the same potential."""


@dataclass(frozen=True)
class Probe:
    """One configuration with its forces, by which another potential is noticed. All is in the chains' units."""

    positions: list[float]
    energy: float
    gradient: list[float]
    energy_noise: float
    gradient_noise: float
    """How far two calls for it differed."""

    def agrees(self, energy: float, gradient: Any) -> bool:
        size = float(np.linalg.norm(self.gradient))
        close = (
            np.linalg.norm(np.subtract(gradient, self.gradient))
            <= SAME_FORCES * size + 10 * self.gradient_noise
        )
        return bool(close and abs(energy - self.energy) <= 1e-3 + 10 * self.energy_noise)


@dataclass(frozen=True)
class Findings:
    """In the chains' units."""

    probe: Probe
    spacing: float
    """The usual distance between neighbouring atoms."""
    free: bool
    """Whether the atoms have no cell, and can be moved as a whole at no cost."""
    start: list[float]
    """The centroids from which the chains set out."""
    settings: dict[str, float]
    """Those that the chains begin with."""
    bonds: list[list[float]]
    """For each class of `bonds.Network`: its mean length, and its spring constant."""
    calls: int = 0
    """The force calls that the trial made for this point."""
    calls_for_each_bead: float = 0.0
    """In one sweep."""


@dataclass(frozen=True, kw_only=True)
class HybridNotes(MarkovNotes):
    findings: Findings

    first_measurement: ClassVar[int] = 32
    caution: ClassVar[float | None] = 0.9
    """The first bins are single sweeps, whose correlation would often pass for a drift, and double the calls."""
    longest_equilibration: ClassVar[int] = 512

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "MarkovNotes":
        found = stored["findings"]
        return super().from_json(
            {**stored, "findings": Findings(**found | {"probe": Probe(**found["probe"])})}
        )
