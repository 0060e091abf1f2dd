"""The unit of each result of a job that has `units`, and which results are shared among particles."""

from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType

import sympy

from mpipath.formula.choice import Choice
from mpipath.problem.job import Job
from mpipath.problem.keys import KEYS
from mpipath.problem.measured import labelled
from mpipath.problem.parameters import names_in
from mpipath.problem.problem import correlator_name
from mpipath.results.observables import observable, split_name


def _formulas(job: Job) -> dict[str, tuple[str, sympy.Expr, int]]:
    """By a result's name: its formula's text and meaning, and the power of that formula's unit in its own."""
    problem, texts = job.problem, labelled(job.average)
    return {
        **{f"<{label}>": (texts[label], formula, 1) for label, formula in problem.averages},
        **{correlator_name(text): (text, formula, 2) for text, formula in problem.correlations},
        **{each.name: (each.text, each.terms[0], -1) for each in problem.histograms},
    }


def unit_of(job: Job, name: str) -> str:
    """The unit of a row's or a curve's values, such as eV or angstrom^2; empty if it has none that is known."""
    problem = job.problem
    if job.units and (found := _formulas(job).get(name)):
        return _power(job.units.length, _length_power(job, *found[:2]) * found[2])
    return _filled_in(job, observable(name, in_box=bool(problem.box)).unit)


def argument_unit(job: Job, curve: str) -> str:
    """The unit of a curve's x."""
    if job.units and curve.startswith("histogram[") and (found := _formulas(job).get(curve)):
        return _power(job.units.length, _length_power(job, *found[:2]))
    return _filled_in(job, observable(curve).x_unit)


def key_unit(job: Job, name: str) -> str:
    """The unit of a job's key. That of a parameter is not known."""
    kind = name if name == "time" else KEYS[name].unit if name in KEYS else None
    templates = {"temperature": "K", "density": "{per_volume}"} | {
        k: f"{{{k}}}" for k in ("length", "mass", "time")
    }
    return _filled_in(job, templates.get(kind or "", observable(name).unit if name in KEYS else ""))


def _filled_in(job: Job, template: str) -> str:
    if job.units is None:
        return ""
    (energy, length, _), count = job.units, job.problem.dimension
    return template.format(
        **job.units._asdict(),
        time=f"1/({energy})" if "/" in energy else f"1/{energy}",
        volume=_power(length, job.dimensions or count),
        per_volume=_power(length, -(job.dimensions or count)),
        per_coordinates=_power(length, -count),
    )


def sharing_particles(job: Job, name: str) -> int:
    """What to divide a row by to show it for each particle: 1 unless it is a total over Markov chains' particles.

    Fixed particles do not count, and the row of one species is shared among its own.
    """
    particles, owner = job.problem.particles, split_name(name)[1]
    if not (particles and job.sampler == "markov" and observable(name).extensive):
        return 1
    return sum(kind.count for kind in particles.species if not kind.fixed and owner in ("", kind.name)) or 1


def _power(unit: str, exponent: Fraction | int) -> str:
    if exponent in (0, 1):
        return unit * int(exponent)
    return f"{unit}^{exponent}" if exponent.denominator == 1 else f"{unit}^({exponent})"


def _length_power(job: Job, text: str, formula: sympy.Expr) -> Fraction:
    """A parameter's unit is unknown, so a formula that holds one is given none."""
    if names_in([text], job.parameters) & job.parameters.keys():
        return Fraction(0)
    sums = {each.symbol: _degree(each.term) for each in job.problem.sums}
    return _degree(formula, sums) or Fraction(0)


def _degree(
    formula: sympy.Expr, sums: Mapping[sympy.Symbol, Fraction | None] = MappingProxyType({})
) -> Fraction | None:
    """The n for which the formula is a length to the power n. A number in a sum has the other terms' unit."""
    if formula.is_Symbol or formula.is_number:
        return sums.get(formula, Fraction(formula.is_Symbol))
    if formula.is_Add or isinstance(formula, sympy.Abs | sympy.Max | sympy.Min | Choice):
        terms = formula.args[1:] if isinstance(formula, Choice) else formula.args
        degrees = {_degree(term, sums) for term in terms if not term.is_number}
        return degrees.pop() if len(degrees) == 1 else None
    if formula.is_Mul:
        factors = [_degree(factor, sums) for factor in formula.args]
        return None if None in factors else sum(filter(None, factors), Fraction(0))
    if formula.is_Pow and formula.exp.is_Rational:
        base = _degree(formula.base, sums)
        return base and base * Fraction(formula.exp.p, formula.exp.q)
    return Fraction(0)
