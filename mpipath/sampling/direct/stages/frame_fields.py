"""The fields of the frame through which the stages of the kernel find their data."""

from mpipath.compiler.vector.frame import Frame
from mpipath.compiler.vector.routine import Routine

FIELDS = (
    *("stream", "block", "count", "failed"),  # Which block is being made, and with how many draws.
    *("calls", "call_count", "columns", "streams", "scrambles"),  # How blocks are made, and dealt out.
    *("keys", "generators", "directions", "components", "modes", "noise"),  # Its numbers.
    *("initial", "ends", "grids", "corrections", "nodes", "knots", "schedule"),  # The guide.
    *("gaps", "gap_count", "windings", "winding_count"),
    *("anchors", "anchor_count", "joint_schedule"),
    *("coefficients", "paths", "summary"),  # The action, the paths' state, and the block's moments.
    *("bins", "probes", "records", "pairs"),  # The density and the correlators.
)


def frame_of(routine: Routine) -> Frame:
    return Frame(routine, FIELDS)
