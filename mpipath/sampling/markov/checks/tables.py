"""What the check of the pair action's tables means for the results."""

from collections.abc import Sequence

from mpipath.action.pair.table import TOLERANCE, PairTable
from mpipath.results.result import Notice
from mpipath.sampling.markov.notes import Doubt


def table_doubt(tables: Sequence[PairTable], kinetic: float) -> Doubt | None:
    """The tables' relative error is taken of the kinetic energy, which is of the size of what the short forces do."""
    if not (error := max((table.error for table in tables), default=0.0)):
        return None
    notice = Notice(
        "pair-action",
        f"the table of the pair action is good only to {error:.1g} of the potential's effect, which is as much as "
        "the other errors: use more slices, or smooth the potential's finest detail",
    )
    shifts = dict.fromkeys(("energy", "kinetic_energy", "potential_energy"), error * kinetic)
    return Doubt(notice, error * kinetic * (error > 10 * TOLERANCE), shifts)
