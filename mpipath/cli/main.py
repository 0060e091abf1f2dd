"""The `mpipath` command: finds the subcommand, and turns a failure into one message and an exit code."""

import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

from mpipath.cluster.launcher_env import launcher_rank
from mpipath.errors import InputError, MpipathError
from mpipath.problem.names import quoted, suggestion
from mpipath.version import VERSION

COMMANDS = ("run", "show", "merge", "exact", "plot", "action", "euler", "spectrum", "doctor")
_ON_EVERY_RANK = ("run", "doctor")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Commands(click.Group):
    """Imports each subcommand when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command:
        if name not in COMMANDS:
            listing = f"choose one of {', '.join(COMMANDS)}"
            mend = (
                f"write mpipath run {name}" if name.endswith(".toml") else suggestion(name, COMMANDS, listing)
            )
            raise InputError(f"unknown command {quoted(name)}: {mend}")
        command: click.Command = import_module(f"mpipath.cli.{name}").command
        return command


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(VERSION, "--version", prog_name="mpipath", message="%(prog)s %(version)s")
def _group() -> None:
    """Path-integral Monte Carlo with effective actions whose error falls as 1/N^p.

    \b
    Example:
      mpipath run --potential "q^2/2 + lambda/24 * q^4" --param lambda=10 --end 1
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line, and exit."""
    _prepare_process()
    sys.exit(_exit_code(list(sys.argv[1:] if arguments is None else arguments)))


def _prepare_process() -> None:
    """One thread a rank, unless the user chose otherwise, and no failure over an unprintable letter."""
    if not any(variable in os.environ for variable in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


def _exit_code(arguments: list[str]) -> int:
    if launcher_rank() > 0 and not _runs_on_every_rank(arguments):
        return 0
    try:
        code = _invoke(arguments or ["--help"])
        sys.stdout.flush()
    except MpipathError as error:
        return _fail(str(error), error.exit_code)
    except click.ClickException as error:
        return _fail(_usage_message(error), error.exit_code)
    except MemoryError:
        return _fail("out of memory: use a lower level or fewer slices, or fewer ranks on each node", 1)
    except (KeyboardInterrupt, click.Abort):
        return _fail("interrupted", 128 + signal.SIGINT)
    except BrokenPipeError:
        _discard_output()
        return 128 + signal.SIGPIPE
    except OSError as error:
        _discard_output()
        return _fail(str(error), 1)
    return code


def _runs_on_every_rank(arguments: list[str]) -> bool:
    return bool(arguments) and arguments[0] in _ON_EVERY_RANK and {"-h", "--help"}.isdisjoint(arguments)


def _invoke(arguments: list[str]) -> int:
    try:
        with _group.make_context("mpipath", arguments) as context:
            _group.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    return 0


def _usage_message(error: click.ClickException) -> str:
    context = getattr(error, "ctx", None)
    return error.format_message() + (f"\nSee `{context.command_path} --help`." if context else "")


def _discard_output() -> None:
    """Python flushes standard output as it exits, which would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, code: int) -> int:
    """Rank 0 speaks for all. The others end well, so that no launcher kills it before it has printed."""
    if launcher_rank() > 0:
        return 0
    print(f"error: {message}", file=sys.stderr, flush=True)
    return code
