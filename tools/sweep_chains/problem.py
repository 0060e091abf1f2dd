"""A job with its answer, and the same problem in other units."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from truths import Truth

Random = np.random.Generator
COORDINATE = re.compile(r"\b([rxyzqabc]\d*)\b")
DIMENSIONS = {
    **dict.fromkeys(("energy", "kinetic_energy", "potential_energy", "enthalpy", "gap"), (1, 0)),
    **dict.fromkeys(("free_energy", "excess_free_energy"), (1, 0)),
    "pressure": (1, -1),
    "volume": (0, 1),
}
"""The powers of the energy and the volume in each row that has any."""


@dataclass(frozen=True)
class Problem:
    keys: dict[str, Any]
    truth: Truth
    """Empty for a job that must be refused."""
    doubt: float = 1e-6
    """The relative error of the truth."""
    hard: bool = False
    """Whether a warning or a refusal is a fair answer."""
    within: float | None = None
    """The largest total error that is of use, as a share of the first value."""
    merged_with: dict[str, Any] | None = None
    """The keys in which a second run differs. The result is then the merge of the two."""


def uniform(rng: Random, low: float, high: float) -> float:
    """With few digits, so that the job reads well."""
    return float(f"{rng.uniform(low, high):.4g}")


def log_uniform(rng: Random, low: float, high: float) -> float:
    return float(f"{low * (high / low) ** rng.random():.3g}")


def whole(rng: Random, low: int, high: int) -> int:
    return int(rng.integers(low, high, endpoint=True))


def one_of(rng: Random, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def rescaled(problem: Problem, length: float, energy: float) -> Problem:
    """The same physics with every length and every energy multiplied, and the masses changed to keep ħ = 1."""

    def stretched(formula: str) -> str:
        return COORDINATE.sub(rf"(\1/{length})", formula)

    def times(factor: float) -> Any:
        return lambda value: (np.asarray(value) * factor).tolist()

    def potential(formula: str) -> str:
        return formula if formula in ("hard-sphere", "delta") else f"{energy} * ({stretched(formula)})"

    def changed(keys: dict[str, Any]) -> dict[str, Any]:
        return {key: changes[key](value) if key in changes else value for key, value in keys.items()}

    volume = length ** problem.keys.get("dimensions", 1)
    changes = {
        **dict.fromkeys(("potential", "trap", "pair"), potential),
        **dict.fromkeys(("average", "correlation"), lambda formulas: list(map(stretched, formulas))),
        **dict.fromkeys(("box", "cutoff", "positions", "lower"), times(length)),
        "charge": times((energy * length) ** 0.5),
        "parameters": changed,
        "diameter": times(length),
        "strength": times(energy * length),
        "temperature": times(energy),
        "mass": times(1 / (energy * length**2)),
        "pressure": times(energy / volume),
        "number_density": times(1 / volume),
        "pairs": lambda pairs: {name: potential(formula) for name, formula in pairs.items()},
        "isotopes": lambda masses: {name: changes["mass"](mass) for name, mass in masses.items()},
        "species": lambda species: {name: changed(keys) for name, keys in species.items()},
    }
    truth = {}
    for name, value in problem.truth.items():
        energies, volumes = DIMENSIONS.get(re.split(r"[ \[]", name)[0], (0, 0))
        truth[stretched(name) if name.startswith("<") else name] = value * energy**energies * volume**volumes
    return replace(problem, keys=changed({"mass": 1} | problem.keys), truth=truth)
