"""The grammar of piecewise formulas, as Python, numpy, sympy and Mathematica write them.

formula = condition ["if" logic "else" formula]
atom    = .. | "where" "(" logic "," formula "," formula ")" | "Piecewise" "(" piece {"," piece} ")"
piece   = "(" formula "," logic ")"
logic   = both {("or" | "|") both}
both    = truth {("and" | "&") truth}
truth   = "not" truth | "True" | ("And" | "Or") "(" logic {"," logic} ")" | "(" logic ")" | comparison
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import TypeVar

import sympy

from mpipath.errors import InputError
from mpipath.formula import algebra
from mpipath.formula.choice import borders, is_condition
from mpipath.formula.functions import CHOICES, Roughness
from mpipath.formula.numeric import rounded, value_at
from mpipath.formula.parser import Parser
from mpipath.formula.tokens import CLOSING, Token
from mpipath.limits import MAX_NESTING

T = TypeVar("T")
_EXAMPLES = "write where(x < 1, a, b), a if x < 1 else b, or Piecewise((a, x < 1), (b, True))"
TRUE, FALSE = sympy.S.One, sympy.S.Zero
Piece = tuple[sympy.Expr, sympy.Expr]
"""A formula, and the condition under which it holds."""


class PiecewiseParser(Parser):
    def _formula(self) -> sympy.Expr:
        pieces, value = [], super()._formula()
        while self._accept_word("if"):
            self._require(Roughness.CORNERS, "a piecewise formula", self.previous)
            pieces.append((value, self._logic()))
            self._expect("else")
            value = super()._formula()
        return _joined(pieces, value)

    def _step(self, difference: sympy.Expr, strict: bool) -> sympy.Expr:
        """In a potential a condition chooses, so that (x > 0) sqrt(x) has a value and a slope everywhere."""
        if self.allow == Roughness.CORNERS:
            return _positive(difference, strict)
        return super()._step(difference, strict)

    def _product(self) -> sympy.Expr:
        product = super()._product()
        factors = sympy.Mul.make_args(product)
        if not (conditions := list(filter(is_condition, factors))):
            return product
        rest = algebra.multiply(factor for factor in factors if factor not in conditions)
        return algebra.choose(reduce(_both, conditions), rest, FALSE)

    def _factor_follows(self) -> bool:
        joins = self.openings[-1] == "logic" and self._is_word("and", "or")
        return not (joins or self._is_word("if", "else")) and super()._factor_follows()

    def _named(self, token: Token) -> sympy.Expr:
        name = token.text.lower()
        if name not in CHOICES or self.next.text not in CLOSING or self._is_own(token):
            return super()._named(token)
        self._require(Roughness.CORNERS, "a piecewise formula", token)
        return self._bracketed(self._pieces if name == "piecewise" else self._where)

    def _where(self) -> sympy.Expr:
        condition = self._logic()
        self._expect(",")
        value = self._formula()
        self._expect(",")
        return _joined([(value, condition)], self._formula())

    def _pieces(self) -> sympy.Expr:
        """Mathematica has braces around the pieces, and after them the value elsewhere, which is 0 if left out."""
        if self.next.text == self.tokens[self.index + 1].text == "{":
            pieces = self._bracketed(lambda: self._listed(self._piece))
            return _joined(pieces, self._formula() if self._accept(",") else FALSE)
        pieces = self._listed(self._piece)
        if not _cover_everything([condition for _, condition in pieces]):
            raise self._error(
                "these pieces may leave a gap: end with one for everywhere else, as in (0, True)"
            )
        return _joined(pieces[:-1], pieces[-1][0])

    def _piece(self) -> Piece:
        def pair() -> Piece:
            value = self._formula()
            self._expect(",")
            return value, self._logic()

        return self._bracketed(pair)

    def _logic(self) -> sympy.Expr:
        self.openings.append("logic")
        alternatives = [self._truth()]
        while True:
            if self._accept("&") or self._accept_word("and"):
                alternatives[-1] = _both(alternatives[-1], self._truth())
            elif self._accept("|") or self._accept_word("or"):
                alternatives.append(self._truth())
            else:
                self.openings.pop()
                return reduce(_either, alternatives)

    def _truth(self) -> sympy.Expr:
        with self._nested():
            if self._accept_word("not"):
                return algebra.choose(self._truth(), FALSE, TRUE)
            if self._accept_word("true", "otherwise"):
                return TRUE
            if word := self._accept_word("and", "or"):
                conditions = self._bracketed(lambda: self._listed(self._logic))
                return reduce(_both if word == "and" else _either, conditions)
            if self._brackets_hold_a_condition():
                return self._bracketed(self._logic)
            if not (comparisons := self._comparisons(self._sum(), _positive)):
                raise self._error("a condition is missing here, such as x < 1")
            return reduce(_both, comparisons)

    def _brackets_hold_a_condition(self) -> bool:
        """As those of (x < 1) & (y < 1) do, and those of (x - 1)^2 < 1 do not."""
        depth = 0
        for place in range(self.index, len(self.tokens) - 1):
            text = self.tokens[place].text
            depth += (text in CLOSING) - (text in CLOSING.values())
            if depth <= 0:
                after = self.tokens[place + 1].text
                ends = after in ("", ",", "&", "|", "and", "or", "else", *CLOSING.values())
                return ends and place > self.index
        return False

    def _bracketed(self, inside: Callable[[], T]) -> T:
        opening = self.next.text
        if not self._accept(*CLOSING):
            raise self._error(f"a bracket is missing here: {_EXAMPLES}")
        self.openings.append(opening)
        found = inside()
        self.openings.pop()
        self._expect(CLOSING[opening])
        return found

    def _listed(self, entry: Callable[[], T]) -> list[T]:
        entries = [entry()]
        while self._accept(",") and self.next.text not in CLOSING.values():
            entries.append(entry())
        return entries

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._error(f"{text!r} is missing here: {_EXAMPLES}")

    def _is_own(self, token: Token) -> bool:
        return token.kind == "name" and token.text in self.meanings

    def _is_word(self, *words: str) -> bool:
        return self.next.text.lower() in words and not self._is_own(self.next)

    def _accept_word(self, *words: str) -> str | None:
        return self._take().text.lower() if self._is_word(*words) else None


def _positive(difference: sympy.Expr, strict: bool) -> sympy.Expr:
    if strict:
        return algebra.choose(difference, TRUE, FALSE)
    return algebra.choose(algebra.negate(difference), FALSE, TRUE)


def _both(first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    return algebra.choose(first, second, FALSE)


def _either(first: sympy.Expr, second: sympy.Expr) -> sympy.Expr:
    return algebra.choose(first, TRUE, second)


def _joined(pieces: Sequence[Piece], otherwise: sympy.Expr) -> sympy.Expr:
    """The first piece whose condition holds."""
    if len(pieces) > MAX_NESTING:
        raise InputError(f"a formula may have at most {MAX_NESTING} pieces")
    for value, condition in reversed(pieces):
        otherwise = algebra.choose(condition, value, otherwise)
    return otherwise


def _cover_everything(conditions: Sequence[sympy.Expr]) -> bool:
    """Whether one always holds. That can be told if all of them compare the same quantity with numbers."""
    if TRUE in conditions:
        return True
    some = reduce(_either, conditions)
    parts = {test: test.as_independent(*test.free_symbols, as_Add=True) for test in borders(some)}
    if not parts:
        return False
    quantity = next(iter(parts.values()))[1]
    signs = {quantity: 1, algebra.negate(quantity): -1}
    if any(varying not in signs for _, varying in parts.values()):
        return False
    lines = {test: (rounded(constant), signs[varying]) for test, (constant, varying) in parts.items()}
    ends = sorted({-constant * sign for constant, sign in lines.values()})
    trials = [ends[0] - 1, *((low + high) / 2 for low, high in pairwise(ends)), ends[-1] + 1]
    return all(
        value_at(some.xreplace({test: sign * at + constant for test, (constant, sign) in lines.items()}), {})
        for at in trials
    )
