"""Names as people spell them: Greek letters, and suggestions for near misses."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from mpipath.errors import InputError

GREEK = "[Α-Ωα-ω]"
NAME = r"[^\W\d]\w*"


def _spell(letter: re.Match[str]) -> str:
    word = unicodedata.name(letter[0], letter[0]).split()[-1].replace("LAMDA", "LAMBDA")
    return word.capitalize() if letter[0].isupper() else word.lower()


def spelled(name: str) -> str:
    """The one spelling under which a name is looked up: `λ` is `lambda`, and `ω₀` is `omega0`."""
    return re.sub(GREEK, _spell, unicodedata.normalize("NFKC", name))


def checked_name(name: object, role: str) -> str:
    """A name for a coordinate or a parameter, which a formula must be able to hold."""
    text = unicodedata.normalize("NFC", str(name).strip())
    if not (text.isidentifier() and re.fullmatch(NAME, text)):
        raise InputError(
            f"{quoted(name)} cannot name a {role}: use letters, digits and _, starting with a letter"
        )
    return text


def quoted(value: object) -> str:
    """A user's value as a message shows it: in quotes, printable and short."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number of more than 60 digits"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that `name` most likely stands for, if any is close."""
    by_lower_case = {spelled(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(spelled(name[:60]).lower(), by_lower_case, n=1, cutoff=0.65)
    return by_lower_case[close[0]] if close else None


def suggestion(name: str, choices: Iterable[str], otherwise: str) -> str:
    """The fix for an unknown name: the near choice, or else the advice in `otherwise`."""
    near = nearest(name, choices)
    return f"did you mean {near!r}?" if near else otherwise
