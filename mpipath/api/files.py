"""Reading result files, and writing those that need no sampling."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from mpipath.driver.pooling import pooled
from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.results.report import Report
from mpipath.storage.output import Output
from mpipath.storage.record import Record, read_record

FileName = str | os.PathLike[str]


def load(path: FileName) -> Report:
    """The report in a file that `run`, `merge` or `exact` wrote. It is safe beside a run that is going on."""
    return read_record(os.fspath(path)).report


def merge(
    *paths: FileName | Iterable[FileName], output: FileName | None = None, overwrite: bool = False
) -> Report:
    """Pool independent runs of one problem, point by point, and write the outcome to `output` if it is given.

    >>> mpipath.merge("seed-1.h5", "seed-2.h5", output="both.h5")
    """
    names = [
        os.fspath(one) for path in paths for one in ([path] if isinstance(path, str | os.PathLike) else path)
    ]
    if not names:
        raise InputError("name the files to merge")
    if output is None:
        return pooled(names, None).report
    target = os.fspath(output)
    if os.path.exists(target) and any(
        os.path.exists(name) and os.path.samefile(name, target) for name in names
    ):
        raise InputError(f"the output {target!r} is also one of the files to merge: name a new file")
    with _new_output(target, overwrite) as file:
        record = pooled(names, target)
        file.save(record)
    return record.report


def check_report_output(job: Job, overwrite: bool) -> None:
    """Refuse now, before the work, an `output` that `save_report` would refuse after it."""
    if job.output is not None:
        with _new_output(job.output, overwrite):
            return


def save_report(report: Report, overwrite: bool) -> None:
    """Write a report of `exact` to its job's `output`, if it has one."""
    if report.job.output is not None:
        with _new_output(report.job.output, overwrite) as file:
            file.save(Record("exact", report))


@contextmanager
def _new_output(name: str, overwrite: bool) -> Iterator[Output]:
    with closing(Output(name)) as file:
        if file.exists() and not overwrite:
            raise InputError(
                f"{name!r} exists already: name another output, or pass --overwrite to replace it"
            )
        yield file
