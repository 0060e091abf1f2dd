"""The grammar of formulas, by recursive descent. No part of the text is ever run as code.

formula   = sum {("<" | ">" | "<=" | ">=") sum}
sum       = product {("+" | "-") product}
product   = signed {("*" | "/") signed | power}
signed    = {"+" | "-"} power
power     = atom ["!"] ["^" signed]
atom      = number | name | function ["^" signed] group | group | "|" sum "|"
group     = formula, in any kind of brackets

`pieces.py` adds piecewise formulas to it.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from math import inf

import sympy

from mpipath.errors import InputError
from mpipath.formula import algebra
from mpipath.formula.functions import (
    ELEMENTARY,
    FUNCTIONS,
    NOT_SMOOTH,
    PIECEWISE_FUNCTIONS,
    POWER_FUNCTIONS,
    SMOOTHNESS_ADVICE,
    Roughness,
)
from mpipath.formula.hints import IMAGINARY, UnknownName, index_advice, is_indexed, name_advice
from mpipath.formula.names import quoted, suggestion
from mpipath.formula.numeric import TOO_LARGE, TOO_SMALL
from mpipath.formula.table import Tables
from mpipath.formula.tokens import CLOSING, FormulaError, Token, tokenize
from mpipath.limits import MAX_DECADES, MAX_NESTING

_MAX_DIGITS = 1500
_COMPARISONS = ("<", ">", "<=", ">=")


class Parser:
    """Reads one formula. `meanings` gives what each of the user's names, spelled out, stands for."""

    def __init__(
        self,
        text: str,
        meanings: Mapping[str, sympy.Expr],
        *,
        keep_free: bool = False,
        allow: Roughness = Roughness.SMOOTH,
        tables: Tables | None = None,
    ) -> None:
        self.text = text
        self.meanings = meanings
        self.keep_free = keep_free
        self.allow = allow
        self.tables = tables or {}
        self.tokens = tokenize(text, [*meanings, *self.tables])
        self.index = 0
        self.depth = 0
        self.openings = [""]
        """The brackets and bars that are open. Directly inside bars, the next bar closes them."""

    def parse(self) -> sympy.Expr:
        if self.next.kind == "end":
            raise InputError("the formula is empty: write one such as q^2/2")
        try:
            formula = self._formula()
        except FormulaError:
            raise
        except InputError as error:
            raise self._error(str(error), self.previous) from None
        if self.next.kind != "end":
            raise self._unexpected()
        return formula

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    @property
    def previous(self) -> Token:
        return self.tokens[self.index - 1]

    def _take(self) -> Token:
        self.index += 1
        return self.previous

    def _accept(self, *signs: str) -> str | None:
        return self._take().text if self.next.text in signs else None

    def _formula(self) -> sympy.Expr:
        """A sum, or a chain such as 0 < q < 1, which is 1 where it holds and 0 elsewhere."""
        left = self._sum()
        if self.next.text in _COMPARISONS:
            self._require(Roughness.CORNERS, "a condition", self.next)
        steps = self._comparisons(left, self._step)
        return algebra.multiply(steps) if steps else left

    def _comparisons(
        self, left: sympy.Expr, step: Callable[[sympy.Expr, bool], sympy.Expr]
    ) -> list[sympy.Expr]:
        """For each link of a chain, the `step` of the larger side less the smaller, and of whether it is strict."""
        steps = []
        while sign := self._accept(*_COMPARISONS):
            right = self._sum()
            larger, smaller = (left, right) if ">" in sign else (right, left)
            steps.append(step(algebra.add([larger, algebra.negate(smaller)]), "=" not in sign))
            left = right
        return steps

    def _step(self, difference: sympy.Expr, strict: bool) -> sympy.Expr:
        return algebra.piecewise(sympy.Heaviside, difference)

    def _sum(self) -> sympy.Expr:
        terms = [self._product()]
        while self.next.text in ("+", "-"):
            terms.append(self._product())
        return algebra.add(terms) if len(terms) > 1 else terms[0]

    def _product(self) -> sympy.Expr:
        factors = [self._signed()]
        divided = False
        while True:
            if sign := self._accept("*", "/"):
                divided = sign == "/"
                factor = self._signed()
                factors.append(algebra.power(factor, sympy.S.NegativeOne) if divided else factor)
            elif self._factor_follows():
                self._check_side_by_side(divided)
                factors.append(self._signed())
            else:
                return algebra.multiply(factors) if len(factors) > 1 else factors[0]

    def _factor_follows(self) -> bool:
        if self.next.text == "|":
            return self.openings[-1] != "|"
        return self.next.kind in ("number", "name", "builtin") or self.next.text in (*CLOSING, "√", r"\frac")

    def _check_side_by_side(self, divided: bool) -> None:
        if self.next.kind == "number":
            raise self._error("an operator is missing before this number: write * or ^, or close the gap")
        if divided:
            raise self._error(
                "a product after / is ambiguous, as 1/2q may be (1/2)*q or 1/(2*q): add * or brackets"
            )

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            raise self._error(f"the formula is nested too deeply: the limit is {MAX_NESTING} levels")
        yield
        self.depth -= 1

    def _signed(self) -> sympy.Expr:
        negative = False
        with self._nested():
            while sign := self._accept("+", "-"):
                negative ^= sign == "-"
            value = self._power()
        return algebra.negate(value) if negative else value

    def _power(self) -> sympy.Expr:
        if self._is_exponential():
            letter, _ = self._take(), self._take()
            exponent = self._signed()
            if exponent.is_number:
                raise self._unknown_name(letter)
            if self._factor_follows() and self.previous.text not in CLOSING.values():
                raise self._error("it is ambiguous where this exponent ends: write exp(...)")
            return algebra.apply(sympy.exp, exponent)
        base = self._atom()
        if self._accept("!"):
            if self.next.text == "!":
                raise self._error("!! is ambiguous: write the product out")
            base = algebra.factorial(base)
        return algebra.power(base, self._signed()) if self._accept("^") else base

    def _is_exponential(self) -> bool:
        """An undefined e is Euler's number in e^(-q^2), but not in e^2/q, where it may well be a charge."""
        letter = self.next.text
        return (
            letter in ("e", "E") and letter not in self.meanings and self.tokens[self.index + 1].text == "^"
        )

    def _atom(self) -> sympy.Expr:
        if self.next.kind == "number":
            return _exact(self._take().text)
        if self.next.kind in ("name", "builtin"):
            return self._named(self._take())
        if self._accept(r"\frac"):
            return algebra.multiply([self._group(), algebra.power(self._group(), sympy.S.NegativeOne)])
        if self._accept("√"):
            return self._root()
        if self._accept("|"):
            return self._absolute_value(self.previous)
        return self._group()

    def _root(self) -> sympy.Expr:
        bracketed = self.next.text in CLOSING
        if self.next.text == "√":
            raise self._unexpected()
        argument = self._atom()
        if not bracketed and (self._factor_follows() or self.next.text == "^"):
            raise self._error("it is ambiguous where this root ends: write sqrt(...)")
        return algebra.power(argument, sympy.S.Half)

    def _absolute_value(self, bar: Token) -> sympy.Expr:
        self._require(Roughness.CORNERS, "an absolute value", bar)
        self.openings.append(bar.text)
        argument = self._sum()
        self.openings.pop()
        if not self._accept("|"):
            raise self._error("this '|' is never closed: write abs(...)", bar)
        return algebra.piecewise(sympy.Abs, argument)

    def _require(self, roughness: float, subject: str, token: Token) -> None:
        if roughness > self.allow:
            raise self._error(f"{subject} is not smooth: {SMOOTHNESS_ADVICE[self.allow]}", token)

    def _group(self) -> sympy.Expr:
        return self._arguments(1, 1)[0]

    def _arguments(self, least: int, most: float) -> list[sympy.Expr]:
        opening = self.next
        if not self._accept(*CLOSING):
            raise self._unexpected()
        self.openings.append(opening.text)
        arguments = [self._formula()]
        while len(arguments) < most and self._accept(","):
            arguments.append(self._formula())
        self.openings.pop()
        if len(arguments) < least:
            raise self._error("a comma and a second argument are missing, as in pow(q, 2) or max(q, 0)")
        if self.next.kind == "end":
            raise self._error(
                f"this {opening.text!r} is never closed: add {CLOSING[opening.text]!r}", opening
            )
        if not self._accept(CLOSING[opening.text]):
            raise self._unexpected()
        return arguments

    def _named(self, token: Token) -> sympy.Expr:
        name, lower = token.text, token.text.lower()
        if token.kind == "name" and name in self.meanings:
            if is_indexed(self.tokens, self.index - 1, self.meanings):
                raise self._error(index_advice(name), token)
            return self.meanings[name]
        if name in self.tables:
            if self.next.text not in CLOSING:
                raise self._error(f"the table {name} needs its argument in brackets, as in {name}(r)", token)
            return self.tables[name](self._group())
        if lower == "pi":
            return sympy.pi
        if token.kind == "builtin" and lower == "e":
            return sympy.E
        bracket = self.next.text in CLOSING
        if lower in POWER_FUNCTIONS and bracket:
            return algebra.power(*self._arguments(2, 2))
        if lower in FUNCTIONS:
            return self._call(token)
        if lower in PIECEWISE_FUNCTIONS and bracket:
            return self._piecewise(token)
        if lower in NOT_SMOOTH and bracket:
            self._require(inf, name, token)
        if token.kind == "builtin" or (bracket and self.next.start == token.stop):
            listing = (
                f"write * after a parameter; the functions are your `tables`, sqrt, {', '.join(ELEMENTARY)}"
            )
            fix = suggestion(name, [*FUNCTIONS, *self.meanings, *self.tables], listing)
            if name in ("P", "theta", "Theta") and self.allow == Roughness.STEPS:
                fix = "for the probability of a region write its condition alone, as in q > 0"
            raise self._error(f"unknown function {quoted(name)}: {fix}", token)
        if self.keep_free and name not in IMAGINARY:
            return sympy.Symbol(name)
        raise self._unknown_name(token)

    def _call(self, token: Token) -> sympy.Expr:
        name = token.text.lower()
        exponent = self._function_exponent(name) if self._accept("^") else sympy.S.One
        if self.next.text not in CLOSING:
            raise self._error(f"{name} needs its argument in brackets, as in {name}(q)")
        return algebra.power(FUNCTIONS[name](self._group()), exponent)

    def _piecewise(self, token: Token) -> sympy.Expr:
        function, roughness = PIECEWISE_FUNCTIONS[token.text.lower()]
        self._require(roughness, token.text, token)
        if function in (sympy.Max, sympy.Min):
            return algebra.piecewise(function, *self._arguments(2, inf))
        # numpy's heaviside also takes the value at the step itself, which no average feels.
        return algebra.piecewise(function, self._arguments(1, 2 if function is sympy.Heaviside else 1)[0])

    def _function_exponent(self, name: str) -> sympy.Expr:
        """The 2 of cosh^2(q)."""
        exponent = self._signed()
        if exponent == -1:
            raise self._error(
                f"{name}^-1 is ambiguous: write 1/{name}(...), or name the inverse", self.previous
            )
        return exponent

    def _unknown_name(self, token: Token) -> FormulaError:
        advice = name_advice(token.text, self.meanings)
        return UnknownName.at(self.text, token.start, f"unknown name {quoted(token.text)}: {advice}")

    def _unexpected(self) -> FormulaError:
        token = self.next
        if token.kind == "end":
            return self._error("the formula ends too soon: a number, a name or a bracket is missing")
        if token.text == "," and self.previous.kind == self.tokens[self.index + 1].kind == "number":
            return self._error(
                "a comma in a number is ambiguous: write 0.5 with a decimal point, and 1000 whole"
            )
        if token.text == "&":
            return self._error("to join two conditions, multiply them: (x > 0) (y > 0)")
        if token.text in CLOSING.values() and self.previous.kind != "sign":
            return self._error(f"this {token.text!r} closes no bracket of its kind")
        return self._error(f"syntax error: unexpected {quoted(self.text[token.start : token.stop])}")

    def _error(self, message: str, token: Token | None = None) -> FormulaError:
        return FormulaError.at(self.text, (token or self.next).start, message)


def _exact(digits: str) -> sympy.Rational:
    """A decimal number as the exact fraction it names."""
    if len(digits) > _MAX_DIGITS:
        raise InputError(f"a number is too long: the limit is {_MAX_DIGITS} digits")
    exponent = int(digits.partition("e")[2] or 0)
    if abs(exponent) > MAX_DECADES + _MAX_DIGITS:
        raise InputError(TOO_LARGE if exponent > 0 else TOO_SMALL)
    return algebra.number(sympy.Rational(*Fraction(digits).as_integer_ratio()))
