"""A sympy expression as text, so that it meets the same parser and checks as a typed formula."""

from collections.abc import Collection

import sympy
from sympy.printing.str import StrPrinter

from mpipath.errors import InputError
from mpipath.formula.functions import ELEMENTARY
from mpipath.formula.names import checked_name, spelled


def expression_text(expression: sympy.Expr) -> str:
    """Text that the parser reads as this expression, without its symbols' assumptions."""
    try:
        if expression.has(sympy.I):
            raise InputError("the expression is complex, and formulas must be real")
        if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            raise InputError(
                "the expression is not finite: look for a division by zero, and state a hard wall with lower or upper"
            )
        names = {spelled(_name(symbol)) for symbol in expression.atoms(sympy.Symbol)}
        return str(_Printer(names).doprint(expression))
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the expression is nested too deeply, or holds a number that is too long") from None


def _name(symbol: sympy.Symbol) -> str:
    return checked_name(symbol.name.removeprefix("\\"), "symbol")


class _Printer(StrPrinter):
    """Writes `sympy.` before a built-in name wherever one of the user's could be taken for it."""

    def __init__(self, names: Collection[str]) -> None:
        super().__init__({"order": "none"})
        self.names = names

    def _built_in(self, name: str) -> str:
        return name if name in (*ELEMENTARY, "pi") and name not in self.names else f"sympy.{name}"

    def _print_Function(self, call: sympy.Function) -> str:
        return f"{self._built_in(type(call).__name__)}({self.stringify(call.args, ', ')})"

    def _print_Piecewise(self, pieces: sympy.Piecewise) -> str:
        return f"sympy.Piecewise({self.stringify(pieces.args, ', ')})"

    def _print_ExprCondPair(self, piece: sympy.Tuple) -> str:
        return f"({self.stringify(piece.args, ', ')})"

    def _print_BooleanTrue(self, _: sympy.Basic) -> str:
        return "sympy.True"

    def _print_ITE(self, choice: sympy.ITE) -> str:
        return str(self._print(choice.to_nnf()))

    _print_And = _print_Or = _print_Not = _print_Function

    def _print_Pi(self, _: sympy.Expr) -> str:
        return self._built_in("pi")

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return f"{self._built_in('exp')}(1)"

    def _print_Float(self, number: sympy.Float) -> str:
        return repr(float(number)) if sympy.Float(float(number)) == number else str(number)

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return _name(symbol)

    _print_Dummy = _print_Symbol
