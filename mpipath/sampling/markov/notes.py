"""What is decided about a point of Markov chains, and is stored beside its rows."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpipath.results.result import Notice

_FORMAT_2_SETTINGS = (
    "window",
    "shift",
    "shift_all",
    "long_acceptance",
    "worm_share",
    "worm_attempts",
    "worm_steps",
)


FEWEST_BINS = 64


class Bins(NamedTuple):
    low: float = 0.0
    high: float = 1.0
    size: int = FEWEST_BINS

    @property
    def edges(self) -> NDArray[np.float64]:
        return np.linspace(self.low, self.high, self.size + 1)


@dataclass(frozen=True)
class Doubt:
    """An error that the chains cannot show, in the user's units."""

    notice: Notice
    energy: float
    """The notice is given if the error of the energy is less than this."""
    shifts: dict[str, float]
    """By observable: what is added to its discretization error."""


@dataclass(frozen=True)
class MarkovNotes:
    energy_unit: float
    """The chains work in units where this is 1. All else here is in the user's units."""
    energy_offset: float
    """The constant that the chains leave out of V."""
    companion_slices: int
    """Each chain has a second path with these slices, which shows the discretization error. 0 is none."""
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
    cautions: tuple[Notice, ...] = ()
    """The warnings that were found before any sampling. Every row carries them."""
    doubts: tuple[Doubt, ...] = ()
    examined: bool = False
    """Whether the potential was examined for cautions and doubts, which it was not in files of format 2."""
    settings: tuple[str, ...] | None = None
    """The names of the entries in each chain's `tuned`. Files of format 2 have none, and a place for every part."""
    start: str | None = None
    """What the chains started from, in words. Files of format 2 do not say."""
    suspicion: Notice | None = None
    """The likely cause, should chains that started in different ways disagree or drift."""
    sampled_time: float | None = None
    """The β of the paths, where it is less than the job's; see `ground_state`."""
    pair_action: bool = False
    """Whether the links have the pair action. The point's level is then that of what stays on the beads."""
    collision: float = 0.0
    """In kT, about the virial of a sweep in which a path touches a hard core or another sharp feature."""
    convincing_sweeps: float = 0.0
    """With fewer sweeps of all the chains, the suspicion holds even if they agree."""
    ladder: dict[str, Any] | None = None
    """What `ladder/` has decided about the point's other rungs, as JSON."""
    bins: Mapping[str, Bins] | None = None
    """Of each of the problem's `distributions`. Files of format 2 have only the two ranges."""

    @property
    def all_bins(self) -> Mapping[str, Bins]:
        if self.bins is None:
            low, high = self.density_range
            return {"density": Bins(low, high), "pair_distribution": Bins(0.0, self.pair_range)}
        return self.bins

    first_measurement: ClassVar[int] = 256
    """The sweeps of each chain before an error bar is believed enough to stop on."""
    caution: ClassVar[float | None] = None
    """In place of `diagnostics.CAUTION`."""
    longest_equilibration: ClassVar[int] = 2048
    """Unless the measurement is longer still: then equilibration may take half as many sweeps as that."""

    @property
    def setting_names(self) -> tuple[str, ...]:
        return _FORMAT_2_SETTINGS if self.settings is None else tuple(self.settings)

    def cautioned(self, cautions: Iterable[Notice]) -> "MarkovNotes":
        """These notes with more cautions, none of them twice."""
        return replace(self, cautions=tuple(dict.fromkeys((*self.cautions, *cautions))))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "MarkovNotes":
        cautions = tuple(Notice(**caution) for caution in stored.get("cautions", ()))
        doubts = tuple(
            Doubt(Notice(**doubt["notice"]), float(doubt["energy"]), dict(doubt["shifts"]))
            for doubt in stored.get("doubts", ())
        )
        suspicion = Notice(**stored["suspicion"]) if stored.get("suspicion") else None
        bins = stored.get("bins") and {name: Bins(*numbers) for name, numbers in stored["bins"].items()}
        return cls(**{**stored, "bins": bins, "cautions": cautions, "doubts": doubts, "suspicion": suspicion})
