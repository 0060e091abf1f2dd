"""Control variates, ∇ · v - v · ∇S, that need no further force call.

For a harmonic potential, the displacement v = (Ω² + ω²)⁻¹ ∇V/m of each mode removes all the noise of the virial.
The divergence of that is unknown for the calculator's V, but known for a spring between two atoms.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.sampling.markov.hybrid.parts import HybridState, hybrid
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE
from mpipath.sampling.markov.system import Array

if TYPE_CHECKING:
    from mpipath.sampling.markov.hybrid.bonds import Network
    from mpipath.sampling.markov.hybrid.replica import HybridReplica
    from mpipath.sampling.markov.replica import Replica


BANDS, BAND_WIDTH = 3, 1.5
"""Bonds whose frequencies lie within this ratio share their control variates. The softest share the last band's."""
SOFTEST = 0.1
"""A bond with less than this share of the highest frequency is left out."""
CONSTANT, STRETCH, SQUARE, OFFSET = range(4)
"""What drives a displacement: 1, the bond's stretch, its square, or the bead's offset from the centroid along it."""
MATCHED, WITH_CENTROID, SLOW, FAST, CENTROID = range(5)
"""The filters in imaginary time."""
TERMS = (
    (OFFSET, MATCHED),
    (STRETCH, WITH_CENTROID),
    (CONSTANT, SLOW),
    (SQUARE, FAST),
    (OFFSET, SLOW),
    (CONSTANT, CENTROID),
    (OFFSET, CENTROID),
)
FILTERED_SPECIES = 3


class Band:
    """v moves a bond's two atoms by the filtered vector e s, with e its direction and s a function of its length."""

    def __init__(self, replica: "HybridReplica", bonds: "Network", mobility: Array, frequency: float) -> None:
        self._bonds, ring = bonds, replica.ring
        self._lengths, springs = np.array(replica.findings.bonds)[bonds.classes].T
        self._widths, self._weights, self._mobility = springs**-0.5, springs / frequency**2, mobility
        matched, centroid = ring.low_pass(frequency), ring.to_centroid
        filters = [
            matched,
            matched + centroid,
            ring.low_pass(frequency / 4),
            ring.low_pass(2 * frequency),
            centroid,
        ]
        self._transposed, self._ring = np.array(filters).transpose(0, 2, 1).copy(), ring
        self._diagonals, self._means = np.einsum("fbb->fb", filters), self._transposed @ ring.weights

    def controls(self, places: Array, scale: float, pulls: Array) -> list[float]:
        """`pulls` is ∇S/m, and like `places` is [bead, particle, axis]."""
        apart = self._bonds.differences(places) + scale * self._bonds.images
        lengths = np.sqrt(np.einsum("bpa,bpa->bp", apart, apart))
        along, stretch = apart / lengths[..., None], lengths - self._lengths
        offset = lengths - np.einsum("bpa,pa->bp", along, np.einsum("b,bpa->pa", self._ring.weights, apart))
        # s fades out where the atoms meet, and where they have parted.
        near = np.maximum(1 - (stretch / self._lengths) ** 2, 0)
        fade = near**2
        spread = (apart.shape[2] - 1) * fade / lengths - 4 * near * stretch / self._lengths**2
        drives = self._widths, stretch, stretch**2 / self._widths, offset
        slopes = 0.0, 1.0, 2 * stretch / self._widths, 1.0
        filtered = self._transposed @ self._bonds.differences(pulls).reshape(len(apart), -1)
        works = np.einsum("fbpa,bpa->fbp", filtered.reshape(-1, *apart.shape), along) * fade
        both, found = self._weights * self._mobility, []
        for drive, kind in TERMS:
            divergence = self._diagonals[kind] @ (slopes[drive] * fade + drives[drive] * spread)
            if drive == OFFSET:
                divergence -= self._means[kind] @ fade
            found.append(float(divergence @ both - (drives[drive] * works[kind]).sum(axis=0) @ self._weights))
        return found


class Springs(HybridState):
    def __init__(self, replica: "Replica", network: "Network") -> None:
        super().__init__(replica)
        system = replica.system
        mobility = np.concatenate([system.mobilities(kind.members) for kind in system.kinds])[
            network.pairs
        ].sum(axis=1)
        squares = np.array(self.replica.findings.bonds)[network.classes, 1] * mobility
        frequencies, self._bands = np.sqrt(np.maximum(squares, 0)), list[Band]()
        left = frequencies > SOFTEST * frequencies.max()
        while left.any():
            top = frequencies[left].max()
            chosen = left & (frequencies > top / BAND_WIDTH) if len(self._bands) < BANDS - 1 else left
            self._bands.append(Band(self.replica, network.subset(chosen), mobility[chosen], top))
            left = left & ~chosen

    def measure(self) -> None:
        polymer, system = self.replica.polymer, self.replica.system
        places, pulls = (
            system.with_fixed(polymer.beads),
            system.with_fixed(polymer.whole_slopes * polymer.mobility),
        )
        pulls[:, system.particles :] = 0
        for index, band in enumerate(self._bands):
            self.values[index::BANDS] = band.controls(places, polymer.scale, pulls)


class BondControls(Estimator):
    """The most useful come first, since a short run can fit only those."""

    hooks: ClassVar = {MEASURE: Springs.measure}
    columns = tuple(
        Column(f"bond_{term}_{band}", control=True) for term in range(len(TERMS)) for band in range(BANDS)
    )

    def attach(self, replica: "Replica") -> State | None:
        from mpipath.sampling.markov.hybrid.bonds import Network

        return (
            Springs(replica, Network.of(self.problem, replica.system))
            if hybrid(replica).findings.bonds
            else None
        )


class Oscillators(HybridState):
    def __init__(self, replica: "Replica", names: Sequence[str]) -> None:
        super().__init__(replica)
        system, ring, self._filters = replica.system, self.replica.ring, []
        kinds = sorted(
            zip(system.moving, names, strict=True), key=lambda two: -system.mobilities(two[0].members)[0]
        )
        for kind, name in kinds[:FILTERED_SPECIES]:
            frequency = math.sqrt(self.replica.findings.settings[name] * system.mobilities(kind.members)[0])
            self._filters += [
                (system.rows_of(kind.members), ring.low_pass(frequency * share)) for share in (0.7, 1.7)
            ]

    def measure(self) -> None:
        polymer = self.replica.polymer
        offsets, slopes = polymer.beads - polymer.centroids, polymer.whole_slopes
        for index, (rows, matrix) in enumerate(self._filters):
            moved = matrix @ offsets[:, rows]
            self.values[index] = np.trace(matrix) * moved.shape[1] - (moved * slopes[:, rows]).sum()


class AtomControls(Estimator):
    """v is each atom's own filtered path, as if it sat in a round well. That also serves where no bond lasts."""

    hooks: ClassVar = {MEASURE: Oscillators.measure}

    @property
    def columns(self) -> Sequence[Column]:
        return [
            Column(f"atom_{i}", control=True)
            for i in range(2 * min(len(self.problem.moving), FILTERED_SPECIES))
        ]

    def attach(self, replica: "Replica") -> State:
        return Oscillators(replica, self.problem.for_each_species("stiffness"))
