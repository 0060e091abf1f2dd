"""The names of an output's parts: hidden files beside it, each with one point that is newer than the output's.

They spare a long scan from writing all its finished points again at every checkpoint. A part's name tells which
version of the output it follows, so the parts of any other version are never read.
"""

import glob
from contextlib import suppress
from pathlib import Path

_VERSION_DIGITS = 16


def part_name(output: Path, checksum: bytes, number: int) -> Path:
    return output.with_name(f".{output.name}.{checksum[:_VERSION_DIGITS].decode()}.{number:09}.part")


def parts_of(output: Path, checksum: bytes | None = None) -> list[Path]:
    """Those that follow one version, the oldest first, or else those of any."""
    version = checksum[:_VERSION_DIGITS].decode() if checksum else "[0-9a-f]" * _VERSION_DIGITS
    return sorted(output.parent.glob(f".{glob.escape(output.name)}.{version}.{'[0-9]' * 9}.part"))


def remove(*parts: Path) -> None:
    for part in parts:
        with suppress(OSError):
            part.unlink()
