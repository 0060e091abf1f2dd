"""Piecewise formulas: their spellings, their derivatives, and the chains' results with them."""

import numpy as np
import pytest
import sympy
from scipy.linalg import eigh_tridiagonal

import mpipath
from mpipath import InputError, Job
from mpipath.compiler.calculus import Calculus, gradient
from mpipath.compiler.graph import ONE, Graph
from mpipath.compiler.translate import Translator, formula_program
from mpipath.formula.functions import Roughness
from mpipath.formula.numeric import value_at
from mpipath.formula.reading import parse_formula
from mpipath.formula.shape import is_smooth
from mpipath.landscape.confinement import require_sound_particles
from mpipath.landscape.jumps import require_continuous

x, r = sympy.symbols("x r")
PLACES = (-2, 0.5, 1, 3)


@pytest.mark.parametrize("allow", [Roughness.CORNERS, Roughness.STEPS])
@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("where(x < 1, x^2, 5)", [4, 0.25, 5, 5]),
        ("2 np.where(x <= 1, x^2, 5) + 1", [9, 1.5, 3, 11]),
        ("If[x ≥ 1, 5, x^2]", [4, 0.25, 5, 5]),
        ("-x if x < 0 else 2 x if x < 2 else 7", [2, 1, 2, 7]),
        ("1 + (x if 0 < x < 2 else 0)", [1, 1.5, 2, 1]),
        ("Piecewise((1, x < 0), (2, (x > 0) & (x < 1)), (3, True))", [1, 2, 3, 3]),
        ("Piecewise((1, x < 0), (2, 0 <= x < 2^(1/2)), (3, x >= 2^(1/2)))", [1, 2, 2, 3]),
        ("Piecewise[{{x, x > 0 && x < 1}, {2, x > 2}}]", [0, 0.5, 0, 2]),
        ("Piecewise[{{x, |x| < 1}}, 9]", [9, 0.5, 9, 9]),
        ("where((x < 0) | (x > 2), 1, 2)", [1, 2, 2, 1]),
        ("where(x < 0 or x > 0.7 and not x > 2, 1, 2)", [1, 2, 1, 2]),
        ("where((x - 1)^2 < 1, 1, 2)", [2, 1, 1, 2]),
        ("where(x > 0, log(x), 0)", [0, np.log(0.5), 0, np.log(3)]),
        ("where(2 > 1, |x|, 0)", [2, 0.5, 1, 3]),
        (sympy.Piecewise((x, (x > 0) & (x < 1)), (7, (x < -1) | (x > 2)), (2, True)), [7, 0.5, 2, 7]),
        (3 * sympy.Piecewise((-x, x < 0), (sympy.sqrt(x), x >= 0)), [6, 3 * 0.5**0.5, 3, 3 * 3**0.5]),
    ],
)
def test_spellings(text, values, allow):
    formula = parse_formula(text, ["x"], allow=allow)
    assert [float(value_at(formula, {x: place})) for place in PLACES] == pytest.approx(values)
    assert formula_program(formula, [x])(PLACES) == pytest.approx(values)
    assert not is_smooth(formula)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("where(x, 1, 2)", "condition is missing"),
        ("where(x < 1, 2)", "',' is missing"),
        ("x if x < 1", "'else' is missing"),
        ("Piecewise((1, x < 0), (2, x > 1))", "leave a gap"),
        ("Piecewise(1, x < 0)", "bracket is missing"),
        ("where(" + "not " * 500 + "x < 1, 1, 2)", "nested too deeply"),
        ("x if x < 1 else " * 100 + "0", "pieces"),
        (sympy.Piecewise((x, x < 1), (sympy.oo, True)), "hard wall"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_formula(text, ["x"], allow=Roughness.CORNERS)


def test_the_words_of_the_grammar_may_still_name_parameters():
    assert parse_formula("where(x + 1) + 2 if", ["x"], {"where": 3, "if": 2}) == 3 * x + 7


@pytest.mark.parametrize(
    "text", ["where(x > 0, x^2.5, exp(1/x))", "(x > 0) x^2.5 + (x <= 0) exp(1/x) + (x > 9) log(x - 8)"]
)
def test_a_branch_without_a_value_spoils_no_derivative(text):
    graph = Graph(1)
    value = Translator(graph, {x: graph.inputs[0]})(parse_formula(text, ["x"], allow=Roughness.CORNERS))
    (slope,) = gradient(graph, value, graph.inputs)
    bends = *gradient(graph, slope, graph.inputs), Calculus(graph, [{0: ONE}])(value, (0, 0))
    found = graph.program([value, slope, *bends]).evaluate([-1, 1e-4])
    bend = [-1 / np.e, 3.75e-2]
    np.testing.assert_allclose(found, [[1 / np.e, 1e-10], [-1 / np.e, 2.5e-6], bend, bend])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"potential": "x^2 + where(x > 300, 1, 0)"}, "the potential jumps by 1 .* x = 300"),
        ({"potential": "x^2 + (x > 0)/100"}, "jumps by 0.01"),
        ({"potential": "1e18 x^2 + (x > 1e-9)"}, "x = 1e-09"),
        ({"potential": "where(x > 1, x^2, sqrt(x - 2))"}, "no value on one side"),
        ({"potential": "x^2 + y^2 + where(x > y, x, 0)", "coordinates": "x,y"}, "jumps"),
    ],
)
def test_a_potential_that_jumps_is_refused(keys, cause):
    with pytest.raises(InputError, match=f"{cause}.*gradient"):
        mpipath.run(Job(temperature=1, **keys))


