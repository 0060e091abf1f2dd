"""The same physics typed in other units, about another origin, and with a constant added to V."""

import re
from fractions import Fraction
from typing import NamedTuple

from hypothesis import Phase, settings, strategies


def seeded(examples):
    """A few examples, the same in every run. A failing one is shown as it is, since shrinking takes minutes."""
    return settings(
        max_examples=examples, derandomize=True, deadline=None, database=None, phases=[Phase.generate]
    )


class Change(NamedTuple):
    """x' = length (x + shift), V' = energy (V + constant), m' = m/(energy length²), T' = T/energy."""

    length: Fraction
    energy: Fraction
    shift: int
    constant: int

    def position(self, x):
        return float(self.length * (Fraction(repr(x)) + self.shift))

    def formula(self, text, names):
        """The formula with the values it had, in the new coordinates."""
        return re.sub(rf"(?<![a-z])({'|'.join(names)})\b", rf"(\1/({self.length}) - ({self.shift}))", text)

    def job(self, keys):
        names = keys.get("coordinates", "x").split(",")
        new = keys | {
            "potential": f"({self.energy}) ({self.formula(keys['potential'], names)} + ({self.constant}))",
            "coordinates": names,
            "mass": float(Fraction(repr(keys.get("mass", 1))) / (self.energy * self.length**2)),
        }
        if "time" in keys:
            new["time"] = float(Fraction(repr(keys["time"])) / self.energy)
        if "period" in keys:
            new["period"] = float(self.length * Fraction(repr(keys["period"])))
        for name in ("average", "correlation"):
            if name in keys:
                new[name] = [self.formula(text, names) for text in keys[name]]
        return new | {
            name: self.position(keys[name]) for name in ("start", "end", "lower", "upper") if name in keys
        }


def changes(largest_shift, largest_constant):
    """Factors from 1e-20 to 1e20, with three digits so that the typed numbers stay exact."""
    factors = strategies.builds(
        lambda digits, decade: Fraction(digits, 100) * Fraction(10) ** decade,
        strategies.integers(100, 999),
        strategies.sampled_from(range(-20, 20)),
    )

    def up_to(largest):
        sizes = [0, *(3 * 10**n + 1 for n in range(len(str(largest)) - 1))]
        return strategies.sampled_from([sign * size for size in sizes for sign in (1, -1)])

    return strategies.builds(Change, factors, factors, up_to(largest_shift), up_to(largest_constant))
