"""The flags that commands share, and the job that they describe."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from glob import glob
from typing import TYPE_CHECKING, Any, TypeVar

import click

from mpipath.errors import InputError
from mpipath.formula.names import nearest, quoted
from mpipath.problem.keys import KEYS, flag_of

if TYPE_CHECKING:
    from mpipath.problem.job import Job

Command = TypeVar("Command", bound=Callable[..., Any])


def _named(_context: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    """Repeated NAME=VALUE flags as a table. One flag may hold several, as in a=1,2,b=3."""
    table = {}
    for flag in pairs:
        for pair in re.split(r",(?=[^,]*=)", flag) if flag.count("=") > 1 else [flag]:
            name, equals, value = pair.partition("=")
            if not equals:
                example = "--param lambda=10" if option.name == "parameters" else "--tables v=v.dat"
                raise InputError(
                    f"{option.opts[0]} needs {option.metavar}, as in {example}, not {quoted(pair)}"
                )
            table[name.strip()] = value
    return table


def key_option(key: str, *, hidden: bool = False) -> Callable[[Command], Command]:
    """The flag for a job key. The command gets its text under the key's name, or None."""
    placeholder, meaning, repeated = KEYS[key].placeholder, KEYS[key].meaning, KEYS[key].repeated
    several: dict[str, Any] = {"multiple": repeated, "callback": _named if "=" in placeholder else None}
    flags = [flag_of(key), *["--table"] * (key == "tables")]
    return click.option(*flags, key, metavar=placeholder, help=meaning, hidden=hidden, **several)


param_option = key_option("parameters")
"""Gives the command `parameters`, a table of names and the text of their values."""
json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")


def options_for(keys: Collection[str], hidden: Collection[str] = ()) -> Callable[[Command], Command]:
    """Gives a command `job_file` and a flag for each of these keys, all to be handed to `build_job`."""

    def decorate(command: Command) -> Command:
        for key in reversed(list(keys)):
            command = key_option(key, hidden=key in hidden)(command)
        return click.argument("job_file", metavar="[JOB.toml]", nargs=-1)(command)

    return decorate


def job_options(command: Command) -> Command:
    """A flag for every job key."""
    return options_for(list(KEYS))(command)


def build_job(job_file: Sequence[str] = (), **flags: Any) -> "Job":
    """The job in the file, if there is one, with the flags on top."""
    from mpipath.api.job import Job

    keys = {key: value for key, value in flags.items() if value not in (None, (), {})}
    return Job.from_file(_job_file(job_file), **keys) if job_file else Job(**keys)


def _job_file(words: Sequence[str]) -> str:
    """Stray words are most often the rest of a value that the shell has split, as in --temperature 300 K."""
    is_file = [word.lower().endswith(".toml") or os.sep in word or os.path.exists(word) for word in words]
    if len(words) > 1 and all(is_file):
        raise InputError(f"{quoted(' '.join(words))} names several files: give one job file at a time")
    if stray := [word for word, found in zip(words, is_file, strict=True) if not found]:
        fix = 'put quotes around a value with spaces, as in "300 K", and commas in a list, as in 1,2,4'
        near = nearest(stray[0], glob("*.toml")) if len(words) == 1 else None
        raise InputError(
            f"there is no job file {quoted(stray[0])}, and it belongs to no flag: "
            + (f"did you mean {near!r}?" if near else f"give a formula with --potential, {fix}")
        )
    return words[0]
