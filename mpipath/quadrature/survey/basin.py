"""A semiclassical look at a potential in one or two coordinates: how deep it is, and where its states lie."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.survey.axis import (
    FARTHEST,
    INSET,
    WALL,
    Axis,
    Function,
    Span,
    made_finite,
    weyl_energy,
)

PER_DECADE = {1: 100, 2: 12}
"""The points of the survey along each axis, for each dimension."""
MOST_SAMPLES = 800
"""Along each axis of a plane. With many wells, the points about each are sparser."""
LINES = 9
"""Along which V is followed across a plane."""
ELONGATED = 17
"""The ratio of a well's two curvatures from which a box along its normal modes is far smaller than an upright one."""
PROBE = 1e-3
"""The step of the differences that give those curvatures: small against the well's width, which is about 1."""


class Basin:
    def __init__(self, potential: Callable[..., Array], axes: Sequence[Axis], directions: Array) -> None:
        """The axes run along the columns of `directions`. The potential of each is V on a line through a well."""
        self.directions, self.is_turned = directions, not np.array_equal(directions, np.eye(len(axes)))
        self.potential, self.axes, self.dimension = potential, axes, len(axes)
        self.samples = [self._samples(axis) for axis in axes]
        langer = [axis.langer(x) for axis, x in zip(axes, self.samples, strict=True)]
        self.heights = made_finite(potential(*np.ix_(*self.samples)) + sum(np.ix_(*langer)))
        """V on the product of the samples, with Langer's term beside a singular wall."""
        self.floor = float(self.heights.min())
        lowest = np.unravel_index(self.heights.argmin(), self.heights.shape)
        self.centre = np.array([x[index] for x, index in zip(self.samples, lowest, strict=True)])

    def _samples(self, axis: Axis) -> Array:
        per_decade = PER_DECADE[self.dimension]
        while len(x := axis.samples(per_decade)) > MOST_SAMPLES and self.dimension > 1 and per_decade > 2:
            per_decade -= 2
        return x

    def weyl_energy(self, states: float, highest: float) -> float:
        volumes = reduce(np.multiply.outer, map(np.gradient, self.samples))
        return weyl_energy(self.heights, volumes, states, highest)

    def _profile(self, index: int) -> Array:
        """The least V at each sample of one axis."""
        return self.heights.min(axis=tuple(other for other in range(self.dimension) if other != index))

    def spans(self, index: int, energy: float, depth: float) -> list[Span]:
        return self.axes[index].spans(self.samples[index], self._profile(index), energy, depth)

    def box(self, energy: float) -> Array:
        """Two corners, between which V lies below the energy."""
        spans = [self.spans(index, energy, 1e-9) for index in range(self.dimension)]
        return np.array([[own[0].low, own[-1].high] for own in spans]).T

    def lines(self, index: int, energy: float) -> list[Function]:
        """V along an axis: in a plane, at some places on the other axis that states of this energy reach."""
        if self.dimension == 1:
            return [self.potential]
        other, profile = 1 - index, self._profile(1 - index)
        # Right beside a pole, V says nothing about the waves along it.
        profile = np.where(self.axes[other].langer(self.samples[other]) < 1 / (8 * INSET**2), profile, WALL)
        across = self.samples[other][profile <= max(energy, profile.min())]
        wanted = np.linspace(across[0], across[-1], 2 * LINES + 1)[1::2]
        nearest = np.abs(np.subtract.outer([self.centre[other], *wanted], across)).argmin(axis=1)
        places = np.unique(across[nearest])
        return [partial(along, self.potential, index, [place, place]) for place in places]

    @cached_property
    def rim(self) -> float:
        """The least V far away, which is infinite between walls. Only the levels below it are bound."""
        return min((float(values.min()) for values in self._far_away), default=inf)

    @property
    def is_periodic(self) -> bool:
        """Whether V keeps rising and coming back to its floor, as nearly as the samples far away can show."""
        return any(
            values.min() - self.floor < 1e-5 * (np.median(values) - values.min())
            and np.ptp(np.sign(np.diff(values))) == 2
            for values in self._far_away
        )

    @cached_property
    def _far_away(self) -> list[Array]:
        """V at the end of each open axis and, in a plane, along the lowest valley."""
        distances, found = FARTHEST * np.linspace(1, 1.1, 4096 if self.dimension == 1 else 64), []
        for index, axis in enumerate(self.axes):
            for sign, bound in zip((-1, 1), axis.bounds, strict=True):
                if not np.isfinite(bound):
                    x = [
                        sign * distances if other == index else self.samples[other]
                        for other in range(self.dimension)
                    ]
                    langer = sum(np.ix_(*(own.langer(at) for own, at in zip(self.axes, x, strict=True))))
                    values = np.moveaxis(made_finite(self.potential(*np.ix_(*x)) + langer), index, 0)
                    found.append(values.reshape(len(distances), -1).min(axis=1))
        unbounded = sum(np.ptp(axis.bounds) == inf for axis in self.axes)
        return [*found, self._valley(distances)] if unbounded == 2 else found

    def _valley(self, distances: Array) -> Array:
        """V in the direction where it is least, which is closed in on a hundredfold at a time."""
        angle = 0.0
        for reach in np.pi * 100.0 ** -np.arange(9):
            angles = angle + reach * np.linspace(-1, 1, 257)
            x, y = np.outer(np.cos(angles), distances), np.outer(np.sin(angles), distances)
            inside = [
                (axis.lower < at) & (at < axis.upper) for axis, at in zip(self.axes, (x, y), strict=True)
            ]
            values = np.where(inside[0] & inside[1], made_finite(self.potential(x, y)), WALL)
            best = values.min(axis=1).argmin()
            angle = angles[best]
        return values[best]


def normal_modes(potential: Callable[..., Array], well: Array) -> Array:
    """As columns, the axes of an elongated well in a plane: the eigenvectors of ∇∇V. Else the coordinates' own."""
    steps = PROBE * np.array([-1, 0, 1])
    heights = made_finite(potential(*np.ix_(well[0] + steps, well[1] + steps)))
    first, second = np.array([-1, 0, 1]) / 2, np.array([1, -2, 1])
    mixed = first @ heights @ first
    (soft, stiff), modes = np.linalg.eigh([[second @ heights[:, 1], mixed], [mixed, second @ heights[1]]])
    # Along an upright axis the curvature is then well above the soft one.
    oblique = stiff * np.abs(modes).min() ** 2 > max(soft, 1e-6 * stiff)
    return modes if oblique and stiff > ELONGATED * soft else np.eye(2)


def turned(potential: Callable[..., Array], directions: Array) -> Callable[..., Array]:
    """V as a function of the distances along the columns of `directions`."""
    if np.array_equal(directions, np.eye(len(directions))):
        return potential
    return lambda u, v: potential(*(np.multiply(a, u) + np.multiply(b, v) for a, b in directions))


def along(potential: Callable[..., Array], index: int, point: Sequence[float], x: ArrayLike) -> Array:
    """V on the line through the point that runs along one axis."""
    return potential(*(x if other == index else fixed for other, fixed in enumerate(point)))
