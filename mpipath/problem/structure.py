"""The key `structure`: atoms that ASE has read, and the species, positions and box that they stand for."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mpipath.errors import InputError
from mpipath.formula.names import quoted
from mpipath.formula.reading import about
from mpipath.limits import MAX_PARTICLES
from mpipath.problem import quantities, values
from mpipath.problem.species import entries
from mpipath.problem.units import Units

if TYPE_CHECKING:
    from ase import Atoms

    from mpipath.problem.job import Job

ASE_UNITS = Units("eV", "angstrom", "dalton")
_FIELDS = {
    "symbols": (str, ()),
    "positions": (float, (3,)),
    "masses": (float, ()),
    "fixed": (bool, ()),
    "charges": (float, ()),
    "magmoms": (float, None),
}
"""Those with an entry for each atom: its type, and its shape."""


class Arrangement(NamedTuple):
    """What a structure says that no other key can."""

    order: tuple[int, ...]
    """For each particle, the index of its atom in the structure. Particles are sorted by species."""
    cell: tuple[tuple[float, ...], ...] | None
    """The vectors as rows, in the job's units; None if no direction is periodic."""
    box: tuple[float, ...] | None
    """Each periodic vector's height above the earlier ones, so that the product is the volume."""

    @property
    def rectangular(self) -> bool:
        """Whether the periodic vectors lie along their axes, as a box's do."""
        rows = [(n, row) for n, row in enumerate(self.cell or ()) if self.box and self.box[n] < math.inf]
        return all(math.isclose(abs(row[n]), math.hypot(*row), rel_tol=1e-14) for n, row in rows)


def read_structure(value: Any) -> dict[str, Any]:
    """As plain lists, in ångström and dalton. A result keeps these, so it needs neither the file nor ASE."""
    if isinstance(value, str | os.PathLike):
        value = _from_file(values.file_name(value))
    if hasattr(value, "get_chemical_symbols"):
        value = _described(value)
    try:
        count = len(value["symbols"])
        arrays: dict[str, Any] = {
            name: np.array(value[name], kind) for name, (kind, _) in _FIELDS.items() if name in value
        }
        shapes = {name: (count, *shape) for name, (_, shape) in _FIELDS.items() if shape is not None}
        arrays |= {"cell": np.array(value["cell"], float), "pbc": np.array(value["pbc"], bool)}
        shapes |= {"cell": (3, 3), "pbc": (3,)}
        whole = all(array.shape == shapes.get(name, array.shape) for name, array in arrays.items())
        whole &= {"positions", "masses"} <= arrays.keys() and isinstance(info := dict(value["info"]), dict)
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError("give the name of a file that ASE reads or, in Python, an ase.Atoms") from None
    if not 0 < count <= MAX_PARTICLES:
        raise InputError(f"it has {count} atoms, and must have from 1 to {MAX_PARTICLES}")
    if not (whole and all(np.isfinite(a).all() for a in arrays.values() if a.dtype == float)):
        raise InputError("each atom needs a finite position and a mass")
    if np.linalg.matrix_rank(arrays["cell"][arrays["pbc"]]) < arrays["pbc"].sum() if any(value["pbc"]) else 0:
        raise InputError(
            "it is periodic, and its cell has no volume: give it a cell, or make it not periodic"
        )
    return {name: array.tolist() for name, array in arrays.items()} | {"info": info}


def _from_file(path: str) -> "Atoms":
    """The last frame."""
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path!r}: check the path")
    from ase.io import read

    try:
        return read(os.path.abspath(path), do_not_split_by_at_sign=True, parallel=False)
    except Exception as error:  # Each of ASE's readers fails in its own way.
        raise InputError(f"ASE cannot read {path!r}: {type(error).__name__}: {error}") from None


def _described(atoms: Any) -> dict[str, Any]:
    found = {
        "symbols": atoms.get_chemical_symbols(),
        "positions": atoms.positions,
        "masses": atoms.get_masses(),
        "cell": atoms.cell[:],
        "pbc": atoms.pbc,
        # Calculators look here for the molecule's charge and spin.
        "info": {key: np.array(x).item() for key, x in atoms.info.items() if _is_plain(key, x)},
    }
    found |= {
        key: atoms.arrays[f"initial_{key}"] for key in ("charges", "magmoms") if atoms.has(f"initial_{key}")
    }
    for constraint in atoms.constraints:
        if (name := type(constraint).__name__) != "FixAtoms":
            raise InputError(f"it has the constraint {name}, and only whole atoms can be fixed: remove it")
        found.setdefault("fixed", np.zeros(len(atoms), bool))[constraint.index] = True
    return found


def _is_plain(key: Any, value: Any) -> bool:
    number = isinstance(value, int | float | np.integer) and math.isfinite(value)
    return isinstance(key, str) and (number or isinstance(value, str))


