"""What the particles of a problem are, in the terms in which Markov chains ask."""

import math

from mpipath.problem.calculator import Calculator
from mpipath.problem.particles import Particles, Species


class Composition:
    """A base of `Problem`. Coordinates that belong to no particles count as one particle."""

    particles: Particles | None
    calculator: Calculator | None
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    period: tuple[float, ...]

    @property
    def species(self) -> tuple[Species, ...]:
        return self.particles.species if self.particles else (Species("", 1),)

    @property
    def count(self) -> int:
        return sum(species.count for species in self.species)

    @property
    def moving(self) -> list[Species]:
        return [species for species in self.species if not species.fixed]

    @property
    def identical(self) -> list[Species]:
        """The bosons and the fermions."""
        return [species for species in self.species if species.statistics != "distinguishable"]

    @property
    def exchanging(self) -> list[Species]:
        return [species for species in self.identical if species.count > 1]

    @property
    def has_fermions(self) -> bool:
        return any(species.statistics == "fermi" for species in self.species)

    @property
    def box(self) -> tuple[float, ...] | None:
        """The sides of the particles' periodic box, if they have one. An open side is infinite."""
        return self.particles.box if self.particles else None

    @property
    def bulk(self) -> bool:
        """Whether there is a box that is periodic in every direction."""
        return self.box is not None and all(map(math.isfinite, self.box))

    @property
    def winding_bosons(self) -> list[Species]:
        return [species for species in self.species if self.box and species.statistics == "bose"]

    @property
    def pressure(self) -> float | None:
        return self.particles.pressure if self.particles else None

    @property
    def loose(self) -> list[Species]:
        """Those that nothing but their attraction to other particles keeps from leaving."""
        if self.particles and self.particles.floating:
            return self.moving
        if self.particles is None or self.particles.typed or self.bulk or self.calculator:
            return []
        rooms = zip(
            self.lower, self.upper, self.period, (self.box or (math.inf,) * 3) * self.count, strict=False
        )
        enclosed = all(min(upper - lower, period, side) < math.inf for lower, upper, period, side in rooms)
        return [species for species in self.moving if species.trap is None and not enclosed]

    @property
    def free(self) -> bool:
        """Whether they are a cluster whose centre of mass moves freely."""
        bounded = self.box or any(map(math.isfinite, self.lower + self.upper + self.period))
        return not bounded and len(self.loose) == len(self.species)

    def label(self, name: str, *species: Species) -> str:
        """The name of what belongs to one species or to a pair of them: as it is, unless the problem has several."""
        return f"{name}[{'-'.join(each.name for each in species)}]" if len(self.species) > 1 else name

    def for_each_species(self, name: str) -> list[str]:
        """Its label for each species that moves."""
        return [self.label(name, species) for species in self.moving]
