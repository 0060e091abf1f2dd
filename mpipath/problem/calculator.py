"""The keys that take the forces from another program. Reading them imports and runs nothing."""

import json
import math
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy

from mpipath.errors import InputError
from mpipath.formula.names import quoted
from mpipath.problem import values
from mpipath.problem.charges import has_charges
from mpipath.problem.particles import particle_coordinates
from mpipath.problem.species import formulas_of

if TYPE_CHECKING:
    from mpipath.problem.problem import Problem

_REFUSED = {
    **dict.fromkeys(
        ["potential", "trap", "pair", "pairs", "cutoff"], "the calculator gives all of the potential"
    ),
    **dict.fromkeys(["lower", "upper"], "its trajectories do not bounce off walls"),
    "period": "its periods are those of a box or of the structure's cell",
    "lattice": "it starts from a structure or from positions",
}
"""The keys that cannot go with a calculator, and why."""
MEASURED = ("structure_factor", "intermediate_scattering")
"""The optional estimators that need nothing but the positions."""


@dataclass(frozen=True)
class Calculator:
    """How a problem's particles are shown to the other program. Which program that is, is no part of the problem."""

    order: tuple[int, ...]
    """For each particle, its place among the program's atoms."""
    cell: tuple[tuple[float, ...], ...] | None
    """The vectors as rows. That of a box's open side is 0."""


class Named(str):
    """The name of a calculator that was given as a Python object. A copy in a file or another process lacks that."""

    target: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def read_calculator(value: Any) -> str:
    if isinstance(value, str):
        if not re.fullmatch(r"[^\x00-\x1f]+:\s*[\w.]+|<[^\x00-\x1f]+>", value.strip()):
            raise InputError(
                f"{quoted(value)} names none: write module:name, as in ase.calculators.emt:EMT, or file.py:name"
            )
        return (
            value if isinstance(value, Named) else os.path.expanduser(re.sub(r"\s*:\s*", ":", value.strip()))
        )
    if not (callable(value) or hasattr(value, "get_forces")):
        raise InputError(
            f"give an ASE calculator, a function f(positions, cell) or its name, not {quoted(value)}"
        )
    module, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", type(value).__qualname__)
    importable = module != "__main__" and getattr(sys.modules.get(module), name, None) is value
    named = Named(f"{module}:{name}" if importable else f"<{name}>")
    named.target = value
    return named


def located_calculator(value: Any, folder: Path) -> Any:
    source, _, name = value.rpartition(":") if isinstance(value, str) else ("", "", "")
    return (
        f"{folder / os.path.expanduser(source.strip())}:{name}" if source.strip().endswith(".py") else value
    )


def read_arguments(value: Any) -> dict[str, Any] | None:
    if not (isinstance(value, Mapping) and all(isinstance(name, str) for name in value)):
        raise InputError('give a table of keywords, such as {method = "GFN2-xTB"}')
    return dict(value) or None


def plain_arguments(arguments: Any) -> Any:
    """As strict JSON, in which any other object is only the name of its type."""
    text = json.dumps(arguments, default=lambda other: f"<{type(other).__name__}>", skipkeys=True)
    return json.loads(text, parse_constant=str)


def read_socket(value: Any) -> str | int:
    if isinstance(value, str) and not value.strip().isdecimal():
        if not re.fullmatch(r"[\w.+-]{1,80}", value.strip(), re.ASCII):
            raise InputError(
                f"{quoted(value)} is neither a port nor a name of letters, digits, _, ., + and -. "
                "The name water stands for /tmp/ipi_water, and a host belongs in socket_host"
            )
        return value.strip()
    return values.whole(value, 1, 2**16 - 1)


def read_host(value: Any) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"[\w.:%-]{1,253}", value.strip(), re.ASCII)):
        raise InputError(
            f"give one of this machine's names or addresses, such as 0.0.0.0, not {quoted(value)}"
        )
    return value.strip()


def has_calculator(keys: Mapping[str, Any]) -> bool:
    return keys["calculator"] is not None or keys["socket"] is not None


