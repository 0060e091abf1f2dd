"""The reasons for which quadrature gives no number."""

from mpipath.results.result import Notice


class NoValue(Exception):
    """One point has no value; the others of the job may still have theirs."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.notice = Notice(code, message)


class TooCostly(NoValue):
    def __init__(self) -> None:
        super().__init__(
            "not-converged",
            "the paths range too widely, for their finest detail, for any grid that quadrature can afford",
        )


class Singular(NoValue):
    """V has a pole, or no value, at a place that matters. Whoever knows the user's units names the place."""

    def __init__(self, place: float, index: int = 0) -> None:
        super().__init__("singularity", "the potential is singular")
        self.place, self.index = place, index
        """The position, on the axis of this index."""


class FallToCentre(Singular):
    """Beside a wall V falls below -1/(8mx²), so that H has no lowest level."""
