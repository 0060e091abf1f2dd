"""Lists with one unit, sides with a sign of multiplication, and parameters with a unit of the wrong kind."""

from math import inf, pi

import pytest

from mpipath import InputError, Job
from mpipath.cli.main import main
from mpipath.cli.options import build_job

GAS = {"particles": 2, "dimensions": 3, "trap": "0", "units": "K,angstrom,dalton", "temperature": 1}


@pytest.mark.parametrize(
    ("key", "typed", "read"),
    [
        ("temperature", "50,100,200 mK", (0.05, 0.1, 0.2)),
        ("temperature", "[50, 100, 200] mK", (0.05, 0.1, 0.2)),
        ("temperature", "(50, 100, 200 mK)", (0.05, 0.1, 0.2)),
        ("temperature", "50 mK, 2 K", (0.05, 2)),
        ("temperature", [2, "50 mK"], (2, 0.05)),
        ("box", "5, 6, 7 nm", (50, 60, 70)),
        ("box", "pi, 1/2, 7 nm", (10 * pi, 5, 70)),
        ("box", "5×5×5", (5, 5, 5)),
        ("box", "5x6x7", (5, 6, 7)),
        ("box", "5 X 6.5 X 7 nm", (50, 65, 70)),
        ("box", "5nm × 6nm × 7 Å", (50, 60, 7)),
        ("box", "5 by 6 by 7", (5, 6, 7)),
        ("box", "2×pi", (2 * pi,)),
        ("box", "5×10^2", (500,)),
        ("box", "3*4.05", (12.15,)),
        ("mass", "1822.888486, 3645.776972 m_e", (1, 1, 1, 2, 2, 2)),
        ("lower", "-1, -inf, 0 nm", (-10, -inf, 0) * 2),
        ("lower", "-1 nm, -inf, 0", (-10, -inf, 0) * 2),
        ("upper", "1×2×inf", (1, 2, inf) * 2),
        ("period", "1 x 2 x 3 nm", (10, 20, 30) * 2),
        ("period", "1, 2, inf nm", (10, 20, inf) * 2),
    ],
)
def test_lists(key, typed, read):
    assert getattr(Job(**GAS | {key: typed}), key) == pytest.approx(read, rel=1e-8)


def test_end_points():
    job = Job(**GAS | {"temperature": None}, start=["1, 2, 3 nm", "4, 5, 6"], end="1, 2, 3, 4, 5, 6 nm")
    assert job.start + job.end == pytest.approx((10, 20, 30, 4, 5, 6, 10, 20, 30, 40, 50, 60))


def test_each_flag_has_its_own_unit():
    words = ["--potential", "q^2", "--units", "si", "--temperature", "300", "--temperature", "50,100 mK"]
    flags = main.get_command(None, "exact").make_context("exact", words).params
    job = build_job(**{key: flags[key] for key in ("potential", "units", "temperature")})
    assert job.temperature == (300, 0.05, 0.1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"temperature": "50 mK, 100, 200"}, "only some numbers have a unit"),
        ({"temperature": "50, 100 mK, 1, 2 K"}, "only some numbers have a unit"),
        ({"box": "5 nm × 6 × 7"}, "only some numbers have a unit"),
        ({"box": "5×5"}, "a product or a list, and there are 3 directions"),
        ({"box": "5×5×5", "dimensions": 1}, "a product or a list"),
        ({"box": "5*5*5"}, "a product or a list"),
        ({"pair": "lj", "parameters": {"epsilon": "2.5 Å", "sigma": 1}}, "epsilon: .* give the number in K$"),
        ({"pair": "lj", "parameters": {"ε": 1, "σ": "10 K"}}, "give the number in angstrom$"),
        ({"pair": "lj", "parameters": {"epsilon": 1, "SIGMA": "3 Å^-1"}}, "wrong kind of unit"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**GAS | keys)


@pytest.mark.parametrize(
    ("model", "name", "wrong", "right", "read"),
    [
        ("morse", "alpha", "2 nm", "2 nm^-1", 0.2),
        ("morse", "depth", "2 eV/Å", "2 meV", 0.002),
        ("double-well", "width", "2 eV", "2 nm", 20),
        ("anharmonic", "lambda", "2 eV", "2 meV/Å^4", 0.002),
        ("poschl-teller", "beta", "2 eV", "2", 2),
        ("harmonic", "omega", "500 cm-1", "2", 2),
    ],
)
def test_the_parameter_of_a_model(model, name, wrong, right, read):
    job = Job(potential=model, units="eV,angstrom,dalton", parameters={name: right})
    assert job.parameters[name] == pytest.approx(read)
    with pytest.raises(InputError, match="wrong kind of unit"):
        job.replace(parameters={name: wrong})
