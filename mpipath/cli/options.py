"""The flags that commands share, and the job that they describe."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from glob import glob
from typing import TYPE_CHECKING, Any, TypeVar

import click

from mpipath.errors import InputError
from mpipath.formula.names import nearest, quoted
from mpipath.problem.keys import ALIASES, KEYS, SWITCH, SYSTEM_KEYS, TABLE, flag_of, known_keys, plain_key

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
                example = {"parameters": "--param lambda=10", "isotopes": "--isotopes H=2.014"}.get(
                    str(option.name), "--tables v=v.dat"
                )
                raise InputError(
                    f"{option.opts[0]} needs {option.metavar}, as in {example}, not {quoted(pair)}"
                )
            table[name.strip()] = value
    return table


def key_option(key: str, *, hidden: bool = False) -> Callable[[Command], Command]:
    """The flag for a job key. The command gets its text under the key's name, or None."""
    placeholder, meaning, repeated = KEYS[key].placeholder, KEYS[key].meaning, KEYS[key].repeated
    manner: dict[str, Any] = {
        "multiple": repeated,
        "callback": _named if repeated and "=" in placeholder else None,
    }
    if placeholder == SWITCH:
        manner |= {"is_flag": False, "flag_value": "true"}
    flags = [flag_of(key), *["--table"] * (key == "tables")]
    return click.option(*flags, key, metavar=placeholder, help=meaning, hidden=hidden, **manner)


param_option = key_option("parameters")
"""Gives the command `parameters`, a table of names and the text of their values."""
json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")


def options_for(keys: Collection[str], hidden: Collection[str] = ()) -> Callable[[Command], Command]:
    """Gives a command `job_file` and a flag for each of these keys, all to be handed to `build_job`."""

    def decorate(command: Command) -> Command:
        meaning = "Any key or entry of a table, as in species.He.count=20 or pairs.A-B=1/r; repeat for each."
        command = click.option("--set", "settings", metavar=TABLE, multiple=True, help=meaning)(command)
        for key in reversed([key for key in keys if KEYS[key].placeholder != TABLE]):
            command = key_option(key, hidden=key in hidden)(command)
        return click.argument("job_file", metavar="[JOB.toml]", nargs=-1)(command)

    return decorate


def job_options(command: Command) -> Command:
    """A flag for every job key."""
    for alias, key in ALIASES.items():
        meaning = f"Another name for --{key}, which also chooses Markov chains."
        command = click.option(f"--{alias}", metavar=KEYS[key].placeholder, help=meaning)(command)
    return options_for(list(KEYS))(command)


class GroupedCommand(click.Command):
    """Its help lists the options under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        names, groups = list(KEYS), dict[str, list[tuple[str, str]]]()
        headings = dict.fromkeys(names[: names.index("level")], "What to compute")
        headings |= dict.fromkeys([*SYSTEM_KEYS, "settings"], "The system")
        headings |= dict.fromkeys(
            [*names[names.index("level") : names.index("output")], *ALIASES], "Accuracy and sampling"
        )
        for heading in ("The system", "What to compute", "Accuracy and sampling", "Output and running"):
            groups[heading] = []
        for option in self.get_params(ctx):
            if record := option.get_help_record(ctx):
                groups[headings.get(option.name or "", "Output and running")].append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def build_job(job_file: Sequence[str] = (), settings: Sequence[str] = (), **flags: Any) -> "Job":
    """The job in the file, if there is one, with the flags on top."""
    from mpipath.api.job import Job

    keys = {key: value for key, value in flags.items() if value not in (None, (), {})}
    for key in (
        key for key in keys if key in KEYS and KEYS[key].placeholder == SWITCH and _is_file(str(keys[key]))
    ):
        job_file, keys[key] = [*job_file, keys[key]], True  # A switch that stands alone takes the next word.
    for setting in settings:
        path, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or not (value or "." in path):
            raise InputError(f"--set needs KEY=VALUE, as in --set species.He.count=20, not {quoted(setting)}")
        known_keys({path.partition(".")[0]: value})
        if plain_key(path) in keys:
            raise InputError(f"{path} is given twice: keep one")
        keys[path] = value or None
    return Job.from_file(_job_file(job_file), **keys) if job_file else Job(**keys)


def scan_values(where: Sequence[str]) -> dict[str, str]:
    """Those of the flags --where."""
    if bare := [pair for pair in where if "=" not in pair]:
        raise InputError(f"--where needs NAME=VALUE, as in --where lambda=10, not {quoted(bare[0])}")
    return dict(pair.split("=", 1) for pair in where)


def _is_file(word: str) -> bool:
    return word.lower().endswith(".toml") or os.sep in word or os.path.exists(word)


def _job_file(words: Sequence[str]) -> str:
    """Stray words are most often the rest of a value that the shell has split, as in --temperature 300 K."""
    is_file = list(map(_is_file, words))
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
