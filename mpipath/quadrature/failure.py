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
            "the paths range too widely, for their finest detail, for any grid that quadrature can afford; "
            "use more slices if the steps are long, end points nearer to the wells, or `mpipath run`",
        )
