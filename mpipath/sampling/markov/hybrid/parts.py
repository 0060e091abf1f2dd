"""What the parts that Python runs have in common."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from mpipath.sampling.markov.parts import Part, State

if TYPE_CHECKING:
    from mpipath.sampling.markov.hybrid.replica import HybridReplica
    from mpipath.sampling.markov.replica import Replica


def hybrid(replica: "Replica") -> "HybridReplica":
    return cast("HybridReplica", replica)


class HybridState(State):
    """A subclass's methods are the part's hooks. It may hold any Python object."""

    def __init__(self, replica: "Replica") -> None:
        super().__init__()
        self.replica = hybrid(replica)


class FromTheTrial(Part):
    """A part whose settings begin where the trial run left them."""

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [hybrid(replica).findings.settings.get(name, 0.0) for name in self.settings]
