"""Euler's summation formula for an ordinary integral, the model for the effective actions.

    ∫_0^T f dt = ε Σ_{n=1..N} f^(p)(nε) + O(1/N^p),    f^(p) = Σ_{k<p} (-ε)^k d^k f/dt^k / (k+1)!

Sums and integral are done in ball arithmetic, whose error bounds are rigorous, with enough bits that
a deviation of 1/N^p is not lost in rounding.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate
from math import factorial
from typing import Any

import numpy as np
import sympy
from flint import acb, arb, ctx, fmpq

from mpipath.activity import doing
from mpipath.compiler.calculus import Calculus
from mpipath.compiler.constants import ERF_SCALE, with_exact_constants
from mpipath.compiler.graph import ONE, Graph
from mpipath.compiler.program import NUMPY_FUNCTIONS, Program
from mpipath.compiler.translate import Translator, exact
from mpipath.errors import InputError

CHUNK = 1024
"""The nodes t_n that are evaluated together."""

MOST_OPERATIONS = 50_000_000
"""In the sums: about a minute."""

MOST_EVALUATIONS = 100_000
"""Of the integrand, for the true integral: a few seconds."""


@doing("working out the integral and its sums")
def euler_sums(
    function: sympy.Expr, t: sympy.Symbol, time: float, levels: Sequence[int], slices: Sequence[int]
) -> tuple[arb, dict[tuple[int, int], tuple[arb, arb]]]:
    """The true integral, and for each (level, slices) the sum with its deviation from the integral."""
    bits = 100 + max(levels) * max(slices).bit_length()
    with ctx.workprec(3 * bits):
        integrand = _Integrand(function, t, max(levels))
        if (most := MOST_OPERATIONS // len(integrand.derivatives.steps)) < sum(slices):
            raise InputError(
                f"these sums would take too long: lower the level, or use up to {most} slices in all"
            )
        end = arb(str(exact(time)))
        sums = {count: integrand.sums(end, count) for count in slices}
        integral = integrand.integral(end, bits)
        pairs = [(level, count, sums[count][level - 1]) for level in levels for count in slices]
        return integral, {(level, count): (total, total - integral) for level, count, total in pairs}


class _Integrand:
    """f and its derivatives, on real and complex balls."""

    def __init__(self, function: sympy.Expr, t: sympy.Symbol, level: int) -> None:
        function, constants = with_exact_constants(function, [t])
        graph = Graph(1 + len(constants))
        value = Translator(graph, dict(zip([t, *constants], graph.inputs, strict=True)))(function)
        calculus = Calculus(graph, [{0: ONE}])
        self.value = graph.program([value])
        self.derivatives = graph.program([calculus(value, (0,) * k) for k in range(level)])
        self.constants = [_constant(number) for number in constants.values()]
        self.erf_scale = _constant(ERF_SCALE)

    def sums(self, end: arb, slices: int) -> list[arb]:
        """The sum at each level from 1 up."""
        functions = {name: np.frompyfunc(call, 1, 1) for name, call in self._functions().items()}
        totals = [arb(0)] * len(self.derivatives.outputs)
        for first in range(1, slices + 1, CHUNK):
            nodes = np.array([end * n / slices for n in range(first, min(first + CHUNK, slices + 1))])
            for k, values in enumerate(self._run(self.derivatives, nodes, functions)):
                totals[k] += np.broadcast_to(values, nodes.shape).sum()
                if not totals[k].is_finite():
                    what = f"derivative {k} of the function" if k else "the function"
                    raise InputError(
                        f"{what} is not real and finite at every t = nT/N for N = {slices}: "
                        "the formula needs a function that is smooth up to T"
                    )
        eps = end / slices
        return list(
            accumulate(eps * (-eps) ** k * total / factorial(k + 1) for k, total in enumerate(totals))
        )

    def integral(self, end: arb, bits: int) -> arb:
        """∫_0^T f dt. No sum looks at t = 0, so f may be undefined there, as sin(t)/t and log(t) are."""
        if self._at(acb(0), False).is_finite():
            total = self._between(arb(0), end, bits)
        else:
            # Only here is the bound not rigorous: the piece that is cut off is taken to be under the next.
            cut = end / 2**bits
            total = self._between(cut, end, bits) + arb(0, abs(self._between(cut, cut * 2**32, bits)))
        if not (total.is_finite() and total.rad() < 1e-12 * max(1, abs(total.mid()))):
            raise InputError(
                "the integral of the function from 0 to T could not be found: "
                "it has a singularity there, is not real, or oscillates too fast; shorten the time"
            )
        return total

    def _between(self, start: arb, end: arb, bits: int) -> arb:
        goal = arb(2) ** -bits
        options = {"rel_tol": goal, "abs_tol": goal**2, "eval_limit": MOST_EVALUATIONS}
        total = acb.integral(self._at, start, end, **options)
        return total.real if total.imag.contains(0) else arb("nan")

    def _at(self, t: acb, analytic: bool) -> acb:
        """f on a complex ball. With `analytic`, a ball that meets a branch cut must give no finite value."""

        def log(z: acb) -> acb:
            return acb(z).log(analytic=analytic)

        functions = self._functions() | {
            "log": log,
            "sqrt": lambda z: acb(z).sqrt(analytic=analytic),
            "atan": lambda z: (log(1 - z * acb(1j)) - log(1 + z * acb(1j))) * acb(0.5j),
        }
        return acb(self._run(self.value, t, functions)[0])

    def _functions(self) -> dict[str, Callable[[Any], Any]]:
        methods = {name: lambda x, name=name: getattr(x, name)() for name in NUMPY_FUNCTIONS}
        return {**methods, "inv": lambda x: 1 / x, "erf": lambda x: x.erf() / self.erf_scale}

    def _run(self, program: Program, t: Any, functions: Mapping[str, Callable[..., Any]]) -> list[Any]:
        return program.apply([t, *self.constants], _ball, functions)


def _ball(number: Fraction) -> arb:
    return arb(fmpq(int(number.numerator), int(number.denominator)))


def _constant(number: sympy.Expr) -> arb:
    """An irrational number to the working precision, with its rounding inside the ball."""
    return arb(str(number.evalf(ctx.dps + 10))) * arb(1, arb(2) ** -ctx.prec)
