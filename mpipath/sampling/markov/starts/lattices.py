"""The common lattices, and the ways in which their rectangular cells fill a periodic box."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product
from math import ceil, log, prod, sqrt
from typing import NamedTuple

import numpy as np

from mpipath.errors import InputError
from mpipath.sampling.markov.system import Array

MOST_STRAIN = 1.2
"""A lattice fits a box if no axis is stretched by more than this over another,"""
MOST_VACANT = 0.1
"""and at most this share of its sites, or else one site, is empty."""


class Cell(NamedTuple):
    name: str
    shape: tuple[float, ...]
    """The ratios of its sides."""
    basis: tuple[tuple[float, ...], ...]
    """Its sites, as shares of the sides."""


_BODY = (0, 0, 0), (1 / 2, 1 / 2, 1 / 2)
_FACES = (0, 0, 0), (0, 1 / 2, 1 / 2), (1 / 2, 0, 1 / 2), (1 / 2, 1 / 2, 0)


def _stacked(layers: int) -> tuple[tuple[float, ...], ...]:
    """Triangular layers, each over the hollows of the last: AB, or ABC."""
    return tuple((x, (x + layer / 3) % 1, layer / layers) for layer in range(layers) for x in (0, 1 / 2))


CELLS = (
    Cell("fcc", (1, 1, 1), _FACES),
    Cell("fcc", (1, 1, sqrt(2)), _BODY),
    Cell("fcc", (1, sqrt(3), sqrt(6)), _stacked(3)),
    Cell("hcp", (1, sqrt(3), sqrt(8 / 3)), _stacked(2)),
    Cell("bcc", (1, 1, 1), _BODY),
    Cell("bcc", (1, sqrt(2), sqrt(2)), _FACES),
    Cell("bcc", (1, sqrt(3), sqrt(3 / 8)), _stacked(3)),
    Cell("sc", (1, 1, 1), _stacked(1)[:1]),
    Cell("sc", (1, 1, sqrt(1 / 2)), _stacked(1)),
    Cell("sc", (1, sqrt(3), sqrt(3 / 2)), _stacked(3)),
    Cell("triangular", (1, sqrt(3)), ((0, 0), (1 / 2, 1 / 2))),
    Cell("square", (1, 1), ((0, 0),)),
    Cell("square", (1, 1), ((0, 0), (1 / 2, 1 / 2))),
    Cell("evenly spaced", (1,), ((0,),)),
)
"""Each lattice's usual cell comes first. The others have a face's or the body's diagonal along an axis."""


class Filling(NamedTuple):
    """A block of cells that is stretched to fill a box."""

    cell: Cell
    counts: tuple[int, ...]
    strain: float
    vacancies: int

    @property
    def size(self) -> int:
        return prod(self.counts) * len(self.cell.basis)

    @property
    def misfit(self) -> float:
        return round(log(self.strain) + self.vacancies / self.size, 9)

    @property
    def fits(self) -> bool:
        return self.strain <= MOST_STRAIN and self.vacancies <= max(MOST_VACANT * self.size, 1)

    @property
    def description(self) -> str:
        if len(self.counts) == 1:
            return "evenly spaced positions"
        remarks = [f"{' × '.join(map(str, self.counts))} cells of {len(self.cell.basis)}"]
        remarks += [f"{self.vacancies} of its {self.size} sites empty"] * bool(self.vacancies)
        remarks += [f"strained by {self.strain - 1:.0%}"] * (self.strain > 1.01)
        return f"the {self.cell.name} lattice ({', '.join(remarks)})"

    def sites(self) -> Array:
        """[site, axis], as shares of the box's sides."""
        corners = np.indices(self.counts).reshape(len(self.counts), -1).T
        return np.reshape((corners[:, None] + self.cell.basis) / self.counts, (self.size, -1))


def _orientations(name: str | None, dimensions: int) -> Iterator[Cell]:
    for cell in CELLS:
        for axes in permutations(range(dimensions)) if len(cell.shape) == dimensions else ():
            basis = tuple(sorted(tuple(site[axis] for axis in axes) for site in cell.basis))
            if name in (None, cell.name):
                yield Cell(cell.name, tuple(cell.shape[axis] for axis in axes), basis)


def fillings(count: int, box: Sequence[float], name: str | None = None) -> list[Filling]:
    """The blocks with a site for each particle and no layer of cells to spare, the best fitting first."""
    found = []
    for cell in dict.fromkeys(_orientations(name, len(box))):
        cells, room = ceil(count / len(cell.basis)), np.divide(box, max(box)) / cell.shape
        ideal, longest = room * (cells / room.prod()) ** (1 / len(box)), int(room.round(9).argmax())
        shorter = (range(1, min(ceil(x) + 2, cells + 1)) for x in np.delete(ideal, longest))
        for others in product(*shorter):
            counts = (*others[:longest], ceil(cells / prod(others)), *others[longest:])
            stretches = [side / cells_along for side, cells_along in zip(room.tolist(), counts, strict=True)]
            vacancies = prod(counts) * len(cell.basis) - count
            found.append(Filling(cell, counts, max(stretches) / min(stretches), vacancies))
    distinct: dict[object, Filling] = {}
    for filling in sorted(found, key=lambda filling: filling.misfit):
        distinct.setdefault((filling.cell.basis, filling.counts), filling)
    return list(distinct.values())


def named_filling(name: str, count: int, box: Sequence[float]) -> Filling:
    """The best fit of one lattice, or an error that says which counts or boxes would do."""
    found = fillings(count, box, name)
    if fitting := [filling for filling in found if filling.fits]:
        return fitting[0]
    tried = {max(round(count * factor), 1) for factor in np.geomspace(0.2, 5, 25)}
    sizes = {f.size for other in tried for f in fillings(other, box, name) if f.strain <= MOST_STRAIN}
    nearest = sorted(sorted(sizes, key=lambda size: (abs(log(size / count)), size))[:2])
    fixes = [f"take {' or '.join(map(str, nearest))} particles"] * bool(nearest)
    if whole := [filling for filling in found if not filling.vacancies]:
        sides = np.multiply(whole[0].counts, whole[0].cell.shape)
        fixes.append(f"give the box sides in the ratio {' : '.join(f'{x:.5g}' for x in sides / sides[0])}")
    raise InputError(
        f"lattice: {name} does not fit {count} particles in this box, where the nearest is "
        f"{found[0].description}: {', or '.join([*fixes, 'remove lattice'])}"
    )


def unit_cell(name: str) -> tuple[Array, Array]:
    """The vectors of a lattice's usual cell at unit density, as rows, and its basis."""
    cell = next(cell for cell in CELLS if cell.name == name)
    return np.diag(cell.shape) * (len(cell.basis) / prod(cell.shape)) ** (1 / len(cell.shape)), np.array(
        cell.basis
    )
