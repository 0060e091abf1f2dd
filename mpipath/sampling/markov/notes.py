"""What is decided about a point of Markov chains, and is stored beside its rows."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class MarkovNotes:
    energy_unit: float
    """The chains work in units where this is 1. All else here is in the user's units."""
    energy_offset: float
    """The constant that the chains leave out of V."""
    companion_slices: int
    """Each chain has a second path with these slices, which shows the discretization error."""
    order: float
    """The least power of 1/N by which that error may fall."""
    density_range: list[float]
    pair_range: float
    pair_shift: float
    """In a box, the pair's energy at the cut, which each pair within it has lost."""
    energy_tail: float
    pressure_tail: float
    default_sweeps: int
    """Of all the chains together."""
    record_from: int
    """The sweep at which the chains begin their records."""
    settled: bool = False
    """Whether those records are the measurements. Until then they test the equilibration, and tuning goes on."""

    def to_json(self) -> dict[str, Any]:
        return asdict(self)