def check_keys(keys: Mapping[str, Any]) -> None:
    """Refuse what cannot go with a calculator, or without one."""
    if keys["socket_host"] and not isinstance(keys["socket"], int):
        raise InputError("socket_host is where a port is opened: give the port's number as socket")
    if not has_calculator(keys):
        if keys["calculator_arguments"]:
            raise InputError("calculator_arguments are for a calculator: give one")
        if keys["_arrangement"] and not keys["_arrangement"].rectangular:
            raise InputError(
                "structure: a typed pair needs a cell with its vectors along x, y and z: use such a one"
            )
        if keys["structure"] and not (
            formulas_of(keys) or has_charges(keys) or any(keys[k] for k in ("potential", "trap", "pair"))
        ):
            raise InputError("the structure has no forces: give a calculator, a socket or a pair")
        return
    if keys["calculator"] and keys["socket"]:
        raise InputError("calculator and socket each give the forces: keep one")
    for key in [key for key in _REFUSED if keys.get(key)] + ["trap"] * bool(formulas_of(keys)):
        raise InputError(f"{key} cannot go with a calculator or a socket, since {_REFUSED[key]}: remove it")
    if has_charges(keys) or keys["screening_length"]:
        raise InputError(
            "charge cannot go with a calculator or a socket, which gives all the forces: remove it"
        )
    if keys["action"] == "pair":
        raise InputError(
            "action: the pair action needs the potential of each pair, which a calculator does not give"
        )
    for name in sorted(set(keys["measure"]) - set(MEASURED)):
        raise InputError(f"measure: {name} cannot go with a calculator, but only {' and '.join(MEASURED)}")
    if keys["measure"] and keys["_arrangement"] and not keys["_arrangement"].rectangular:
        raise InputError(
            "measure: the wave vectors are those of a cell with its sides along x, y and z: use one"
        )
    if not keys["particles"]:
        raise InputError("a calculator needs atoms: give a structure, or species, dimensions and positions")
    if keys["observable"] != "partition":
        raise InputError("a calculator gives thermal quantities, and no amplitude: give a temperature")
    if keys["socket"] and (keys["units"] is None or keys["dimensions"] != 3):
        raise InputError("socket: its messages are in bohr and hartree, so give units, and dimensions = 3")


def with_atoms(problem: "Problem", keys: Mapping[str, Any]) -> "Problem":
    """The problem with its calculator, and with formulas in which x1 is the structure's first atom."""
    arrangement, box = keys["_arrangement"], problem.box
    if arrangement:
        problem = _renumbered(problem, arrangement.order)
    if not has_calculator(keys):
        return problem
    if problem.sums and arrangement and not arrangement.rectangular:
        raise InputError("a sum over the particles needs a cell with its sides along x, y and z: use one")
    if problem.exchanging:
        raise InputError("with a calculator the particles are distinguishable: remove statistics")
    if problem.positions is None or any(map(math.isnan, problem.positions)):
        raise InputError(
            "a calculator needs a place for every particle to start: give positions, or a structure"
        )
    if problem.pressure is not None and problem.moving != list(problem.species):
        raise InputError("pressure cannot go with fixed atoms, which would have to follow the cell")
    if arrangement:
        return replace(problem, potential=None, calculator=Calculator(arrangement.order, arrangement.cell))
    sides = [side if side < math.inf else 0.0 for side in box or ()]
    cell = tuple(tuple(side * (i == j) for j in range(len(sides))) for i, side in enumerate(sides))
    return replace(problem, potential=None, calculator=Calculator(tuple(range(problem.count)), cell or None))


def _renumbered(problem: "Problem", order: tuple[int, ...]) -> "Problem":
    names, places = particle_coordinates(len(order), 3), {atom: n for n, atom in enumerate(order)}
    moved = {name: names[3 * places[row // 3] + row % 3] for row, name in enumerate(names)}

    def renamed(formula: sympy.Expr) -> sympy.Expr:
        return formula.xreplace({x: sympy.Symbol(moved.get(x.name, x.name)) for x in formula.free_symbols})

    return replace(
        problem,
        potential=None if problem.by_particle else renamed(problem.potential),
        averages=tuple((text, renamed(formula)) for text, formula in problem.averages),
        correlations=tuple((text, renamed(formula)) for text, formula in problem.correlations),
        histograms=tuple(
            each if each.of_each else each._replace(terms=tuple(map(renamed, each.terms)))
            for each in problem.histograms
        ),
    )
