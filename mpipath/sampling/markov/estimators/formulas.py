"""Vector code for the formulas that a job measures. A sum over many particles is a loop, whatever their number."""

from collections.abc import Callable, Sequence
from math import inf

import sympy

from mpipath.compiler.graph import Graph
from mpipath.compiler.translate import Translator
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.problem.pairs import axis_symbols
from mpipath.problem.sums import ParticleSum
from mpipath.sampling.markov.interactions.beads import ForceField, Index, Vector
from mpipath.sampling.markov.interactions.formula import Formula
from mpipath.sampling.markov.interactions.spline import Emitter
from mpipath.sampling.markov.paths import LINE

Loader = Callable[[Index], Lanes]
"""From a row to its coordinate, in the user's units."""


def _emitter(
    routine: Routine, field: ForceField, formulas: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol]
) -> Emitter:
    graph = Graph(1 + len(symbols))
    translate = Translator(graph, dict(zip(symbols, graph.inputs[1:], strict=True)))
    return field.keep(Formula(graph, list(map(translate, formulas)))).emitter(routine)


def _summer(routine: Routine, field: ForceField, over: ParticleSum) -> Callable[[Loader], Lanes]:
    system, d, zero = field.system, field.system.dimensions, routine.real(0, LINE)
    emit = _emitter(routine, field, [over.term], axis_symbols(d))
    first, second = system.members(over.over[0]), system.members(over.over[-1])
    sides = (system.period * system.units.length)[:d].tolist()

    def summed(load: Loader) -> Lanes:
        def place(particle: Lanes) -> Vector:
            return [load(particle * d + axis) for axis in range(d)]

        def add_particle(index: Lanes, total: Lanes) -> Vector:
            return [total + emit(place(index + first.start))[0]]

        def add_pairs(index: Lanes, total: Lanes) -> Vector:
            """Among like particles, those with the later ones."""
            here, begins = place(index + first.start), index + 1 if first == second else routine.word(0)

            def add_pair(other: Lanes, total: Lanes) -> Vector:
                apart = zip(here, place(other + begins + second.start), sides, strict=True)
                nearest = [
                    a - b - ((a - b) * (1 / side)).intrinsic("rint") * side if side < inf else a - b
                    for a, b, side in apart
                ]
                return [total + emit(nearest)[0]]

            return routine.loop(routine.word(len(second)) - begins, 1, add_pair, [total])

        if len(over.over) == 1:
            return routine.loop(len(first), 1, add_particle, [zero])[0]
        return routine.loop(len(first) - (first == second), 1, add_pairs, [zero])[0]

    return summed


def measured_formulas(routine: Routine, field: ForceField) -> Callable[[Loader], Vector]:
    """What emits the values of `System.measured`."""
    system = field.system
    used = {str(name): name for formula in system.measured for name in formula.free_symbols}
    rows = {row: used[name] for row, name in enumerate(system.names) if name in used}
    emit = _emitter(routine, field, system.measured, [*rows.values(), *(each.symbol for each in system.sums)])
    sums = [_summer(routine, field, each) for each in system.sums]
    return lambda load: list(emit([*map(load, rows), *(summed(load) for summed in sums)]))
