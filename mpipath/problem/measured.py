"""The formulas that a job measures, in `average`, `correlation` and `histogram`, and its `bins`."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import sympy

from mpipath.errors import InputError
from mpipath.formula.functions import Roughness
from mpipath.formula.names import quoted, suggestion
from mpipath.formula.reading import about, formula_text, parse_formula
from mpipath.formula.table import Tables
from mpipath.limits import MAX_AVERAGES, MAX_BINS, MAX_COORDINATES
from mpipath.problem import values
from mpipath.problem.pairs import AXES, axis_symbols
from mpipath.problem.parameters import Parameters, names_in
from mpipath.problem.particles import Particles, at_distance
from mpipath.problem.problem import Formulas, Histogram, Problem
from mpipath.problem.sums import ParticleSum, SumParser

FORMULA_KEYS = ("average", "correlation", "histogram")


def read_formulas(value: Any) -> tuple[str, ...] | dict[str, str]:
    """A list of formulas, or a table from a name to a formula."""
    if not isinstance(value, Mapping):
        return values.formulas(value)
    for name in value:
        if not (isinstance(name, str) and re.fullmatch(r"\w[\w ^+-]{0,59}", name)):
            raise InputError(f"{quoted(name)} cannot name a result: use up to 60 letters, digits and _")
    return {name: formula_text(text) for name, text in value.items() if text is not None} or ()


def labelled(formulas: tuple[str, ...] | Mapping[str, str]) -> Mapping[str, str]:
    """The text of each, under its name or else under itself."""
    return formulas if isinstance(formulas, Mapping) else {text: text for text in formulas}


def formula_texts(keys: Mapping[str, Any]) -> dict[str, list[str]]:
    return {key: list(labelled(keys[key]).values()) for key in FORMULA_KEYS}


class _Reader(NamedTuple):
    names: tuple[str, ...]
    parameters: Parameters
    tables: Tables
    particles: Particles | None
    sums: list[ParticleSum]

    def formula(self, text: str, names: tuple[str, ...] = ()) -> sympy.Expr:
        if len(names := names or self.names) > MAX_COORDINATES:  # A symbol for each would take too long.
            held = names_in([text], self.parameters)
            names = tuple(name for n, name in enumerate(names) if name in held or n < MAX_COORDINATES)
        parser = partial(SumParser, particles=self.particles, sums=self.sums)
        return parse_formula(
            text, names, self.parameters, allow=Roughness.STEPS, tables=self.tables, parser=parser
        )

    def formulas(self, texts: Mapping[str, str]) -> Formulas:
        return tuple((label, self.formula(text)) for label, text in texts.items())

    def histograms(self, label: str, text: str) -> list[Histogram]:
        """A formula in the x, y, z or r of no particular particle takes a value from each, species by species."""
        particles, held = self.particles, names_in([text], self.parameters) - set(self.parameters)
        local = (
            tuple(x for x in (*AXES[: particles.dimensions], "r") if x not in self.parameters)
            if particles
            else ()
        )
        if (
            particles is None
            or held.isdisjoint(local)
            or re.search(r"(?i)\b(sum|mean)(_pairs)?\s*[(\[{]", text)
        ):
            return [Histogram(label, text, (self.formula(text),))]
        term = at_distance(self.formula(text, local), axis_symbols(particles.dimensions))
        moving = {a: kind.name for a, kind in enumerate(particles.species) if not kind.fixed}
        return [
            Histogram(
                label + f" of {name}" * (len(moving) > 1),
                text,
                tuple(ParticleSum(term, (a,)).terms(particles)),
                of_each=True,
            )
            for a, name in moving.items()
        ]


def read_measured(
    keys: Mapping[str, Any],
    names: tuple[str, ...],
    parameters: Parameters,
    tables: Tables,
    particles: Particles | None,
) -> dict[str, Any]:
    """The fields of a `Problem` that hold them."""
    reader, found = _Reader(names, parameters, tables, particles, []), dict[str, Any]()
    for key in FORMULA_KEYS:
        with about(key):
            if len(texts := labelled(keys[key])) > MAX_AVERAGES:
                raise InputError(f"there are {len(texts)} formulas, and the limit is {MAX_AVERAGES}")
            if key == "histogram":
                found["histograms"] = tuple(
                    each for item in texts.items() for each in reader.histograms(*item)
                )
            else:
                found[f"{key}s"] = reader.formulas(texts)
    return found | {"sums": tuple(dict.fromkeys(reader.sums))}


def read_bins(value: Any) -> dict[str, tuple[float, ...]] | None:
    """For some distributions, a count, two ends, or two ends and a count."""
    if not isinstance(value, Mapping):
        raise InputError("give a table, as in bins = {pair_distribution = 200, density = [-2, 2, 100]}")
    found = {}
    for name, entry in ((str(name), entry) for name, entry in value.items() if entry is not None):
        with about(name):
            if len(numbers := values.items(entry)) > 3:
                raise InputError("give a count, two ends, or two ends and a count")
            ends = tuple(map(values.real, numbers[:2])) if len(numbers) > 1 else ()
            if ends and ends[0] >= ends[1]:
                raise InputError("the lower end must come first")
            found[name] = (*ends, *(values.whole(count, 1, MAX_BINS) for count in numbers[len(ends) :]))
    return found or None


def check_bins(problem: Problem, bins: Mapping[str, tuple[float, ...]]) -> None:
    if len(set(known := problem.distributions)) < len(known):
        raise InputError("histogram: a name there belongs to another distribution: choose a new one")
    for name, numbers in bins.items():
        with about(f"bins: {name}"):
            if name not in known:
                fix = suggestion(name, known, f"choose from {', '.join(known)}")
                raise InputError(f"this job has no such distribution: {fix}")
            if len(numbers) == 1:
                continue
            if name in ("pair_distribution", "radial_density") and numbers[0] < 0:
                raise InputError("a distance is never negative: begin at 0 or above")
            if (
                name == "pair_distribution"
                and problem.bulk
                and numbers[1] > (half := min(problem.box or ()) / 2)
            ):
                raise InputError(f"g(r) ends at half the shortest side of the box, which is {half:.10g}")
            if name == "density" and problem.pressure is not None:
                raise InputError("at a constant pressure the bins span the box: give their count alone")
