"""The paper's own derivation of W: one step of ε must equal two steps of ε/2.

With y normal of variance ε/4, the inserted point is x + y, and

    exp(-ε W(x, δ; ε)) = E[exp(-S)],    S = (ε/2) Σ± W(x + y/2 ± δ/4, δ/2 ∓ y; ε/2).

Give δ and y the weight 1 and ε the weight 2. Expanded about x, each weight of the equation is
a finite polynomial in δ, y and the derivatives of V, in which ε can be set to 1, as the weight tells
its power. The terms ε^j δ^(2k) of W with j + k = m first appear at weight 2m + 2, and only linearly.

Nothing here is shared with the recursion, so that each derivation checks the other.
"""

from collections import defaultdict
from fractions import Fraction
from math import factorial

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from mpipath.action.general import Term
from mpipath.errors import InputError

MAX_HALVING_LEVEL = 18


def halving_terms(level: int) -> list[Term]:
    """The terms of W^(p) for a general V, in the order of `general_terms`."""
    if not 1 <= level <= MAX_HALVING_LEVEL:
        raise InputError(
            f"halving reaches levels 1 to {MAX_HALVING_LEVEL}, not {level}: "
            "use the method 'recursion', which gives the same terms"
        )
    equation = _HalvingEquation(level)
    terms = [Term(0, 0, (0,), Fraction(1))]
    for order in range(1, level):
        for k, coefficient in sorted(equation.solve(order).items()):
            found = [
                Term(order - k, 2 * k, _derivative_orders(powers[2:]), Fraction(int(c.p), int(c.q)))
                for powers, c in coefficient.terms()
            ]
            terms += sorted(found, key=lambda term: term.derivatives)
    return terms


class _HalvingEquation:
    """The series S, exp(-S), E[exp(-S)] and ε W, weight by weight, as far as they are known.

    The term ε V(x) is a common factor of both sides, and is left out of all four.
    """

    def __init__(self, level: int) -> None:
        self.top = 2 * level
        self.ring = fmpq_mpoly_ctx.get(["delta", "y", *(f"V{n}" for n in range(self.top - 1))])
        self.delta, self.y, *self.derivatives = self.ring.gens()
        self.zero = self.ring.constant(0)
        self.exponent: dict[int, fmpq_mpoly] = defaultdict(lambda: self.zero)
        self.integrand = {0: self.ring.constant(1)}
        self.integral = {2: self.zero}
        self.action: dict[int, fmpq_mpoly] = {}
        self._add_to_exponent(self.derivatives[0], 0, 0)

    def solve(self, order: int) -> dict[int, fmpq_mpoly]:
        """The coefficient of ε^(order-k) δ^(2k) in W, for each k. The lower orders must have been solved."""
        weight = 2 * order + 2
        for w in (weight - 1, weight):  # f = exp(-S) obeys f' = -S' f
            products = (n * self.exponent[n] * self.integrand.get(w - n, self.zero) for n in range(3, w + 1))
            self.integrand[w] = -sum(products, self.zero) / w
        # I = exp(-ε W) obeys the same rule. Its odd weights vanish.
        known = (
            sum((n * part * self.integral[weight - n] for n, part in self.action.items()), self.zero) / weight
        )
        source = -self._average(self.integrand[weight]) - known

        # What is left is (new terms) - E[their two half steps] = source, which is triangular in k.
        coefficients = {}
        action = halves = self.zero
        for k in range(order, -1, -1):
            half_steps = self._half_steps(order - k, k, 0)
            left = self.delta ** (2 * k) - self._average(half_steps)
            coefficient = (source // self.delta ** (2 * k)) / left.leading_coefficient()
            source -= coefficient * left
            action += coefficient * self.delta ** (2 * k)
            halves += coefficient * half_steps
            self._add_to_exponent(coefficient, order - k, k)
            coefficients[k] = coefficient
        self.exponent[weight] += halves
        self.integrand[weight] -= halves
        self.action[weight] = action
        self.integral[weight] = -action - known
        return coefficients

    def _add_to_exponent(self, coefficient: fmpq_mpoly, j: int, k: int) -> None:
        """Add to S what the term g(x) ε^j δ^(2k) gives at higher weights: its Taylor series about x."""
        weight = 2 * (j + k + 1)
        for n in range(1, self.top - weight + 1):
            coefficient = self._differentiate(coefficient)
            self.exponent[weight + n] += coefficient * self._half_steps(j, k, n)

    def _half_steps(self, j: int, k: int, n: int) -> fmpq_mpoly:
        """The factor of the n-th derivative of g in S: (ε/2)^(j+1) Σ± (δ/2 ∓ y)^(2k) (y/2 ± δ/4)^n / n!."""
        first, second = (
            (delta / 2 - self.y) ** (2 * k) * (self.y / 2 + delta / 4) ** n
            for delta in (self.delta, -self.delta)
        )
        return (first + second) / (2 ** (j + 1) * factorial(n))

    def _differentiate(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        """d/dx, by the chain rule through V, V', V'', ..."""
        higher = enumerate(self.derivatives[1:])
        return sum((polynomial.derivative(f"V{n}") * following for n, following in higher), self.zero)

    def _average(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        """The Gaussian integral over y: E[y^(2n)] = (2n - 1)!! (ε/4)^n."""
        total, moment, n = self.zero, fmpq(1), 0
        while not polynomial.is_zero():
            polynomial, rest = divmod(polynomial, self.y**2)
            total += moment * (rest % self.y)
            moment *= fmpq(2 * n + 1, 4)
            n += 1
        return total


def _derivative_orders(powers: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(order for order, power in enumerate(powers) for _ in range(power))
