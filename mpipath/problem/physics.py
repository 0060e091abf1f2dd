"""From the keys of a job that state its physics to a checked Problem."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import sympy

from mpipath.errors import InputError
from mpipath.formula.functions import Roughness
from mpipath.formula.names import quoted, spelled, suggestion
from mpipath.formula.table import Tables
from mpipath.limits import MAX_COORDINATES
from mpipath.problem import calculator, species
from mpipath.problem.charges import has_charges
from mpipath.problem.geometry import FOR_EACH_COORDINATE, check_bounds, for_each_coordinate
from mpipath.problem.isotopes import read_isotopes
from mpipath.problem.many_body import check_pressure, read_particles, species_of
from mpipath.problem.measured import FORMULA_KEYS, check_bins, formula_texts, read_measured
from mpipath.problem.measurements import check_measures
from mpipath.problem.parameters import Parameters
from mpipath.problem.particles import Particles, particle_coordinates
from mpipath.problem.potential import coordinate_names, resolve_potential
from mpipath.problem.problem import Problem
from mpipath.problem.starts import check_starts, read_positions
from mpipath.problem.symmetry import check_exchange, check_periods, floats_freely
from mpipath.problem.tables import callable_tables

THERMAL_FIX = 'give a temperature, or set observable to "partition"'


class _System(NamedTuple):
    potential: sympy.Expr | None
    """None where it is a sum over the particles."""
    coordinates: tuple[sympy.Symbol, ...] | None
    parameters: Parameters
    particles: Particles | None


def build_problem(keys: Mapping[str, Any], allow: Roughness) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the values of the keys that can be read only with it. V may be as rough as `allow`.

    Each other key has been read alone; here they must fit together.
    """
    tables = callable_tables(keys["tables"], ())
    calculator.check_keys(keys)
    system = _system(keys, allow, tables)
    names = tuple(map(str, system.coordinates)) if system.coordinates else _particle_names(keys)
    numbers = {key: for_each_coordinate(key, keys, len(names)) for key in FOR_EACH_COORDINATE}
    if tables and (periods := numbers["period"] or (system.particles and system.particles.box)):
        tables = callable_tables(keys["tables"], periods)
        system = _system(keys, allow, tables)
    mass_factor = keys["units"].mass_factor if keys["units"] else 1
    masses = tuple(mass * mass_factor for mass in species.masses(keys, numbers["mass"]))
    if not 0 < min(masses) <= max(masses) < math.inf:
        raise InputError("mass: in these units it is beyond the range of a float: check mass and units")
    positions, placed = read_positions(keys, names, system.particles)
    isotopes, other_masses = read_isotopes(keys, system.particles, masses)
    problem = Problem(
        potential=system.potential,
        coordinates=system.coordinates,
        particles=system.particles,
        mass=masses,
        start=numbers["start"],
        end=numbers["end"],
        lower=numbers["lower"],
        upper=numbers["upper"],
        period=numbers["period"],
        time=keys["time"],
        observable=keys["observable"],
        **read_measured(keys, names, system.parameters, tables, system.particles),
        density=_density_index(keys["density"], names, system.particles),
        measure=keys["measure"],
        isotopes=isotopes,
        classical=keys["classical"],
        lattice=keys["lattice"],
        positions=positions,
    )
    if problem.closed and any(problem.start + problem.end):
        raise InputError("partition sums over all closed paths, so it has no start or end: remove them")
    for key in () if problem.closed else (*FORMULA_KEYS, "density", "bins", "measure"):
        if keys[key]:
            raise InputError(f"{key} is a thermal quantity: {THERMAL_FIX}, or remove {key}")
    if problem.classical and problem.correlations:
        raise InputError(
            "correlation: in the classical limit it does not depend on τ: ask for the average of its square"
        )
    problem = calculator.with_atoms(problem, keys)
    if problem.particles and floats_freely(problem):
        problem = replace(problem, particles=replace(problem.particles, floating=True))
    check_bounds(problem)
    check_pressure(problem)
    check_periods(problem)
    check_exchange(problem)
    check_starts(problem)
    check_measures(problem)
    check_bins(problem, keys["bins"] or {})
    return problem, {
        **{key: entries or None for key, entries in numbers.items()},
        "parameters": system.parameters,
        "coordinates": names,
        **placed,
        "isotopes": other_masses,
        "density": names[problem.density] if problem.closed else None,
    }


