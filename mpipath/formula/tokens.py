"""Cuts a formula into tokens, turning what people type or paste into one plain notation."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

from mpipath.errors import InputError
from mpipath.formula.names import GREEK, spelled
from mpipath.limits import MAX_FORMULA_LENGTH

Kind = Literal["number", "name", "builtin", "sign", "end"]
CLOSING = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: Kind
    """A "builtin" is a name from a library, such as np.pi, which no name of the user's hides."""
    text: str
    start: int
    stop: int


class FormulaError(InputError):
    """A fault in a formula, shown with a mark under its place."""

    @classmethod
    def at(cls, text: str, position: int, message: str) -> "FormulaError":
        first = max(0, position - 50)
        lead, tail = "..." * (first > 0), "..." * (len(text) > position + 30)
        shown = "".join(char if char.isprintable() else " " for char in text[first : position + 30])
        return cls(f"{message}\n    {lead}{shown}{tail}\n    {' ' * (len(lead) + position - first)}^")


_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FRACTIONS = "¼-¾⅐-⅞"
_NAME = rf"[^\W\d{_RAISED}{_FRACTIONS}](?:[^\W{_RAISED}{_FRACTIONS}]|[\u0300-\u036f])*"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_SIGNS = {
    **dict.fromkeys(["**", ".^", "ˆ"], "^"),
    **dict.fromkeys([".*", "·", "⋅", "∙", "×", "∗", r"\cdot", r"\times"], "*"),
    **dict.fromkeys(["./", "÷", "⁄", "∕"], "/"),
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys(["<=", "≤"], "<="),
    **dict.fromkeys([">=", "≥"], ">="),
    **dict.fromkeys(["&&", "&"], "&"),
    **{sign: sign for sign in [*"+-*/^!,()[]{}√|<>", r"\frac"]},
    **dict.fromkeys([r"\dfrac", r"\tfrac"], r"\frac"),
}
_MINUS = "-−–"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b-\u200d\u2060-\u2062\ufeff$]+|\\[,;!\ ]|\\left\b|\\right\b|;\s*$)
    |(?P<fortran>[0-9]+\.[0-9]*[dD][-+]?[0-9]+)
    |(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][{_MINUS}+]?[0-9]+)?)
    |(?P<sign>{"|".join(map(re.escape, sorted(_SIGNS, key=len, reverse=True)))})
    |(?P<raised>[⁻⁺]?[{_RAISED}]+)
    |(?P<fraction>[{_FRACTIONS}])
    |(?:(?:np|numpy|math|Math|sp|sym|sympy|scipy|special|jnp|torch)\.|std::)+(?P<builtin>{_NAME})
    |\\?(?P<name>{_NAME})""",
    re.VERBOSE,
)
_HEADING = re.compile(rf"[\s$]*(?P<name>{_NAME})\s*(?P<arguments>[(\[][\w\s,;]*[)\]]\s*)?:?=(?!=)")
_STRAY = {
    "?": "a choice is not smooth; where a corner is allowed, write it as where(x < 1, a, b)",
    "%": "a remainder is not smooth, and no formula may hold one",
    "=": "unexpected '=': give the right-hand side alone, and set parameters apart from the formula",
}


def tokenize(text: str, known: Collection[str] = ()) -> list[Token]:
    """The tokens after any heading such as `V(q) =`. `known` holds the user's names, spelled out."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"the formula is too long: {len(text)} characters, and the limit is {MAX_FORMULA_LENGTH}"
        )
    heading = _HEADING.match(text)
    is_heading = heading and (heading["arguments"] or spelled(heading["name"]) not in known)
    position = heading.end() if heading and is_heading else 0
    tokens: list[Token] = []
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            stray = text[position]
            raise FormulaError.at(text, position, _STRAY.get(stray, f"unexpected character {stray!r}"))
        if match["fortran"] and any(re.match(rf"[0-9.]+{re.escape(name)}\b", match[0]) for name in known):
            raise FormulaError.at(
                text, position, f"{match[0]!r} is ambiguous: write e for an exponent, or add *"
            )
        tokens += [Token(kind, plain, *match.span()) for kind, plain in _plain(match, known)]
        position = match.end()
    return [*tokens, Token("end", "", len(text), len(text))]


def _plain(match: re.Match[str], known: Collection[str]) -> Iterator[tuple[Kind, str]]:
    text = match[0]
    if match["number"] or match["fortran"]:
        yield "number", re.sub(f"[{_MINUS}]", "-", text.lower().replace("d", "e"))
    elif match["sign"]:
        yield "sign", _SIGNS[text]
    elif match["raised"]:
        yield "sign", "^"
        if text.startswith("⁻"):
            yield "sign", "-"
        yield "number", unicodedata.normalize("NFKC", text.lstrip("⁻⁺"))
    elif match["fraction"]:
        above, below = unicodedata.normalize("NFKC", text).split("⁄")
        yield "number", f"{above}/{below}"
    elif match["builtin"]:
        yield "builtin", match["builtin"]
    elif match["name"]:
        for name in _split_at_greek(unicodedata.normalize("NFKC", match["name"]), known):
            yield "name", spelled(name)


def _split_at_greek(name: str, known: Collection[str]) -> list[str]:
    """`λq` is λ times q, unless it is one of the user's names."""
    if spelled(name) in known:
        return [name]
    return [part for part in re.split(rf"(?<!_)({GREEK}(?:_\w+|[0-9]*))", name) if part]
