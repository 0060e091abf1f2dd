"""A table's interpolant: how it follows its numbers, what it does beyond them, and its machine code."""

import pickle
import re

import numpy as np
import pytest
import sympy

from mpipath.compiler.graph import Graph
from mpipath.compiler.program import Lookup
from mpipath.compiler.translate import formula_program
from mpipath.compiler.vector.lowering import VectorProgram
from mpipath.compiler.vector.routine import Memory, compile_routine
from mpipath.formula.numeric import value_at
from mpipath.formula.table import Table
from mpipath.formula.tabulated import interpolants_in

x = sympy.Symbol("x")


def lennard_jones(r):
    return 4 * (r**-12 - r**-6)


def call(places, values, **options):
    return Table("v", tuple(places.tolist()), tuple(values.tolist()), **options)(x)


def test_rounding_does_not_reach_the_fourth_derivative():
    """Through every point, six decimals at this spacing would put it off by some thousands."""
    places, h = np.linspace(-4, 4, 2001), 0.02
    v, at = formula_program(call(places, np.cos(places).round(6)), [x]), np.linspace(-3, 3, 50)
    fourth = sum(weight * v(at + k * h) for k, weight in enumerate([1, -4, 6, -4, 1], -2)) / h**4
    np.testing.assert_allclose(v(at), np.cos(at), atol=1e-6)
    np.testing.assert_allclose(fourth, np.cos(at), atol=0.05)


def test_a_core_that_is_too_steep_for_its_spacing_makes_no_false_well():
    places = np.arange(1, 401) / 100
    v = formula_program(call(places, lennard_jones(places), of_pair=True), [x])
    assert np.all(np.diff(v(np.linspace(0, 1.1, 20_000))) < 0)
    r = np.linspace(0.9, 12, 1000)
    np.testing.assert_allclose(v(r), lennard_jones(r), atol=1e-7)


@pytest.mark.parametrize(
    ("function", "words", "options"),
    [
        (lambda x: x**2, "rises as a parabola", {}),
        (lambda x: 3 * x, "rises as a (straight line|parabola)", {}),
        (lambda x: 7 - np.exp(-x), "levels off", {}),
        (lambda x: x**-4, "falls to 0 as the power -4", {"of_pair": True}),
        (lambda x: (x < 3) * (3 - x) ** 2, "is 0", {"of_pair": True}),
        (lambda x: x**2, "rises as a parabola", {"of_pair": True}),
    ],
)
def test_each_continuation_is_exact_for_its_own_kind(function, words, options):
    places, beyond = np.linspace(1, 3, 201), np.linspace(3, 10, 500)
    formula = call(places, function(places), **options)
    np.testing.assert_allclose(formula_program(formula, [x])(beyond), function(beyond), atol=1e-5)
    assert re.fullmatch(words, interpolants_in(formula)[0].ends[1].words)
    assert float(value_at(formula, {x: 5.0})) == pytest.approx(function(5.0), abs=1e-5)


@pytest.mark.parametrize("periodic", [False, True])
def test_machine_code_agrees_with_numpy_on_an_uneven_grid(periodic):
    rng = np.random.default_rng(0)
    places = np.concatenate([np.geomspace(1e-4, 0.1, 200), np.linspace(0.11, 6.27, 200)])
    formula = call(places, np.sin(places) + np.cos(3 * places), period=2 * np.pi if periodic else None)
    (interpolant,) = interpolants_in(pickle.loads(pickle.dumps(formula)))
    assert [interpolant] == interpolants_in(formula)
    graph = Graph(2)
    program = graph.program([graph.call(Lookup(interpolant, order), graph.inputs[1]) for order in range(3)])
    vector = VectorProgram(program, 8)
    at = np.concatenate(
        [rng.uniform(-2, 2, 400), rng.choice(interpolant.breaks, 396) + 1e-9, [-40, 0, 50, np.nan]]
    )
    found = np.zeros((3, len(at)))

    def write(routine):
        source, target = map(Memory, routine.arguments[:2])
        emit = vector.emitter(routine, source)

        def body(i):
            for row, value in enumerate(emit([source.load(i, 8)])):
                target.store(i + row * len(at), value)

        routine.loop(len(at), 8, body)

    compile_routine(write)(at.ctypes.data, found.ctypes.data, 0, 0)
    np.testing.assert_allclose(found, program.evaluate(0, at), rtol=1e-9, atol=1e-9)
