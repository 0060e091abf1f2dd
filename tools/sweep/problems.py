"""Random problems: each is made with numbers near 1, and then typed as a job in random units."""

from dataclasses import dataclass, field
from math import inf, pi

import numpy as np
import sympy
from sympy import cos, cosh, exp, sin, tanh

X, Y = sympy.symbols("x y")
KINDS = {"line": 0.5, "plane": 0.17, "walls": 0.17, "ring": 0.1, "walls in a plane": 0.06}
DEFAULT_SHARE = 0.6
"""Of the jobs, those that leave the level, the slices and the sampler to mpipath."""


@dataclass
class Case:
    """H = p²/2 + V, with one entry for each coordinate in every list."""

    kind: str
    potential: sympy.Expr
    time: float
    closed: bool
    start: list[float]
    end: list[float]
    lower: list[float]
    upper: list[float]
    period: float = inf
    average: sympy.Expr | None = None
    corner: float = 0.0
    """Where the average may have a corner or a step."""
    correlation: sympy.Expr | None = None
    settings: dict = field(default_factory=dict)
    """The keys that say how to sample."""

    @property
    def coordinates(self) -> list[sympy.Symbol]:
        return [X, Y][: len(self.start)]

    @property
    def is_default(self) -> bool:
        return not {"level", "slices", "sampler"} & set(self.settings)


@dataclass
class Units:
    """The job's coordinates are origin + length · x, and its potential is energy · (offset + V)."""

    length: list[float]
    origin: list[float]
    energy: float
    offset: float


class Dice:
    def __init__(self, seed: int, number: int) -> None:
        self.rng = np.random.default_rng([seed, number])

    def size(self, low: float, high: float) -> float:
        """Even in the logarithm, with three digits."""
        return float(f"{np.exp(self.rng.uniform(np.log(low), np.log(high))):.3g}")

    def place(self, low: float = -1.5, high: float = 1.5) -> float:
        return round(self.rng.uniform(low, high), 2)

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]


def _on_a_line(dice: Dice, closed: bool) -> sympy.Expr:
    size, place = dice.size, dice.place
    confining = [
        X**2 / 2 + size(0.01, 1000) * X**4 / 24,
        size(0.05, 10) * (X**2 - size(0.5, 3)) ** 2 + 0.3 * place() * X,
        size(0.01, 3) * X**6 + place() * X**3 + place() * X**2,
        size(0.1, 5) * cosh(size(0.5, 2) * X) + place() * X,
        size(0.5, 10) * sympy.sqrt(size(0.2, 2) + X**2) + X**2 / 10,
    ]
    bounded = [
        size(0.1, 20) * cos(size(0.5, 3) * X + place()),
        size(0.1, 5) * sin(X) ** 2 + place() * cos(3 * X),
        -size(0.1, 30) / cosh(size(0.3, 2) * (X - place())) ** 2,
        size(0.1, 10) * place() * exp(-size(0.2, 8) * (X - place()) ** 2),
        -size(0.1, 20) / (1 + size(0.1, 2) * X**2) + place() * tanh(X),
        size(1, 30) * (1 - exp(-size(0.3, 1) * X)) ** 2,
    ]
    trap = size(0.1, 2) * X**2 if closed else 0
    return dice.pick(*confining, *(potential + trap for potential in bounded))


def _in_a_plane(dice: Dice) -> sympy.Expr:
    size, place = dice.size, dice.place
    bowl = size(0.3, 2) * X**2 + size(0.3, 2) * Y**2

    def dent() -> sympy.Expr:
        return size(0.5, 6) * exp(-size(0.5, 2) * ((X - place()) ** 2 + (Y - place()) ** 2))

    return dice.pick(
        bowl + 0.35 * place() * X * Y + size(0.01, 2) * X**2 * Y**2,
        size(0.1, 2) * (X**2 - size(0.5, 2)) ** 2 + size(0.3, 3) * (Y - 0.5 * place() * X) ** 2,
        size(0.05, 1) * (X**2 + Y**2 - size(0.3, 2)) ** 2 + 0.3 * place() * X,
        bowl - dent() - dent(),
        bowl + size(0.2, 2) * cos(X + place() * Y + place()),
    )


def _between_walls(dice: Dice) -> tuple[sympy.Expr, float]:
    """A potential for x > 0, and its upper wall."""
    size, place = dice.size, dice.place
    momentum = dice.pick(1, 2, 3)
    return dice.pick(
        (size(0.3, 10) * X, inf),
        (size(0.2, 5) * (X - place(-0.5, 2.5)) ** 2, inf),
        (3 * place() * X + 2 * place() * X**2, size(1, 4)),
        (size(0.5, 10) * cos(size(1, 4) * X + place()), size(1, 4)),
        (size(1, 30) * (1 - exp(-size(0.5, 2) * (X - place(0.5, 1.5)))) ** 2, size(2, 5)),
        (momentum * (momentum + 1) / (2 * X**2) + size(0.2, 3) * X ** dice.pick(1, 2, 4), inf),
    )