def implied_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that the structure stands for, as if they had been typed; and its `_arrangement`."""
    if (structure := keys["structure"]) is None:
        return {"_arrangement": None}
    weighed = any(mass != 1 for mass in values.items(keys["mass"], 3 * MAX_PARTICLES))
    if keys["box"] is not None or keys["dimensions"] not in (None, 3) or weighed:
        raise InputError(
            "structure gives the box, the dimensions and the masses: remove box, dimensions and mass. "
            "A table such as [species.H] can change a mass"
        )
    units = keys["units"] or ASE_UNITS
    with about("species"):
        species = _species(structure, entries(keys["species"]), units)
    order = tuple(atom for traits in species.values() for atom in traits.pop("atoms"))
    cell, periodic = np.array(structure["cell"]), np.array(structure["pbc"])
    length = units.size_of("angstrom")
    if keys["number_density"] is not None:
        with about("number_density"):
            if not periodic.all():
                raise InputError(
                    "it scales a structure's cell, and this one is not periodic in all directions"
                )
            density = quantities.number("number_density", keys["number_density"], {**keys, "units": units})
        length = (len(order) / density / abs(np.linalg.det(cell))) ** (1 / 3)
    arrangement = Arrangement(order, None, None)
    if periodic.any():
        heights = np.full(3, math.inf)
        heights[periodic] = np.abs(np.diag(np.linalg.qr(cell[periodic].T)[1])) * length
        arrangement = Arrangement(order, tuple(map(tuple, (cell * length).tolist())), tuple(heights.tolist()))
    positions = (np.array(structure["positions"])[list(order)] * length).tolist()
    implied = {"units": units, "dimensions": 3, "species": species, "_arrangement": arrangement}
    return implied | ({"positions": positions} if keys["positions"] is None else {})


def _species(structure: Mapping[str, Any], typed: Mapping[str, Any], units: Units) -> dict[str, Any]:
    """First the elements, in the order of their first atoms, and then the species that list their `atoms`."""
    symbols, masses = structure["symbols"], structure["masses"]
    fixed, table = structure.get("fixed", [False] * len(symbols)), _lower_case(typed)
    own = {}
    for name in (name for name in table if "atoms" in table[name]):
        with about(f"{name}: atoms"):
            own[name] = _indices(table[name]["atoms"], len(symbols))
    taken = [atom for atoms in own.values() for atom in atoms]
    if len(set(taken)) < len(taken):
        raise InputError("an atom is listed twice under atoms: give each to one species")
    groups: dict[str, list[int]] = {}
    first_mass = dict(zip(reversed(symbols), reversed(masses), strict=True))
    for atom in sorted(set(range(len(symbols))) - set(taken)):
        isotope = "" if masses[atom] == first_mass[symbols[atom]] else f"_{masses[atom]:.0f}"
        groups.setdefault(symbols[atom] + isotope + "_fixed" * fixed[atom], []).append(atom)
    if twice := groups.keys() & own.keys():
        raise InputError(f"{min(twice)} lists some of its element's atoms: give those another name")
    groups |= own
    if unknown := table.keys() - groups.keys():
        raise InputError(
            f"the structure has no {quoted(min(unknown))}, but {', '.join(groups)}: name one of those, or list "
            "the atoms of a new species, as in atoms = [0, 3]"
        )
    species = {}
    for name, atoms in groups.items():
        traits = table.get(name, {})
        if "mass" not in traits and len({masses[atom] for atom in atoms}) > 1:
            raise InputError(f"the atoms of {name} differ in mass: give it a mass, or check their indices")
        if "count" in traits and values.whole(traits["count"], 1, MAX_PARTICLES) != len(atoms):
            raise InputError(f"the structure has {len(atoms)} atoms of {name}: remove its count")
        if len(held := {fixed[atom] for atom in atoms}) > 1 and "fixed" not in traits:
            raise InputError(f"only some atoms of {name} are fixed: make those a species of their own")
        implied = {"mass": masses[atoms[0]] * units.size_of("dalton")} | (
            {"fixed": True} if all(held) else {}
        )
        species[name] = implied | traits | {"count": len(atoms), "atoms": atoms}
    return species


def _lower_case(typed: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    tables = {name: t if isinstance(t, Mapping) else {"count": t} for name, t in typed.items()}
    return {
        name: {str(key).strip().lower(): value for key, value in traits.items() if value is not None}
        for name, traits in tables.items()
    }


def _indices(value: Any, count: int) -> list[int]:
    """From 0, as ASE counts."""
    return [values.whole(entry, 0, count - 1) for entry in values.items(value, MAX_PARTICLES)]


def stated_species(typed: Any, read: Mapping[str, Mapping[str, Any]]) -> dict[str, Any] | None:
    """Of the table that was read, the entries that were typed beside a structure."""
    return {
        name: {
            key: _indices(x, MAX_PARTICLES) if key == "atoms" else read[name][key]
            for key, x in traits.items()
        }
        for name, traits in _lower_case(entries(typed)).items()
    } or None


def as_atoms(job: "Job") -> "Atoms":
    """The job's particles in the calculator's order. Without a structure, a species may be named for its element."""
    from ase import Atoms
    from ase.data import atomic_numbers

    if job.structure:
        return Atoms(**{key: value for key, value in job.structure.items() if key != "fixed"})
    assert job.units is not None
    names = [
        {"D": "H", "T": "H"}.get(kind.name, kind.name)
        for kind in job.problem.species
        for _ in range(kind.count)
    ]
    sides: Sequence[float] = job.problem.box or [math.inf] * 3
    return Atoms(
        [name if name in atomic_numbers else "X" for name in names],
        np.reshape(job.problem.positions or (), (-1, 3)) / job.units.size_of("angstrom"),
        pbc=np.isfinite(sides),
    )
