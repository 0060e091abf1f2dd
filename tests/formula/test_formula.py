"""Formulas as people type them, and the ones that must be refused."""

import math
from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, cosh, exp, pi, sqrt

from mpipath import InputError
from mpipath.formula.functions import ELEMENTARY, FUNCTIONS, Roughness
from mpipath.formula.numeric import value_at
from mpipath.formula.reading import formula_text, parse_formula
from mpipath.formula.shape import fingerprint, parity
from mpipath.limits import MAX_FORMULA_LENGTH, MAX_NESTING

q = sympy.Symbol("q")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)


def parse(text, **parameters):
    return parse_formula(text, ["q"], parameters)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("q^2", q**2),
        ("q**2", q**2),
        ("2q^2", 2 * q**2),
        ("0.5 q^2", q**2 / 2),
        ("0.1q + 1e-3 + 1_000", q / 10 + Rational(1_000_001, 1000)),
        ("q²", q**2),
        ("½q² + q⁻¹²", q**2 / 2 + q**-12),
        ("−q² – 2·q", -(q**2) - 2 * q),
        ("λ q^4/4!", 5 * q**4 / 12),
        ("λq⁴", 10 * q**4),
        ("lambda/24 * q^4", 5 * q**4 / 12),
        ("Cosh[q]", cosh(q)),
        ("np.exp(q) + math.pi", exp(q) + pi),
        ("V(q) = q^2", q**2),
        ("V[q_] := q^2;", q**2),
        ("2(q+1)(q-1)", sympy.Mul(2, q + 1, q - 1)),
        ("q(q-1)", q * (q - 1)),
        ("-q^2", -(q**2)),
        ("2^3^2", 512),
        ("q/2/3", q / 6),
        ("q^-2 q", 1 / q),
        ("q*-2", -2 * q),
        ("e^(-q^2)", exp(-(q**2))),
        ("E^q", exp(q)),
        ("1/cosh^2(q)", cosh(q) ** -2),
        ("ln(2) + arctan(q)", sympy.log(2) + sympy.atan(q)),
        ("pow(q, 3)", q**3),
        ("√(1+q²)", sqrt(1 + q**2)),
        ("2π q", 2 * pi * q),
        ("0.5d0*q.^2", q**2 / 2),
        (r"$\frac{1}{2} q^{2} + \lambda \cdot \left(q\right)$", q**2 / 2 + 10 * q),
        ("sqrt(q^4)", q**2),
        ("sqrt(cosh(q)^2)", cosh(q)),
        ("(q-1000)^4", (q - 1000) ** 4),
        ("(-2)^3 + cos(pi)", -9),
        ("q^2\n  + q", q**2 + q),
    ],
)
def test_typed_forms(text, meaning):
    assert parse_formula(text, ["q"], {"lambda": 10}) == meaning


@pytest.mark.parametrize("name", [*ELEMENTARY, "sqrt"])
def test_every_function(name):
    assert parse(f"{name}(q)") == getattr(sympy, name)(q)


@pytest.mark.parametrize(
    "name", ["lambda", "beta", "gamma", "E", "I", "N", "S", "e", "pi", "exp", "max", "ω"]
)
def test_the_users_names_win(name):
    assert parse(f"{name}^2 * q + {name}(q)", **{name: 3}) == 12 * q


def test_parameters_are_exact():
    assert (
        parse("a + b q + c q^2", a=0.1, b=Fraction(1, 3), c="2 pi") == Rational(1, 10) + q / 3 + 2 * pi * q**2
    )


def test_free_names_can_stay_symbols():
    mass, coupling = sympy.symbols("m lambda")
    assert parse_formula("m q^2 + λ q^4", ["q"], keep_free=True) == mass * q**2 + coupling * q**4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("1/2q", "ambiguous"),
        ("1/2 q^2", "ambiguous"),
        ("0,5 q", "decimal point"),
        ("tan^-1(q)", "ambiguous"),
        ("e^2q", "unknown name 'e'"),
        ("e^-q q", "ambiguous"),
        ("√2q", "ambiguous"),
        ("5!!", "ambiguous"),
        ("q 2", "operator is missing"),
        ("cos q", "brackets"),
        ("(q + 1", "never closed"),
        ("(q + 1]", "closes no bracket"),
        ("q +", "ends too soon"),
        ("q = 3", "unexpected '='"),
        ("q!", "whole number"),
        ("omga q", "did you mean 'omega'"),
        ("Q^2", "did you mean 'q'"),
        ("q2", r"did you mean 'q\^2'"),
        ("sqr(q)", "did you mean 'sqrt'"),
        ("sqrt(-1) q", "complex"),
        ("log(-2)", "complex"),
        ("(-2)^q", "complex"),
        ("sqrt(-1 - q^2)", "complex"),
        ("sqrt(1 - pi)", "complex"),
        ("I q", "complex"),
        ("abs(q)", "not smooth"),
        ("|q|", "not smooth"),
        ("Max[q, 0]", "not smooth"),
        ("np.sign(q)", "not smooth"),
        ("Heaviside(q)", "not smooth"),
        ("sqrt(q^2)", "not smooth"),
        ("(2 (q-1)^2)^1.5", "not smooth"),
        ("q/0", "division by zero"),
        ("q/(0.1 + 0.2 - 0.3)", "division by zero"),
        ("tan(pi/2)", "infinite"),
        ("log(0)", "infinite"),
        ("9^9^9^9", "too large"),
        ("omega^omega^omega^omega^omega", "too large"),
        ("1e999999999", "too large"),
        ("1e-400", "too small"),
        ("999999!", "too large"),
        ("exp(exp(exp(9)))", "too large"),
        ("exp(1e9 log(2))", "too large"),
        ("q^1001", "exponent"),
        ("((q+1)^100 + 1)^100", "exponents"),
        ("__import__('os').getcwd()", "unexpected character"),
        ("q.real", "unexpected character"),
        pytest.param("(" * (MAX_NESTING + 1) + "q" + ")" * (MAX_NESTING + 1), "nested", id="deep"),
        pytest.param("q+" * MAX_FORMULA_LENGTH + "q", "too long", id="long"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, omega=3)


