"""The unit of each result of a job that has `units`, and which results are shared among particles."""

from fractions import Fraction

import sympy

from mpipath.problem.job import Job
from mpipath.problem.parameters import names_in

ENERGIES = ("free_energy", "energy", "kinetic_energy", "potential_energy")


def unit_of(job: Job, name: str) -> str:
    """The unit of a row's or a curve's values, such as eV or angstrom^2; empty if it has none that is known."""
    if job.units is None:
        return ""
    problem, (energy, length, _) = job.problem, job.units
    space = problem.particles.dimensions if problem.particles else problem.dimension
    if name in ENERGIES:
        return energy
    if name == "heat_capacity":
        return "k_B"
    if name == "pressure":
        return f"{energy} {_power(length, -space)}"
    powers: dict[str, Fraction | int] = {"amplitude": -problem.dimension, "density": -1}
    powers["pair_distribution"] = 0 if problem.box else -1
    powers |= {f"<{text}>": _length_power(job, text, formula) for text, formula in problem.averages}
    for curve, (text, formula) in zip(problem.correlator_names, problem.correlations, strict=True):
        powers[curve] = 2 * _length_power(job, text, formula)
    return _power(length, powers.get(name, 0))


def argument_unit(job: Job, curve: str) -> str:
    """The unit of a curve's x."""
    if job.units is None or curve == "cycle_lengths":
        return ""
    return job.units.length if curve in ("density", "pair_distribution") else _reciprocal(job.units.energy)


def _reciprocal(energy: str) -> str:
    return f"1/({energy})" if "/" in energy else f"1/{energy}"


def sharing_particles(job: Job, name: str) -> int:
    """What to divide a row by to show it for each particle: 1 unless it is a total over Markov chains' particles."""
    return (job.particles or 1) if job.sampler == "markov" and name in (*ENERGIES, "heat_capacity") else 1


def _power(unit: str, exponent: Fraction | int) -> str:
    if exponent in (0, 1):
        return unit * int(exponent)
    return f"{unit}^{exponent}" if exponent.denominator == 1 else f"{unit}^({exponent})"


def _length_power(job: Job, text: str, formula: sympy.Expr) -> Fraction:
    """A parameter's unit is unknown, so a formula that holds one is given none."""
    if names_in([text], job.parameters) & job.parameters.keys():
        return Fraction(0)
    return _degree(formula) or Fraction(0)


def _degree(formula: sympy.Expr) -> Fraction | None:
    """The n for which the formula is a length to the power n. A number in a sum has the other terms' unit."""
    if formula.is_Symbol or formula.is_number:
        return Fraction(formula.is_Symbol)
    if formula.is_Add or isinstance(formula, sympy.Abs | sympy.Max | sympy.Min):
        degrees = {_degree(term) for term in formula.args if not term.is_number}
        return degrees.pop() if len(degrees) == 1 else None
    if formula.is_Mul:
        factors = [_degree(factor) for factor in formula.args]
        return None if None in factors else sum(filter(None, factors), Fraction(0))
    if formula.is_Pow and formula.exp.is_Rational:
        base = _degree(formula.base)
        return base and base * Fraction(formula.exp.p, formula.exp.q)
    return Fraction(0)
