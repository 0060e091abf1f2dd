"""The equilibrium isotope effect, from the kinetic energy K of the n particles whose mass changes:

    ln_beta_factor = ∫ (βK - dn/2) d ln m.

The integrand is almost linear in y = 1/√m, so Gauss's rule in y needs few masses, and each is a rung. Its nearest
singularities lie on the imaginary axis or at y = 0, which bounds how fast its Legendre coefficients must fall.
The job's own mass is an end of the interval, so it measures the first coefficient that the rule leaves out, and
with that the error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, hypot, log, sqrt

import numpy as np
from numpy.polynomial import legendre

from mpipath.problem.problem import Problem
from mpipath.results.result import Notice, Result
from mpipath.sampling.protocol import Rows

TOLERANCE = 5e-4
"""The relative error that the rule may have at worst."""
MOST_MASSES = 12
SAFETY = 2.0
ROUGH = 6.0
"""A coefficient this many times its bound shows that the integrand is not smooth."""


@dataclass(frozen=True)
class Substitution:
    """All the particles of one species get another mass."""

    problem: Problem
    species: int
    mass: float

    @property
    def name(self) -> str:
        return self.problem.species[self.species].name

    @property
    def observable(self) -> str:
        return f"ln_beta_factor[{self.name}]"

    @property
    def _rows(self) -> slice:
        assert self.problem.particles is not None
        return self.problem.particles.coordinates_of(self.species)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """y of the job's mass and of the isotope's."""
        return self.problem.mass[self._rows.start] ** -0.5, self.mass**-0.5

    @property
    def _decay(self) -> float:
        """The ratio of one coefficient to the one before, for a pole at y = 0."""
        width = abs(self._ends[1] - self._ends[0]) / sum(self._ends)
        return width / (1 + sqrt(1 - width**2))

    @cached_property
    def _rule(self) -> tuple[Rows, Rows]:
        count = ceil(log(TOLERANCE) / (2 * log(max(self._decay, 1e-300))))
        return legendre.leggauss(min(count, MOST_MASSES))

    @property
    def _nodes(self) -> Rows:
        first, last = self._ends
        return first + (last - first) * (self._rule[0] + 1) / 2

    def masses(self) -> list[tuple[float, ...]]:
        """For each rung, those of all the coordinates."""
        found = np.tile(self.problem.mass, (len(self._nodes), 1))
        found[:, self._rows] = self._nodes[:, None] ** -2
        return [tuple(row) for row in found.tolist()]

    @property
    def integrand(self) -> str:
        return f"kinetic_energy[{self.name}]"

    def result(self, rows: Sequence[Result], biases: Rows) -> Result:
        """From the `integrand` at the job's own mass and at each rung, whose chains are independent.

        `biases` [mass, 2] are its `Records.biases`. Whatever else is in its discretization error adds up in full.
        """
        warnings = {notice.code: notice for row in reversed(rows) for notice in row.warnings}
        blank = replace(rows[0], observable=self.observable, warnings=tuple(warnings.values()))
        numbers = np.array([(row.value, row.error, row.discretization_error) for row in rows], dtype=float).T
        if not np.isfinite(numbers[:2]).all():
            return replace(blank, value=None, error=None, discretization_error=None)
        numbers = np.vstack([numbers, biases.T]) * self.problem.time
        numbers[0] -= (self._rows.stop - self._rows.start) / 2
        values, errors, distances, bias, doubt = numbers * 2 / np.append(self._ends[0], self._nodes)
        (places, weights), width = self._rule, self._ends[0] - self._ends[1]
        weights, count = weights * width / 2, len(places)
        to_the_end = legendre.legval(-1, np.linalg.inv(legendre.legvander(places, count - 1)))
        miss, noise = abs(values[0] - to_the_end @ values[1:]), hypot(errors[0], *to_the_end * errors[1:])
        quadrature = SAFETY * abs(width) * hypot(miss, noise) * self._decay**count
        if miss > 4.5 * noise + distances.sum() + ROUGH * np.abs(values).max() * self._decay**count:
            quadrature = abs(width) * miss
            blank = replace(blank, warnings=(*blank.warnings, _ROUGH_NOTICE))
        unseen = np.sqrt(np.maximum(distances**2 - bias**2 - doubt**2, 0))
        distance = hypot(weights @ bias[1:], *weights * doubt[1:], weights @ unseen[1:], quadrature)
        return replace(
            blank,
            value=float(weights @ values[1:]),
            error=hypot(*weights * errors[1:]),
            discretization_error=distance if np.isfinite(distance) else None,
        )


_ROUGH_NOTICE = Notice(
    "phase-transition",
    "the kinetic energy does not change smoothly between the two masses, as if the isotope were in another phase, so "
    "the integral over the mass is in doubt: go in several smaller steps of mass, and add their results",
)


def substitutions(problem: Problem) -> list[Substitution]:
    return [Substitution(problem, species, mass) for species, mass in problem.isotopes]