def test_a_syntax_error_shows_where():
    with pytest.raises(InputError) as caught:
        parse("q^2 + * q")
    assert str(caught.value).splitlines()[1:] == ["    q^2 + * q", "          ^"]


def test_formulas_on_which_sympy_would_blow_up():
    assert float(parse("63^0.623456789")) == pytest.approx(63**0.623456789, rel=1e-15)
    assert float(parse("1.000001^1000000")) == pytest.approx(math.exp(1e6 * math.log1p(1e-6)), rel=1e-14)
    nested, value = parse("sech(" * MAX_NESTING + "q" + ")" * MAX_NESTING), 0.3
    for _ in range(MAX_NESTING):
        value = 1 / math.cosh(value)
    assert float(value_at(nested, {q: 0.3})) == pytest.approx(value)


def test_a_sympy_expression_loses_its_assumptions_and_floats():
    real, named_pi = sympy.Symbol("q", real=True), sympy.Symbol("pi")
    expression = 0.1 * real**2 + sympy.E * named_pi + pi * sympy.sech(real) ** -1.5
    assert parse(expression, pi=3) == q**2 / 10 + 3 * sympy.E + pi * sympy.sech(q) ** Rational(-3, 2)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (sympy.I * q, "complex"),
        (sympy.Abs(q), "not smooth"),
        (sympy.Max(q, 0), "not smooth"),
        (sympy.Piecewise((q, q > 0), (0, True)), "not smooth"),
        (sympy.gamma(q), "unknown function"),
        (sympy.Function("V")(q), "unknown function"),
        (sympy.Symbol("q+1"), "cannot name"),
        (q / 0, "not finite"),
    ],
)
def test_a_sympy_expression_meets_the_same_checks(expression, cause):
    with pytest.raises(InputError, match=cause):
        parse(expression, gamma=2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("q^2 + cos(q)", 1), ("q sin(q)", 1), ("tanh(q)^3", -1), ("exp(q)", 0), ("q + 1", 0), ("2^q", 0)],
)
def test_parity(text, expected):
    assert parity(parse(text), q) == expected


def test_fingerprints_tell_meaning_from_spelling():
    assert fingerprint(parse("(q^2 - 1)^2 + sech(2(q+1))")) == fingerprint(
        parse("q^4 - 2q^2 + 1 + 1/cosh(2q+2)")
    )
    assert fingerprint(parse("q^2")) != fingerprint(parse("q^2 + 1e-30 exp(-1e6 (q-3)^2)"))


PIECES = [*"q2e^()[]{}-+/*!,. =²⁻λ√½|<", "max", "1e", "**", "sin", "np.", "pow", "pi", "0", "999", r"\frac"]


def trees(leaves, functions, operators):
    return st.recursive(
        st.sampled_from(leaves),
        lambda inner: (
            st.builds("{}({})".format, st.sampled_from(functions), inner)
            | st.builds("({}){}({})".format, inner, st.sampled_from(operators), inner)
            | st.builds("{}{}{}".format, inner, st.sampled_from(operators), inner)
        ),
        max_leaves=10,
    )


@seeded
@given(
    st.text(max_size=30)
    | st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
    | trees(["q", "pi", "0", "-1", "63", "0.623456789", "1e300", "1000"], sorted(FUNCTIONS), "+-*/^")
)
def test_any_text_gives_a_formula_or_an_input_error(text):
    try:
        formula = parse_formula(text, ["q"], allow=Roughness(len(text) % 3))
    except InputError:
        return
    assert formula.free_symbols <= {q}
    assert not formula.has(sympy.I, sympy.zoo, sympy.nan, sympy.oo, sympy.Float)


SAFE_TREES = trees(
    ["q", "-q", "q**2", "2", "0.25", "pi", "(1+q**2)**-1.5", "q/3"], ["sin", "atan", "erf"], "+-*"
)


@seeded
@given(SAFE_TREES)
def test_values_and_precedence_are_pythons(text):
    expected = eval(text, {**vars(math), "q": 0.7})
    assert float(value_at(parse(text), {q: 0.7})) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@seeded
@given(SAFE_TREES)
def test_a_printed_formula_reads_back_the_same(text):
    formula = parse(text)
    assert fingerprint(parse(formula_text(formula))) == fingerprint(formula)
