"""What tells the points of a scan apart."""

from typing import NamedTuple


class Scanned(dict[str, float]):
    """The value, at one point, of each key or parameter that is scanned, other than the temperature.

    It serves as a key, and is never changed.
    """

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


NO_SCAN = Scanned()


class State(NamedTuple):
    """The physical conditions of a point: all but its level and its slices."""

    time: float
    scan: Scanned = NO_SCAN
