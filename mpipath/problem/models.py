"""The named potentials."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

Dimension = tuple[float, int]
"""The powers of energy and of length."""
ENERGY, LENGTH, PER_LENGTH, PURE = (1, 0), (0, 1), (0, -1), (0, 0)


class Model(NamedTuple):
    name: str
    formula: str
    """In the coordinate q or, for a pair, in the distance r."""
    defaults: Mapping[str, float]
    dimensions: Mapping[str, Dimension] = {}
    """Of the parameters."""
    isotropic: bool = False
    """Whether the sum over several coordinates is the one thing that the name can mean there."""


MODELS = {
    model.name: model
    for model in (
        Model("free", "0", {}, isotropic=True),
        Model("harmonic", "omega^2 q^2/2", {"omega": 1}, {"omega": (0.5, -1)}, isotropic=True),
        Model("anharmonic", "q^2/2 + lambda q^4/24", {"lambda": 10}, {"lambda": (1, -4)}),
        Model(
            "poschl-teller",
            "-alpha^2 beta (beta-1) / (2 cosh(alpha q)^2)",
            {"alpha": 0.5, "beta": 1.5},
            {"alpha": PER_LENGTH, "beta": PURE},
        ),
        Model(
            "double-well",
            "height (q^2 - width^2)^2 / width^4",
            {"height": 1, "width": 1},
            {"height": ENERGY, "width": LENGTH},
        ),
        Model(
            "morse",
            "depth (1 - exp(-alpha q))^2",
            {"depth": 10, "alpha": 0.5},
            {"depth": ENERGY, "alpha": PER_LENGTH},
        ),
    )
}


def _letters(name: str) -> str:
    """The name without case, accents, spaces and joining dashes."""
    joined = re.sub(r"(?<=\w)[\s_\-‐-―−]+(?=\w)", "", unicodedata.normalize("NFKD", name.strip()).casefold())
    return joined.replace("\u0308", "").replace("poeschl", "poschl")


def named(text: str, names: Iterable[str]) -> str | None:
    """The name that `text` is, in any case and spelling, as `Pöschl–Teller` or `double_well` are."""
    letters = _letters(text[:100])
    return next((name for name in names if _letters(name) == letters), None)


def find_model(text: str) -> Model | None:
    return MODELS.get(named(text, MODELS) or "")