def _physics(dice: Dice) -> Case:
    kind, closed = str(dice.rng.choice(list(KINDS), p=list(KINDS.values()))), dice.chance(0.55)
    size, place, upper, period = dice.size, dice.place, inf, inf
    if kind == "line":
        potential, time = _on_a_line(dice, closed), size(0.1, 20)
    elif kind == "ring":
        potential = size(0.1, 10) * cos(dice.pick(1, 2, 3) * X) + place() * sin(X + place())
        time, period = size(0.2, 15), 2 * pi
    elif kind == "walls":
        (potential, upper), time = _between_walls(dice), size(0.1, 4)
    else:
        potential, time = _in_a_plane(dice), size(0.7, 6 if kind == "plane" else 3)
    others, lower = int("plane" in kind), 0.0 if "walls" in kind else -inf
    reach = (0.2, min(upper - 0.2, 2)) if lower == 0 else (-1.5, 1.5)
    start, end = ([place(*reach), *[place()] * others] for _ in range(2))
    return Case(
        kind, potential, time, closed, start, end, [lower] + [-inf] * others, [upper] + [inf] * others, period
    )


def _settings(dice: Dice, time: float) -> dict:
    settings = {"seed": int(dice.rng.integers(2**32)), "samples": dice.pick(30_000, 100_000, 200_000)}
    if dice.chance(0.15):
        settings["sequence"] = "sobol"
    if dice.chance(DEFAULT_SHARE):
        return settings | (
            {"relative_error": dice.size(3e-4, 1e-2), "samples": None} if dice.chance(0.15) else {}
        )
    step = dice.size(1 / 32, 1 / 4) if dice.chance(0.75) else dice.size(1 / 4, 3)
    settings["slices"] = int(np.clip(round(time / step), 1, 200))
    if dice.chance(0.85):
        settings["level"] = dice.pick(1, 2, 3, 4, 5, 6)
    return settings | ({"sampler": "bridge"} if dice.chance(0.25) else {})


def random_case(seed: int, number: int) -> tuple[Case, Units]:
    dice = Dice(seed, number)
    case = _physics(dice)
    case.settings = _settings(dice, case.time)
    if case.closed and len(case.start) == 1:
        case.corner = corner = case.start[0]
        on_a_ring = case.period < inf
        rough = (X, X**2, abs(X - corner), sympy.Heaviside(X - corner))
        case.average = dice.pick(cos(X), sin(X)) if on_a_ring else dice.pick(*rough)
        if case.is_default and dice.chance(0.2):
            case.correlation = cos(X) if on_a_ring else X
    if dice.chance(0.4):
        return case, Units([1.0] * len(case.start), [0.0] * len(case.start), 1.0, 0.0)
    length = [dice.size(1e-12, 1e12) for _ in case.start]
    origin = [float(f"{unit * dice.pick(0, dice.place(), 1000 * dice.place()):.6g}") for unit in length]
    offset = dice.pick(0, round(100 * dice.place() / case.time, 1))
    return case, Units(length, origin, dice.size(1e-20, 1e20), offset)


def typed(case: Case, formula: sympy.Expr, units: Units) -> str:
    """A formula's text in the job's coordinates."""
    inner = {
        x: sympy.Symbol(f"(({x} - ({origin!r}))/{length!r})" if (origin, length) != (0, 1) else str(x))
        for x, origin, length in zip(case.coordinates, units.origin, units.length, strict=True)
    }
    return str(formula.xreplace(inner))


def job_keys(case: Case, units: Units) -> dict:
    def placed(point: list[float]) -> list[float]:
        return (units.origin + np.multiply(units.length, point)).tolist()

    keys = case.settings | {
        "potential": f"{units.energy!r}*({units.offset!r} + {typed(case, case.potential, units)})",
        "coordinates": list(map(str, case.coordinates)),
        "mass": [1 / (units.energy * length**2) for length in units.length],
        "time": case.time / units.energy,
    }
    keys |= (
        {"observable": "partition"} if case.closed else {"start": placed(case.start), "end": placed(case.end)}
    )
    if "walls" in case.kind:
        keys |= {"lower": placed(case.lower), "upper": placed(case.upper)}
    if case.period < inf:
        keys["period"] = case.period * units.length[0]
    for key, formula in {"average": case.average, "correlation": case.correlation}.items():
        if formula is not None:
            keys[key] = [typed(case, formula, units)]
    return keys