def _system(keys: Mapping[str, Any], allow: Roughness, tables: Tables) -> _System:
    forces = keys["trap"] is not None or keys["pair"] is not None or bool(species.formulas_of(keys))
    forces |= has_charges(keys) or bool(keys["screening_length"])
    forces |= calculator.has_calculator(keys)
    boxed = bool(keys["box"] or keys["number_density"] or (keys["structure"] and keys["_arrangement"].box))
    if forces and keys["potential"] is not None:
        raise InputError("trap and pair stand in for potential, as does charge: give either them or it")
    if not (forces or boxed) and keys["potential"] is None:
        raise InputError('the potential is missing: give a job file, or a formula as in --potential "q^2/2"')
    if boxed and keys["potential"] not in (None, "free", "0"):
        raise InputError("a box holds particles with a pair or a trap: for a typed potential, set period")
    if keys["cutoff"] and not boxed:
        raise InputError(
            "cutoff is the range of the pairs in a box: give box or number_density, or remove cutoff"
        )
    if keys["pressure"] is not None and not boxed:
        raise InputError(
            "pressure needs a box for the starting size and the shape: give box or number_density"
        )
    names = keys["coordinates"]
    if forces or boxed or keys["particles"] or keys["dimensions"] or keys["statistics"] != "distinguishable":
        names = _particle_names(keys)
    if forces or boxed or (keys["particles"] and keys["potential"] == "free"):
        particles, parameters = read_particles(keys, allow, tables)
        return _System(None, None, parameters, particles)
    if keys["particles"] and len(names) > MAX_COORDINATES:
        raise InputError(
            f"particles times dimensions is {len(names)}, and the limit is {MAX_COORDINATES} "
            "for a typed potential: state it as a trap and a pair"
        )
    typed = resolve_potential(
        keys["potential"],
        keys["parameters"],
        names,
        allow=allow,
        fixed_names=bool(keys["particles"]),
        measured=formula_texts(keys),
        tables=tables,
    )
    if not keys["particles"]:
        return _System(*typed, None)
    return _System(*typed, Particles(species_of(keys), keys["dimensions"], typed=True))


def _particle_names(keys: Mapping[str, Any]) -> tuple[str, ...]:
    if keys["species"] and not keys["dimensions"]:
        raise InputError("species need the dimensions that they move in: give dimensions, such as 3")
    if not (keys["particles"] and keys["dimensions"]):
        raise InputError(
            "trap, pair, a box and statistics are for particles: "
            "give both particles and dimensions, as in --particles 2 --dimensions 3"
        )
    names = particle_coordinates(keys["particles"], keys["dimensions"])
    if keys["coordinates"] is not None and coordinate_names(keys["coordinates"]) != names:
        raise InputError(
            f"the particles' coordinates are named {', '.join(names[:4])}, ...: remove coordinates"
        )
    return names


def _density_index(density: Any, names: tuple[str, ...], particles: Particles | None) -> int:
    """By default, the first coordinate that moves."""
    fixed = (
        [particles.species[a].fixed for a in particles.kinds for _ in range(particles.dimensions)]
        if particles
        else []
    )
    if density is None:
        return fixed.index(False) if fixed else 0
    index = (
        names.index(density) if isinstance(density, str) and density in names else _index_of(density, names)
    )
    if fixed and fixed[index]:
        raise InputError(f"density: {names[index]} belongs to a fixed particle: choose one that moves")
    return index


def _index_of(density: Any, names: tuple[str, ...]) -> int:
    name, spellings = spelled(str(density).strip()), [spelled(name) for name in names]
    if name not in spellings:
        fix = suggestion(name, names, f"choose one of {', '.join(names[:12])}{', ...' * (len(names) > 12)}")
        if not name.isidentifier():
            fix = "for the particles in each unit of volume, the key is number_density"
        raise InputError(f"density: {quoted(density)} is not a coordinate: {fix}")
    return spellings.index(name)
