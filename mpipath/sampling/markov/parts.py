"""What an action, a move and an estimator have in common. docs/architecture.md shows how to write each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from mpipath.compiler.scalar import Array1, Structure
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.notes import Bins
from mpipath.sampling.markov.paths import Paths

if TYPE_CHECKING:
    from mpipath.results.result import Curve, Notice, Result
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums
    from mpipath.sampling.protocol import Rows


class Use(Flag):
    """The paths that a part serves: a chain's own, its companion at other slices, and the trial chain's."""

    OWN = auto()
    COMPANION = auto()
    TRIAL = auto()


class State(Structure):
    """The memory of a part, to which a subclass adds. The replica sets these four; no other part sees the arrays."""

    paths: Paths
    settings: Array1
    """One for each name in `Part.settings`. They are all that a chain remembers of the part between sweeps."""
    counts: Array1
    """One for each name in `Part.counters`."""
    values: Array1
    """This sweep's measurements, in the order of `Part.columns`. They begin at 0."""


class Column(NamedTuple):
    name: str
    signed: bool = True
    """Whether it is multiplied by the permutation's sign, as every physical quantity of fermions must be."""
    points: int = 0
    """Those of a curve, or 0 for a single number."""
    control: bool = False
    """Whether its mean is known to be 0, so that a multiple of it may be subtracted from every result."""

    @property
    def entries(self) -> list[str]:
        return [f"{self.name}_{i}" for i in range(self.points)] or [self.name]


@dataclass(frozen=True)
class Part:
    problem: Problem
    slices: int
    all_bins: Mapping[str, Bins] = field(default_factory=dict, compare=False)

    hooks: ClassVar[Mapping[int, Callable[..., None]]] = {}
    """The compiled function to call in each phase, with the part's state and these whole numbers:

    LOAD: when a chain takes its turn, before its forces are evaluated.
    START: before a sweep's first move.
    PASS: in each of its passes over the beads.
    PATH (slot): for each slot, after each pass.
    SWEEP: once, after the passes.
    MEASURE: at the end of a sweep that is recorded.
    ON_PIECE (slot, first, end): add to `now[LINKS]` the action on the links of `piece`; see `windows.piece_action`.
    ON_ROWS (layer, first row, end row): the same for whole rows, with their times multiplied by `now[DILATION]`.
    ON_GRADIENT: add that action's gradient to the layer TRIAL + GRADIENT, and its other derivatives to `rates`.
    ON_WORM (head, tail, window): before each step of the open worm and, with CUT for the head, each attempt to open it.
    """
    uses: ClassVar[Use] = Use.OWN | Use.COMPANION | Use.TRIAL
    carried: ClassVar[Sequence[str]] = ()
    """Those of its settings that belong to the configuration, and go with it when two chains swap."""

    @property
    def wanted(self) -> bool:
        """Whether the problem needs this part. One that it does not need has no columns, and is never compiled."""
        return True

    @property
    def settings(self) -> Sequence[str]:
        return ()

    @property
    def counters(self) -> Sequence[str]:
        return ()

    @property
    def columns(self) -> Sequence[Column]:
        return ()

    @property
    def distributions(self) -> Mapping[Column, str]:
        """Those of its columns that are histograms, each with the name of its bins."""
        return {}

    def attach(self, replica: "Replica") -> State | None:
        """The part's state in this replica, or None if it turns out to have nothing to do there."""
        return State()

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return ()


class Action(Part):
    """A term of the action besides the springs. It weights the beads in `attach`, or has the three ON_ hooks."""


class Move(Part):
    """A change of the paths that keeps their distribution, and leaves them closed and their forces up to date."""


class Estimator(Part):
    """A measurement: its columns, and how their sums become results."""

    uses: ClassVar[Use] = Use.OWN | Use.COMPANION

    def bins(self, distribution: str) -> Bins:
        """Those that were chosen for the point. Before the choice, any will do."""
        return self.all_bins.get(distribution, Bins())

    @property
    def observables(self) -> Sequence[str]:
        """The names of its rows."""
        return ()

    def values(self, sums: "Sums", records: "Records") -> Sequence["Rows"]:
        """Its observables in the user's units. The jackknife calls this with arrays of sums, and gives the errors."""
        return ()

    def floors(self, records: "Records") -> Sequence[float]:
        """The bias of each observable that no number of sweeps removes."""
        return [0.0] * len(self.observables)

    def qualify(self, row: "Result", records: "Records") -> "Result":
        """One of its finished rows, with any warning or remark that only this estimator can give."""
        return row

    def cautions(self, records: "Records") -> Sequence["Notice"]:
        """The warnings that its measurements give for every row."""
        return ()

    def curves(self, records: "Records") -> Sequence["Curve"]:
        return ()
