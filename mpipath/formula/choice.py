"""The node from which piecewise formulas are built."""

import sympy


class Choice(sympy.Function):
    """Choice(t, a, b) is a where t > 0, and b elsewhere. The branch that is not chosen need have no value.

    Unlike sympy's Piecewise it has only formulas as arguments, so it is shifted and rescaled like any function.
    A condition is a formula too, which is 1 where it holds and 0 elsewhere: x > 0 is Choice(x, 1, 0).
    """

    nargs = 3


def is_condition(formula: sympy.Expr) -> bool:
    """Whether the formula's shape shows that it is 0 or 1 everywhere."""
    if isinstance(formula, Choice):
        return all(map(is_condition, formula.args[1:]))
    return formula in (0, 1)


def borders(formula: sympy.Expr) -> list[sympy.Expr]:
    """The expressions that change sign where the pieces of the formula meet."""
    tests = (part.args[0] for part in sympy.preorder_traversal(formula) if isinstance(part, Choice))
    return [test for test in dict.fromkeys(tests) if not is_condition(test)]
