"""The forces that no formula states: charges, hard spheres and the contact force on a line."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from mpipath.errors import InputError
from mpipath.formula import algebra
from mpipath.problem.pairs import DELTA, HARD_SPHERE, R
from mpipath.problem.particles import Contact, Particles

FULLEST = {1: 1.0, 2: math.pi / math.sqrt(12), 3: math.pi / math.sqrt(18)}
"""The share of space that equal spheres can fill."""


def has_charges(keys: Mapping[str, Any]) -> bool:
    return any(traits.get("charge", keys["charge"]) for traits in (keys["species"] or {"": {}}).values())


def contact_of(model: str, value: sympy.Expr, dimensions: int) -> Contact:
    """Of a named pair, from the value of its one parameter."""
    if model == HARD_SPHERE.name and not value > 0:
        raise InputError(f"the diameter of a hard sphere must be positive, not {float(value):g}")
    if model == DELTA.name and dimensions > 1:
        raise InputError(
            "delta acts only in one dimension: use hard-sphere, with the scattering length as its diameter"
        )
    return Contact(diameter=float(value)) if model == HARD_SPHERE.name else Contact(strength=float(value))


def with_charges(particles: Particles, keys: Mapping[str, Any]) -> Particles:
    """Outside a box and with no screening, their energy is one more term of each pair's formula."""
    if keys["screening_length"] and particles.dimensions != 2:
        raise InputError("screening_length is for charges in a sheet: set dimensions = 2, or remove it")
    if not has_charges(keys):
        if keys["screening_length"]:
            raise InputError(
                "screening_length screens charges, and there are none: give charge, or remove it"
            )
        return particles
    if particles.box and (particles.dimensions == 1 or math.inf in particles.box):
        raise InputError(
            "charge: Ewald's sum needs a box of two or three dimensions with no open side: give every side, or "
            "write a screened force as the pair, such as exp(-r/3)/r"
        )
    units = keys["units"]
    particles = replace(
        particles,
        coulomb=units.size_of("hartree") * units.size_of("bohr") if units else 1.0,
        screening=keys["screening_length"] or 0.0,
    )

    def total(a: int, b: int) -> sympy.Expr | None:
        pair, product = particles.pair_of(a, b), particles.charges_of(a, b)
        if not product or (a == b and particles.species[a].count == 1):
            return pair
        plain = sympy.S.Zero if particles.sums_charges else sympy.Rational(repr(product)) / R
        return plain if pair is None else algebra.add([pair, plain])

    kinds = range(len(particles.species))
    return replace(particles, pairs=tuple(tuple(total(a, b) for b in kinds) for a in kinds))


def check_packing(particles: Particles) -> None:
    """Refuse hard spheres that cannot be put into their box."""
    d, box = particles.dimensions, particles.box or (math.inf,)
    for (a, b), contact in particles.contacts:
        filled = (
            particles.species[a].count
            * (math.sqrt(math.pi) * contact.diameter / 2) ** d
            / math.gamma(d / 2 + 1)
        )
        if a == b and filled >= FULLEST[d] * math.prod(box):
            raise InputError(
                f"the hard spheres would fill {filled / math.prod(box):.3g} of the box, and at most "
                f"{FULLEST[d]:.3g} can be filled: lower the diameter, or enlarge the box"
            )
        if contact.diameter >= min(box) / 2:
            raise InputError(
                "the hard spheres' diameter must be under half the shortest side: enlarge the box"
            )
