"""What is found out about a point before its paths are drawn, and is stored beside its rows."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal, Self

_STORED_AS = {"step_phase": "phase", "quadrature_check": "check", "coupled_wells": "tangled"}
"""The file's keys, where they differ from the fields' names."""


@dataclass(frozen=True)
class DirectNotes:
    excess: list[float]
    """Entry k: the relative weight that W adds where its series has failed, on all but 10^-k of the paths."""
    runaway: bool
    """Whether the paths slide ever further down a potential that has no floor."""
    quadrature_check: list[float] | None
    """In one coordinate, ln of the integral by the guide's transfer matrix, and how far off that may be."""
    step_phase: float
    """ωε on typical paths."""
    coupled_wells: bool | None = None
    """True if open paths can pass between wells only by crossing barriers on several axes at once."""
    singularity: str | None = None
    """Where the paths meet a point at which V is not smooth."""
    both_sides: str | None = None
    """For closed paths, the sentence that names a pole which no path passes."""
    unresolved_well: str | None = None
    """Where closed paths belong in a well that is too narrow for the guide to start them in."""
    density_range: list[float] | None = None
    """The bounds of the density's bins, for closed paths."""
    discretization: list[float] | None = None
    """The discretization error of each result in turn; the first, of the weight, is relative."""
    curve_discretization: list[float] | None = None
    """That of the share of each bin of the density, and then of each correlator at even times from 0 to T/2."""
    discretization_doubt: Literal["series", "paths"] | None = None
    """Why that estimate cannot be trusted: the series in ε does not converge, or too few paths had any weight."""
    sparse_averages: list[int] | None = None
    """The places, among the averages, of those that depart from one value on few of the paths' points."""
    energy_offset: float = 0.0
    """The rows and the `quadrature_check` are those of V less this constant, which would only cost them digits."""

    def excess_within(self, decades: float) -> float:
        """The `excess` on all but 10^-decades of the paths, or on all that were surveyed."""
        return self.excess[int(min(decades, len(self.excess) - 1))]

    def to_json(self) -> dict[str, Any]:
        """A field with a default is left out while it is None."""
        optional = {entry.name for entry in fields(self) if entry.default is None}
        return {
            _STORED_AS.get(name, name): value
            for name, value in asdict(self).items()
            if value is not None or name not in optional
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        keys = {entry.name: _STORED_AS.get(entry.name, entry.name) for entry in fields(cls)}
        return cls(**{name: stored[key] for name, key in keys.items() if key in stored})

    def completed_by(self, fresh: Self) -> Self:
        """These notes, with what only a later command has found out."""
        missing = (entry.name for entry in fields(self) if entry.default is None)
        return replace(
            self, **{name: getattr(fresh, name) for name in missing if getattr(self, name) is None}
        )
