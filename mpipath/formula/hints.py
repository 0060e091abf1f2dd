"""What a user may have meant by a name that the parser cannot take as it stands."""

from collections.abc import Collection, Sequence

from mpipath.formula.functions import ELEMENTARY
from mpipath.formula.names import nearest
from mpipath.formula.tokens import CLOSING, FormulaError, Token, tokenize

IMAGINARY = ("I", "i", "j")


class UnknownName(FormulaError):
    """A name that is neither a variable nor a parameter."""


def name_advice(name: str, known: Collection[str]) -> str:
    define = f"give it a value with --param {name[:60]}=... or under [parameters]"
    if name in IMAGINARY:
        return f"a formula must be real, not complex; if this is a parameter, {define}"
    if name in ("e", "E"):
        return f"write exp(...) for a power of Euler's number, or {define}"
    if name in ("and", "or"):
        return "multiply conditions that must both hold, as in (x > 0) (y > 0), and take max of alternatives"
    if product := _as_product(name, known):
        return f"did you mean {product!r}?"
    if near := nearest(name, [*known, *ELEMENTARY, "sqrt"] if len(name) > 2 else known):
        return f"did you mean {near!r}? If not, {define}"
    return f"{define} (known names: {', '.join(list(known)[:12])})" if known else define


def _as_product(name: str, known: Collection[str]) -> str | None:
    """`xy` as x*y, and `q2` as q^2."""
    for head in known:
        tail = name.removeprefix(head)
        if tail != name and (tail in known or (tail.isdigit() and len(tail) == 1)):
            return f"{head}{'^' if tail.isdigit() else '*'}{tail}"
    return None


def is_indexed(tokens: Sequence[Token], place: int, known: Collection[str]) -> bool:
    """Whether the name at this place is followed by a lone number or time in brackets: x(0), x[-1], x(tau)."""
    after = list(tokens[place + 1 : place + 5])
    if len(after) > 1 and after[1].text in ("+", "-"):
        del after[1]
    if len(after) < 3 or CLOSING.get(after[0].text) != after[2].text:
        return False
    return after[1].kind == "number" or (after[1].text in ("t", "tau") and after[1].text not in known)


def index_advice(name: str) -> str:
    return (
        f"this bracket after {name} is ambiguous. For a product write *; give several coordinates names of their "
        f"own, such as {name}1 and {name}2; and for a correlator <f(tau) f(0)> use `mpipath run --correlation f`"
    )


def with_explicit_products(text: str, known: Collection[str]) -> str:
    """The formula with g*(2) in place of g(2), for each of the `known` names."""
    tokens = tokenize(text, known)
    for place, token in reversed(list(enumerate(tokens))):
        if token.kind == "name" and token.text in known and is_indexed(tokens, place, known):
            text = f"{text[: token.stop]}*{text[token.stop :]}"
    return text
