"""What Euler's formula gives for an ordinary integral."""

from dataclasses import asdict, dataclass
from typing import Any

from mpipath.results.layout import Section, as_html, as_text
from mpipath.results.numbers import format_rough
from mpipath.results.report import strict_json


@dataclass(frozen=True)
class EulerSum:
    """The sum over N slices with p terms of the formula."""

    level: int
    slices: int
    value: float
    deviation: float
    """The sum less the integral, taken before either is rounded; 0 where the formula is exact."""


@dataclass(frozen=True, repr=False)
class EulerReport:
    """The sums for ∫_0^T f(t) dt. Printing it gives the table that `mpipath euler` prints."""

    function: str
    time: float
    integral: float
    results: tuple[EulerSum, ...]
    orders: dict[int, float | None]
    """For each level, the power of 1/N fitted to the deviations; None where they vanish."""

    def to_rows(self) -> list[dict[str, Any]]:
        """A flat dictionary for each sum, ready for `pandas.DataFrame`."""
        return [asdict(result) for result in self.results]

    def to_dict(self) -> dict[str, Any]:
        orders = [{"level": level, "order": order} for level, order in self.orders.items()]
        return asdict(self) | {"results": self.to_rows(), "orders": orders}

    def to_json(self) -> str:
        return strict_json(self.to_dict())

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _sections(self) -> list[Section]:
        sums = [
            {
                "level": str(result.level),
                "slices": str(result.slices),
                "sum": repr(result.value),
                "deviation": f"{result.deviation:+.3e}" if result.deviation else "0",
            }
            for result in self.results
        ]
        orders = [
            {"level": str(level), "fitted order": format_rough(order, ".2f")}
            for level, order in self.orders.items()
        ]
        title = f"The integral of {self.function} from 0 to {self.time:.12g} is {self.integral!r}."
        return [Section(title, sums), Section("", orders)]
