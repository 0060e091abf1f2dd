"""Answers by quadrature, to check the sampler against or to use in its place."""

from time import perf_counter

from threadpoolctl import threadpool_limits

from mpipath.api.files import check_report_output, save_report
from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.quadrature.rows import exact_rows
from mpipath.results.report import Report
from mpipath.results.table_faults import with_table_errors


def exact(job: Job, *, overwrite: bool = False) -> Report:
    """The continuum value of a job in one coordinate and, if it gives a level or slices, that of each point.

    A scan gives these for each of its values. Each error is the method's own estimate. Where there is no number to
    give, the value is None and a warning says why. The keys that concern sampling are ignored. The report is
    written to the job's `output`, if it has one; an existing file is replaced only with `overwrite`.
    """
    job.check_for("exact")
    problem = job.problem
    if problem.dimension > 1:
        raise InputError(
            f"exact works in one coordinate, and this job has {problem.dimension}; use `mpipath run`"
        )
    check_report_output(job, overwrite)
    started = perf_counter()
    with threadpool_limits(1):  # The matrices are too small to gain from threads.
        results = [
            row.scanned_at(state.scan)
            for state in job.states
            for each in [job.at(*state).problem]
            for row in with_table_errors(each, exact_rows(each, job.level, job.slices))
        ]
    report = Report(job, tuple(results), seconds=perf_counter() - started, method="quadrature")
    save_report(report, overwrite)
    return report