@pytest.mark.parametrize(
    "keys",
    [
        {"particles": 2, "box": 9, "pair": "(r < 2.5) (r^-12 - r^-6)"},
        {"particles": 1, "trap": "where(r < 1, 0, r^2)"},
    ],
)
def test_a_central_force_that_jumps_needs_the_pair_action(keys):
    with pytest.raises(InputError, match=r"only the pair action takes .*(step|jump)"):
        mpipath.run(Job(temperature=1, dimensions=3, action="chin", **keys))


@pytest.mark.parametrize(
    "text",
    [
        "where(cos(x) > 0, 50 cos(x), 0)",
        "where(x > y, x - y, 0) + where(sin(y) > 0, sin(y)^2, 0)",
        "where(x^2 + y^2 > 2, (x^2 + y^2 - 2)^1.5, 0)",
    ],
)
def test_rounding_far_away_is_no_jump(text):
    require_continuous(
        Job(potential=text, coordinates="x,y" if "y" in text else "x", temperature=0.01).problem
    )


def test_a_jump_counts_only_where_a_particle_can_be():
    behind_a_wall = {"potential": "x^2 + (x < -1)", "temperature": 1}
    require_sound_particles(Job(lower=-1, **behind_a_wall).problem)
    wca = "where(r^2 < 1.122462^2, 4 (r^-12 - r^-6) + 1 + (r - 1.122462), 0)"
    require_sound_particles(Job(particles=2, dimensions=3, box=9, pair=wca, temperature=1).problem)
    with pytest.raises(InputError, match="jumps"):
        require_sound_particles(Job(lower=-2, **behind_a_wall).problem)


@pytest.mark.parametrize("command", ["exact", "spectrum"])
def test_only_chains_take_a_piecewise_potential(command):
    with pytest.raises(InputError, match="not smooth"):
        getattr(mpipath, command)(Job(potential="where(x > 0, x^2, x^4)", temperature=1))


def test_exact_averages_a_formula_that_jumps():
    """Half of <x²> = coth(1/2)/2, and half of 1."""
    job = Job(potential="x^2/2", temperature=1, average="where(x > 0, sqrt(x)^4, 1)")
    assert mpipath.exact(job).results[-1].value == pytest.approx(1 / np.tanh(0.5) / 4 + 0.5, abs=1e-9)


def test_chains_in_a_well_of_two_pieces():
    """Each piece is NaN where the other holds. The levels come from differences on a fine grid."""
    grid, h = np.linspace(-8, 8, 8001, retstep=True)
    heights = np.where(grid > 0, np.abs(grid) ** 2.5, 2 * np.abs(grid) ** 1.5)
    levels = eigh_tridiagonal(
        heights + 1 / h**2, np.full(8000, -0.5 / h**2), True, select="i", select_range=(0, 20)
    )
    expected = np.average(levels, weights=np.exp(-2 * levels))
    potential = sympy.Piecewise((x**2.5, x > 0), (2 * (-x) ** 1.5, True))
    report = mpipath.run(Job(potential=potential, temperature=0.5, slices=16, samples=2**15, seed=1))
    (energy,) = (row for row in report.results if row.observable == "energy")
    assert abs(energy.value - expected) < 4 * energy.total_error < 0.03


@pytest.mark.parametrize(
    ("units", "kelvin", "angstrom"), [("K,angstrom,dalton", 1, 1), ("SI", 1.380649e-23, 1e-10)]
)
def test_silvera_and_goldman(units, kelvin, angstrom):
    keys = {"particles": 2, "dimensions": 3, "pair": "Silvera-Goldman", "box": "20 Å", "temperature": 25}
    pair = formula_program(Job(units=units, mass="2.016 dalton", **keys).problem.particles.pair, [r])
    b = np.array([5, 6.5, 8, 12])
    damping = np.where(b < 8.32, np.exp(-((8.32 / b - 1) ** 2)), 1)
    dispersion = 12.14 / b**6 + 215.2 / b**8 - 143.1 / b**9 + 4813.9 / b**10
    expected = 315775.02 * (np.exp(1.713 - 1.5671 * b - 0.00993 * b**2) - damping * dispersion)
    np.testing.assert_allclose(pair(b * 0.529177211 * angstrom) / kelvin, expected, rtol=1e-6)
    with pytest.raises(InputError, match="needs units"):
        Job(**keys | {"box": 20})
