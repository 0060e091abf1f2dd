"""A run's progress on standard error: a bar on a terminal, and occasional plain lines anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from mpipath.cli.activity import LONGEST_SILENCE, duration_text
from mpipath.cluster.launcher_env import launcher_name
from mpipath.cluster.processors import differing_processors
from mpipath.driver.progress import Progress
from mpipath.problem.scan import scan_text
from mpipath.results.numbers import format_logarithm, format_value

LONG_RUN_SECONDS = 60
FIRST_LINE_SECONDS = 2

Display = Callable[[Progress], None]


@contextmanager
def progress_display() -> Iterator[Display]:
    """A `progress` for `mpipath.run`. It prints nothing on a rank that never calls it."""
    with ExitStack() as stack:
        on_terminal = sys.stderr.isatty() and launcher_name() is None
        yield _with_notes(_bar(stack) if on_terminal else _lines())


def _with_notes(show: Display) -> Display:
    """Adds the opening line, and the warnings of idle ranks and of a long run with no output."""
    began: float | None = None
    warned, announced = False, None

    def display(progress: Progress) -> None:
        nonlocal began, warned, announced
        if began is None:
            began = time.monotonic()
            _say(_opening(progress))
            if (idle := progress.ranks - progress.job.streams) > 0 and not progress.force_calls:
                _say(f"warning: {idle} ranks are idle, as a rank needs a stream to itself: raise --streams")
            if len(progress.processors) > 1:
                _say(f"warning: {differing_processors(progress.processors)}")
        if progress.force_calls and announced != (announced := _point(progress)):
            made, expected = progress.force_calls
            _say(
                f"{announced}: expecting about {float(f'{expected:.2g}'):,.0f} force calls, of which {made:,} are made."
            )
        ahead = progress.seconds_left_in_all if progress.rate or progress.equilibration else 0
        if progress.writer is None and not warned and time.monotonic() - began + ahead > LONG_RUN_SECONDS:
            warned = True
            _say("warning: this run is long and nothing is saved: with --output run.h5 it could be resumed")
        show(progress)

    return display


def _lines() -> Display:
    last, silence = time.monotonic(), FIRST_LINE_SECONDS

    def display(progress: Progress) -> None:
        nonlocal last, silence
        if time.monotonic() - last >= silence and progress.seconds_left + progress.points_left:
            last, silence = time.monotonic(), min(2 * silence, LONGEST_SILENCE)
            _say(f"{_point(progress)}: {_state(progress)}")

    return display


def _bar(stack: ExitStack) -> Display:
    from rich.console import Console
    from rich.progress import BarColumn, TextColumn
    from rich.progress import Progress as Bar

    columns = (TextColumn("{task.description}"), BarColumn(None), TextColumn("{task.fields[state]}"))
    bar = Bar(
        *columns, console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
    )
    task = bar.add_task("preparing", state="")
    stack.callback(_unless_closed, bar.stop)
    bar.start()

    def display(progress: Progress) -> None:
        done, total = (progress.equilibration or (progress.samples, progress.expected))[:2]
        bar.update(task, description=_point(progress), completed=done, total=total, state=_state(progress))
        _unless_closed(bar.refresh)

    return display


def _opening(progress: Progress) -> str:
    ranks = "1 rank" if progress.ranks == 1 else f"{progress.ranks} ranks"
    line = f"{'Resuming' if progress.resumed else 'Sampling'} on {ranks} with seed {progress.job.seed}"
    if progress.writer is None:
        return f"{line}."
    how = (
        "mpio writer: each rank writes its streams"
        if progress.writer == "mpio"
        else "serial writer: rank 0 writes"
    )
    return f"{line}, saving to {progress.job.output!r} ({how})."


def _point(progress: Progress) -> str:
    job, more = progress.job, f" ({progress.points_left} more)" if progress.points_left else ""
    temperature = f"temperature {job.temperature_at(progress.time):g}, " if len(job.times) > 1 else ""
    scan = f"{scan_text(progress.scan)}, " if progress.scan else ""
    return f"{scan}{temperature}p={progress.level} N={progress.slices}{more}"


def _state(progress: Progress) -> str:
    left = f"{duration_text(progress.seconds_left)} left"
    if progress.points_left:
        left += f" (about {duration_text(progress.seconds_left_in_all)} in all)"
    if stage := progress.equilibration:
        return f"equilibrating, {stage.done / stage.goal:.0%}, at least {left}"
    if not progress.rate:
        return "starting"
    result = progress.results()[0]
    if not result.value and result.log_value is not None:
        estimate = " ± ".join(format_logarithm(result.log_value, result.relative_error))
    else:
        estimate = format_value(result.value, result.error)
    return f"{progress.samples / progress.expected:.0%}, {progress.rate:.2e}/s, {left}, {estimate}"


def _say(line: str) -> None:
    _unless_closed(lambda: print(line, file=sys.stderr, flush=True))


def _unless_closed(write: Callable[[], None]) -> None:
    """A full disk under the log, or a closed terminal, is no reason to lose the run."""
    with suppress(OSError):
        write()
