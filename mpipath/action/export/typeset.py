"""W as plain text, as a LaTeX document and as JSON."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from mpipath.action.expansion import Expansion
from mpipath.action.request import ActionRequest

TEXT_WIDTH = 92
LATEX_WIDTH = 52
"""Roughly the visible characters that fit on a line."""
LATEX_LINES = 40
"""The lines of one display. TeX holds a display in memory whole, and that memory is small."""

_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_GREEK = (greek_letters_set - {"omicron"}) | _CAPITALS

Writer = Callable[[Fraction, Sequence[sympy.Expr]], str]
"""Writes a positive coefficient times some factors."""


class _Text(StrPrinter):
    def _print_Derivative(self, derivative: sympy.Derivative) -> str:
        order = derivative.derivative_count
        return "V" + "'" * order if order < 4 else f"V({order})"

    def _print_AppliedUndef(self, potential: sympy.Expr) -> str:
        return "V"

    def _print_ImaginaryUnit(self, unit: sympy.Expr) -> str:
        return "1j"

    def _print_Exp1(self, number: sympy.Expr) -> str:
        return "exp(1)"


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        """Only ASCII letters and digits of a name reach TeX; any other character goes by its number."""
        name = re.sub(r"[^A-Za-z0-9_]", lambda letter: f"u{ord(letter[0]):04X}", symbol.name)
        head, *subscripts = map(_latex_word, re.findall(r"[A-Za-z]+|[0-9]+", name) or ["blank"])
        return f"{head}_{{{','.join(subscripts)}}}" if subscripts else head

    def _print_Derivative(self, derivative: sympy.Derivative) -> str:
        order = derivative.derivative_count
        return "{V" + ("'" * order if order < 4 else f"^{{({order})}}") + "}"

    def _print_AppliedUndef(self, potential: sympy.Expr) -> str:
        return "V"

    def _print_Pow(self, power: sympy.Pow) -> str:
        if isinstance(power.base, sympy.Derivative):
            return f"{self._print(power.base)}^{{{power.exp}}}"
        return super()._print_Pow(power)


def convention(request: ActionRequest, eps: str, delta: str) -> str:
    """How W enters the amplitude of one step, in plain text."""
    kinetic = f"{delta}^2/(2 {eps})" if set(request.mass) == {1} else f"mass {delta}^2/(2 {eps})"
    if request.real_time:
        return f"Real time: one step has the weight exp(i [{kinetic} - {eps} W]), and W is complex."
    return f"Euclidean time: one step has the weight exp(-[{kinetic} + {eps} W])."


def as_text(expansion: Expansion) -> str:
    """Comment lines that give the conventions, then W with each power of ε and δ on a line of its own."""
    request = expansion.request
    steps, middle = (", ".join(map(str, names)) for names in (expansion.delta, request.coordinates))
    total = steps if len(expansion.delta) == 1 else "delta"
    lines = [
        f"# Level {request.level}; mid-point {middle}; step {steps}; time step {expansion.eps}.",
        f"# {convention(request, expansion.eps.name, total)}",
    ]
    if request.real_time:
        lines.append("# 1j is the imaginary unit i.")
    if request.potential is None and request.level > 2:
        lines.append(f"# V(n) is the n-th derivative of V at {middle}.")
    for number, pieces in enumerate(_text_groups(expansion)):
        first, *rest = (" ".join(line) for line in _wrapped(pieces, len, TEXT_WIDTH))
        lines += [f"  {first}" if number else f"W = {_unsigned(first)}", *(f"      {line}" for line in rest)]
    return "\n".join(lines)


def as_latex(expansion: Expansion) -> str:
    """A whole document. Its displays need only amsmath, so they can be pasted into another."""
    groups = _groups(expansion, _latex_product, r"\,\Bigl(", r"\Bigr)")
    lines = [
        (r"\qquad {} " if number else "{} ") + " ".join(line)
        for pieces in groups
        for number, line in enumerate(_wrapped(pieces, _latex_width, LATEX_WIDTH))
    ]
    lines[0] = f"W^{{({expansion.request.level})}} = {_unsigned(lines[0].removeprefix('{} '))}"
    displays = [
        "\\begin{flalign*}\n" + " \\\\\n".join(f"& {line} &" for line in page) + "\n\\end{flalign*}"
        for page in (lines[start : start + LATEX_LINES] for start in range(0, len(lines), LATEX_LINES))
    ]
    preamble = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\allowdisplaybreaks"]
    remark = f"% {convention(expansion.request, 'epsilon', 'delta')}"
    return "\n".join([remark, *preamble, r"\begin{document}", *displays, r"\end{document}"])


def as_dict(expansion: Expansion) -> dict[str, Any]:
    """The terms as plain JSON values, with each coefficient an exact fraction in a string."""
    request = expansion.request
    rows = []
    for product in expansion.products:
        delta = product.delta[0] if len(product.delta) == 1 else list(product.delta)
        row = {"eps": product.eps, "delta": delta, "coefficient": str(product.coefficient)}
        if request.potential is None:
            row["derivatives"] = _derivative_orders(product.factors)
        else:
            row["factor"] = _text_product(Fraction(1), product.factors)
        rows.append(row | ({"imaginary": expansion.imaginary(product.eps)} if request.real_time else {}))
    return {
        "level": request.level,
        "method": request.method,
        "real_time": request.real_time,
        "potential": None if request.potential is None else _text(request.potential),
        "coordinates": [x.name for x in request.coordinates],
        "mass": list(request.mass),
        "parameters": [parameter.name for parameter in request.parameters],
        "terms": rows,
    }


def _derivative_orders(factors: Iterable[sympy.Expr]) -> list[int]:
    powers = (factor.as_base_exp() for factor in factors)
    return [int(getattr(base, "derivative_count", 0)) for base, count in powers for _ in range(count)]


def _text_groups(expansion: Expansion) -> Iterator[list[str]]:
    return _groups(expansion, _text_product, "*(", ")")


def _groups(expansion: Expansion, write: Writer, opening: str, closing: str) -> Iterator[list[str]]:
    """For each power of ε and δ, the signed pieces between which a line may break."""

    def signed(coefficient: Fraction, factors: Sequence[sympy.Expr]) -> str:
        return f"{'-' if coefficient < 0 else '+'} {write(abs(coefficient), factors)}"

    if not expansion.products:
        yield ["0"]
    for shared, products in expansion.groups():
        if len(products) == 1 or not shared:
            yield [signed(product.coefficient, [*shared, *product.factors]) for product in products]
        else:
            first, *middle, last = (signed(product.coefficient, product.factors) for product in products)
            yield [f"{signed(Fraction(1), shared)}{opening}{_unsigned(first)}", *middle, last + closing]


def _unsigned(text: str) -> str:
    """Text that opens a sum: no plus, and a minus with no space."""
    return re.sub(r"^- ", "-", text.removeprefix("+ "))


def _wrapped(pieces: Iterable[str], size: Callable[[str], int], width: int) -> Iterator[list[str]]:
    line: list[str] = []
    for piece in pieces:
        if line and sum(size(part) + 1 for part in line) + size(piece) > width:
            yield line
            line = []
        line.append(piece)
    yield line


def _text(formula: sympy.Expr) -> str:
    return _Text().doprint(formula).replace("**", "^")


@cache
def _text_factor(factor: sympy.Expr) -> str:
    text = _text(factor)
    return f"({text})" if factor.is_Add else text


def _text_product(coefficient: Fraction, factors: Sequence[sympy.Expr]) -> str:
    numerator = [str(coefficient.numerator)] * (coefficient.numerator != 1 or not factors)
    text = "*".join([*numerator, *map(_text_factor, factors)]).replace("*1/", "/")
    return text if coefficient.denominator == 1 else f"{text}/{coefficient.denominator}"


@cache
def _latex_factor(factor: sympy.Expr) -> str:
    printer = _Latex()
    return printer.parenthesize(factor, PRECEDENCE["Add"]) if factor.is_Add else printer.doprint(factor)


def _latex_product(coefficient: Fraction, factors: Sequence[sympy.Expr]) -> str:
    numerator, denominator = coefficient.as_integer_ratio()
    number = str(numerator) if denominator == 1 else rf"\frac{{{numerator}}}{{{denominator}}}"
    return r"\,".join([number] * (coefficient != 1 or not factors) + list(map(_latex_factor, factors)))


def _latex_word(word: str) -> str:
    if word in _GREEK:
        return f"\\{word}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathit{{{word}}}"


def _latex_width(piece: str) -> int:
    """About how many characters wide a piece is when set."""
    stacked = re.sub(r"\\frac\{(\d+)\}\{(\d+)\}", lambda fraction: max(fraction.groups(), key=len), piece)
    return len(re.sub(r"\\left|\\right|\\,|[{}^_ ]", "", re.sub(r"\\(?!left|right)[a-zA-Z]+", "xx", stacked)))
