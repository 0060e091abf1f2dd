"""The `mpipath` command: finds the subcommand, and turns a failure into one message and an exit code."""

import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import click

from mpipath.cli.activity import reporting_activity
from mpipath.cluster.launcher_env import launcher_rank
from mpipath.errors import InputError, MpipathError
from mpipath.formula.names import quoted, suggestion
from mpipath.problem.keys import KEYS, flag_of, keys_meant_by, lacking, plain_key
from mpipath.version import VERSION

COMMANDS = ("run", "show", "merge", "exact", "plot", "action", "euler", "spectrum", "doctor")
_ON_EVERY_RANK = ("run", "doctor")
_HELP_FLAGS = ["-h", "--help"]
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Program(click.Group):
    """Imports each subcommand when it is asked for, and reports failures in place of click."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command:
        if name not in COMMANDS:
            fix = suggestion(name, COMMANDS, f"choose one of {', '.join(COMMANDS)}")
            if name.endswith(".toml"):
                fix = f"write mpipath run {name}"
            raise InputError(f"unknown command {quoted(name)}: {fix}")
        command: click.Command = import_module(f"mpipath.cli.{name}").command
        return command

    def main(self, args: Sequence[str] | None = None, *_: Any, **__: Any) -> NoReturn:
        arguments = list(sys.argv[1:] if args is None else args) or ["--help"]
        if launcher_rank() > 0 and (arguments[0] not in _ON_EVERY_RANK or set(arguments) & set(_HELP_FLAGS)):
            sys.exit(0)
        _prepare_process()
        code = self._exit_code(arguments)
        _drop_unwritable_output()
        sys.exit(code)

    def _exit_code(self, arguments: list[str]) -> int:
        try:
            with self.make_context("mpipath", arguments) as context, reporting_activity():
                self.invoke(context)
            sys.stdout.flush()
        except click.exceptions.Exit as stop:
            return stop.exit_code
        except MpipathError as error:
            return _fail(str(error), error.exit_code)
        except click.ClickException as error:
            return _fail(_usage_message(error), error.exit_code)
        except MemoryError:
            return _fail("out of memory: use a lower level or fewer slices, or fewer ranks on each node", 1)
        except (KeyboardInterrupt, click.Abort):
            return _fail("interrupted", 128 + signal.SIGINT)
        except BrokenPipeError:
            return 128 + signal.SIGPIPE
        except OSError as error:
            return _fail(str(error), 1)
        return 0


@click.group(
    "mpipath", cls=_Program, context_settings={"help_option_names": _HELP_FLAGS, "max_content_width": 110}
)
@click.version_option(VERSION, "--version", message="%(prog)s %(version)s")
def main() -> None:
    """Quantum amplitudes, thermodynamics and levels by path-integral Monte Carlo.

    \b
    Examples:
      mpipath run --potential "2 (x^2 - 1)^2" --units eV,angstrom,dalton --temperature 300,600
      mpipath run --potential "q^2/2 + lambda/24 * q^4" --param lambda=10 --end 1
    """


def _prepare_process() -> None:
    """One thread a rank, unless the user chose otherwise, and no failure over an unprintable letter."""
    if not any(variable in os.environ for variable in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


def _usage_message(error: click.ClickException) -> str:
    context = getattr(error, "ctx", None)
    message = error.format_message()
    if context and isinstance(error, click.NoSuchOption) and (fix := _flag_fix(error, context.command)):
        message = f"there is no flag {quoted(error.option_name)}: {fix}"
    return message + (f"\nSee `{context.command_path} --help`." if context else "")


def _flag_fix(error: click.NoSuchOption, command: click.Command) -> str | None:
    """What to write in this command for a flag that is another word for a key, or a name in the formula."""
    if answer := lacking(error.option_name):
        return answer
    name = error.option_name.lstrip("-")
    flags = {flag for parameter in command.params for flag in parameter.opts}
    keys = keys_meant_by(name) or [plain_key(name)]
    as_parameter = (
        f"for a name in the formula write --param {name[:60]}=VALUE" if "--param" in flags else None
    )
    if keys[0] not in KEYS:
        near = f"did you mean {' or '.join(error.possibilities)}? " if error.possibilities else ""
        return f"{near}Otherwise, {as_parameter}" if near and as_parameter else as_parameter
    usable = " or ".join(flag for flag in map(flag_of, keys) if flag in flags)
    fix = f"write {usable}" if usable else f"{command.name} does not use {keys[0]}, so leave it out"
    return f"{fix}; or, {as_parameter}" if as_parameter and keys_meant_by(name) else fix


def _drop_unwritable_output() -> None:
    """Python flushes its streams as it exits, and would complain again of a closed pipe or terminal."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _fail(message: str, code: int) -> int:
    """Rank 0 speaks for all. The others end well, so that no launcher kills it before it has printed."""
    if launcher_rank() > 0:
        return 0
    click.echo(f"error: {message}", err=True)
    return code
