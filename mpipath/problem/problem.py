"""The physics of a job, parsed and checked."""

from dataclasses import dataclass

import sympy


@dataclass(frozen=True)
class Problem:
    """H = Σ p_i²/(2 m_i) + V, with the quantity wanted of exp(-TH).

    The formulas hold exact numbers in place of parameters, and no symbol but the coordinates.
    """

    potential: sympy.Expr
    coordinates: tuple[sympy.Symbol, ...]
    mass: tuple[float, ...]
    start: tuple[float, ...]
    end: tuple[float, ...]
    time: float
    observable: str = "amplitude"
    averages: tuple[tuple[str, sympy.Expr], ...] = ()
    """Each formula to average thermally: its text as typed, and its meaning."""
    density: int = 0
    """The index of the coordinate along which the thermal density is measured."""

    @property
    def dimension(self) -> int:
        return len(self.coordinates)

    @property
    def closed(self) -> bool:
        """Whether paths end where they start, anywhere, as in a trace."""
        return self.observable == "partition"

    @property
    def observables(self) -> list[str]:
        """The names of the results of each point, in their order."""
        if not self.closed:
            return ["amplitude"]
        return ["partition", "free_energy", "energy", "heat_capacity", *(f"<{t}>" for t, _ in self.averages)]
