"""A function that is known only as numbers, as a node of a formula."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

DEGREE = 5
"""Of the spline. It has so many derivatives, of which the last jumps at each knot."""
FAULTS = ("noise", "spacing", "range")
"""Why a table may differ from the function that it stands for."""


class End(NamedTuple):
    """What a table does beyond one of its ends."""

    place: float
    """In the user's units."""
    words: str
    anchor: float = 0.0
    share: float = 1.0
    """The continuation is in doubt by this share of its distance from the `anchor`."""


@dataclass(frozen=True)
class Interpolant:
    """A polynomial between each two `breaks`, and one beyond either end, in units in which the table is about 1."""

    name: str
    digest: str
    """Of the numbers, and of how they are continued."""
    breaks: Array = field(compare=False, repr=False)
    terms: Array = field(compare=False, repr=False)
    """[piece, power], about the break at which the piece begins. The first piece is about the one at which it ends."""
    doubts: Array = field(compare=False, repr=False)
    """Three rows: places from end to end of the table, and the errors there from its noise and from its spacing."""
    ends: tuple[End, End] = field(compare=False, repr=False)
    periodic: bool = field(compare=False, default=False)
    """Whether it repeats what lies between its first and its last break."""

    @property
    def origins(self) -> Array:
        return np.append(self.breaks[0], self.breaks)

    @property
    def beyond(self) -> str:
        """What it does beyond its ends, in words."""
        low, high = self.ends
        return f"below {low.place:.6g} it {low.words}, and above {high.place:.6g} it {high.words}"

    def wrapped(self, x: Any) -> Any:
        first, last = self.breaks[[0, -1]].tolist()
        return first + (x - first) % (last - first) if self.periodic else x

    def __call__(self, x: ArrayLike, order: int = 0) -> Array:
        """The derivative of this order."""
        x = self.wrapped(np.clip(x, -1e300, 1e300))
        piece = np.searchsorted(self.breaks, x, side="right")
        terms = np.polynomial.polynomial.polyder(self.terms.T, order)
        return np.polynomial.polynomial.polyval(x - self.origins[piece], terms[:, piece], tensor=False)

    def unbounded(self, x: Any) -> Any:
        """The value at one of mpmath's numbers, which do not overflow."""
        x = self.wrapped(x)
        piece = np.searchsorted(self.breaks, float(x), side="right")
        offset = x - float(self.origins[piece])
        return sum(term * offset**power for power, term in enumerate(self.terms[piece].tolist()))

    def doubt(self, x: Array) -> Array:
        """[fault, ...]: how far the true function may be from this one, for each of the FAULTS."""
        x, (places, *within) = self.wrapped(x), self.doubts
        below, above = (end.share * np.abs(self(x) - end.anchor) for end in self.ends)
        beyond = np.where(x < places[0], below, np.where(x > places[-1], above, 0))
        return np.array([*(np.interp(x, places, errors, left=0, right=0) for errors in within), beyond])


class Tabulated(sympy.Function):
    """The call of an interpolant. Each has a subclass, so that a call's only argument is a formula."""

    nargs = 1
    interpolant: ClassVar[Interpolant]

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return called, (self.interpolant, *self.args)


@cache
def _function(interpolant: Interpolant) -> type[Tabulated]:
    return type(f"table_{interpolant.digest}", (Tabulated,), {"interpolant": interpolant})


def called(interpolant: Interpolant, argument: sympy.Expr) -> sympy.Expr:
    return _function(interpolant)(argument, evaluate=False)


def interpolants_in(formula: sympy.Expr) -> list[Interpolant]:
    return sorted({call.interpolant for call in formula.atoms(Tabulated)}, key=lambda each: each.name)
