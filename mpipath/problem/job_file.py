"""Reads a TOML job file as people save it: in any common encoding, and with the quotes they leave out."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.names import quoted, suggestion
from mpipath.formula.reading import about
from mpipath.limits import MAX_JOB_FILE_BYTES
from mpipath.problem.calculator import located_calculator
from mpipath.problem.keys import FIRST_KEYS, known_keys, plain_key
from mpipath.problem.position_files import located
from mpipath.problem.tables import located_tables
from mpipath.problem.text_files import decode, lines_of

_UNDECODED = "\ufffd"
_ENCODING_FIX = "save the file as UTF-8, or keep to plain letters, as in angstrom, lambda and q^2"
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("“”„", '"'),
        **dict.fromkeys("‘’", "'"),
        **dict.fromkeys("\u00a0\u202f\u2009\u3000", " "),
        **dict.fromkeys("\ufeff\u200b\x1a"),
    }
)
_ASSIGNMENT = re.compile(r"""\s*(?P<key>\w[\w\ -]*+|"[^"]*")\s*=(?P<value>.*)""")
_MAX_MENDED_LINES = 200


def read_job_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's keys in their documented spelling, with the values as they stand and its input files located."""
    data = _read(Path(path).expanduser())
    with about(os.fspath(path)):
        keys = known_keys(_parse(decode(data)))
        if _UNDECODED in repr(keys):
            key = next(key for key, value in keys.items() if _UNDECODED in repr(value))
            raise InputError(f"{key} holds a character in an unknown encoding: {_ENCODING_FIX}")
        for key in ("temperature", "box"):
            if found := re.fullmatch(r"\s*([0-9]+),([0-9]+)\D*", str(keys.get(key))):
                raise InputError(
                    f"{key}: the comma in {quoted(keys[key])} is ambiguous: "
                    f"write {found[1]}.{found[2]} for one number, or [{found[1]}, {found[2]}] for two"
                )
    species = keys["species"].values() if isinstance(keys.get("species"), dict) else ()
    for table in (table for table in (keys, *species) if isinstance(table, dict)):
        for key in (key for key in table if key.lower() == "positions"):
            table[key] = located(table[key], Path(path).expanduser().parent)
    if "tables" in keys:
        keys["tables"] = located_tables(keys["tables"], Path(path).expanduser().parent)
    if isinstance(keys.get("structure"), str):
        keys["structure"] = Path(path).expanduser().parent / os.path.expanduser(keys["structure"])
    if "calculator" in keys:
        keys["calculator"] = located_calculator(keys["calculator"], Path(path).expanduser().parent)
    return keys


def check_parameter_table(in_file: Mapping[str, Any], keys: Mapping[str, Any]) -> None:
    """Refuse a job key below [parameters], where TOML makes it a parameter, unless the key is set too.

    A formula may have a parameter named like a later key, such as `period`. If it has none, that is refused too.
    """
    table = in_file.get("parameters")
    for name in table if isinstance(table, Mapping) else ():
        if (key := plain_key(name)) in FIRST_KEYS and key not in keys:
            raise InputError(
                f"{quoted(name)} stands below [parameters], where it does not set the job's {key}: "
                "move it above that line, or write it in both places if a formula uses it"
            )


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_JOB_FILE_BYTES + 1)
    except FileNotFoundError:
        neighbours = map(str, path.parent.glob("*.toml"))
        fix = suggestion(str(path), neighbours, "check the path, or give a formula with --potential")
        raise InputError(f"there is no job file {str(path)!r}: {fix}") from None
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot read the job file {str(path)!r}: {reason}") from None
    if data.startswith(b"\x89HDF"):
        raise InputError(
            f"{path} holds results, not a job: read it with `mpipath show`, or resume it as --output"
        )
    if len(data) > MAX_JOB_FILE_BYTES:
        raise InputError(f"{path} is too large for a job file: the limit is {MAX_JOB_FILE_BYTES} bytes")
    return data


def _parse(text: str) -> dict[str, Any]:
    """TOML, in which each line that it refuses gets one chance to be corrected."""
    typed = lines_of(text)
    lines = list(typed)
    for _ in range(_MAX_MENDED_LINES):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except tomllib.TOMLDecodeError as error:
            reason, _, place = str(error).rpartition(" (at ")
            found = re.match(r"line ([0-9]+)", place)
            index = min(int(found[1]), len(lines)) - 1 if found else len(lines) - 1
        except (RecursionError, ValueError):
            raise InputError("a value is too long or nested too deeply") from None
        corrected = _fix(lines[index])
        if corrected == lines[index]:
            break
        lines[index] = corrected
    if not found:
        raise InputError(f"{reason} at the end of the file: close each bracket and quote")
    shown = "".join(char if char.isprintable() else " " for char in typed[index].strip()[:100])
    raise InputError(f"line {index + 1}: {_advice(reason, typed[index])}\n    {shown}")


def _fix(line: str) -> str:
    """The line with plain quotes and spaces, or else with its key and value in quotes."""
    if line.strip() in ("```", "```toml"):
        return ""
    if (plain := line.translate(_TYPOGRAPHY)) != line:
        return plain
    assignment = _ASSIGNMENT.fullmatch(line)
    if assignment is None:
        return line
    key, value = assignment["key"].strip().strip('"'), assignment["value"].strip()
    bare = value.partition("#")[0].strip()
    if bare and not re.search("[\"'=]", bare) and bare.count("[") == bare.count("]"):
        value = f"'{bare}'"
    elif formula := re.fullmatch(r'"([^"\']*\\[^"\']*)"\s*(#.*)?', value):
        value = f"'{formula[1]}'"
    return f'"{key}" = {value}'


def _advice(reason: str, line: str) -> str:
    if _UNDECODED in line.partition("#")[0]:
        return f"a character is in an unknown encoding: {_ENCODING_FIX}"
    if reason.startswith(("Cannot overwrite", "Cannot declare")):
        return "this key is given twice: keep one"
    return f'not valid TOML ({reason}): write key = value, with text in "quotes" and lists in [brackets]'
