"""Thermal values by quadrature, and which potentials have them."""

import json
from math import log, log2, sinh, sqrt, tanh
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import mpipath
from mpipath import InputError, Job
from mpipath.landscape.confinement import require_confining

REFERENCE = json.loads((Path(__file__).parents[2] / "reference.json").read_text())


def thermal(potential, **keys):
    report = mpipath.exact(Job(potential=potential, observable="partition", **keys))
    return {(row.observable, row.level, row.slices): row for row in report.results}


def continuum_rows(potential, **keys):
    return {name: row for (name, _, _), row in thermal(potential, **keys).items()}


@pytest.mark.parametrize("case", REFERENCE["thermal"], ids=lambda c: f"{c['potential']}, T={c['time']}")
def test_reference_values(case):
    rows = continuum_rows(case["potential"], time=case["time"], average="q^2")
    for name, key in [("partition", "partition"), ("energy", "energy"), ("<q^2>", "mean q^2")]:
        assert rows[name].value == pytest.approx(case[key], rel=1e-9)
        assert rows[name].error < 1e-9 * case[key]


@pytest.mark.parametrize(("time", "mass", "centre"), [(0.1, 1, 0), (2, 1836, 0), (100, 1, 500)])
def test_the_oscillator_and_its_density(time, mass, centre):
    rows = continuum_rows(f"{mass} (q - {centre})^2/2", time=time, mass=mass, average=f"(q - {centre})^2")
    partition, energy = 1 / (2 * sinh(time / 2)), 1 / (2 * tanh(time / 2))
    expected = [partition, -log(partition) / time, energy, (time * partition) ** 2, energy / mass]
    for row, value in zip(rows.values(), expected, strict=True):
        assert abs(row.value - value) <= row.error < 1e-6 * max(abs(value), 0.1)
    density = rows["partition"].density
    edges = np.array(density.edges)
    gaussian = np.diff(ndtr((edges - centre) / sqrt(energy / mass))) / np.diff(edges)
    assert np.all(np.abs(density.values - gaussian) <= density.errors)
    assert max(density.errors) < 1e-4 * gaussian.max()


@pytest.mark.parametrize("slices", [1, 2, 3, 7, 12, 101])
def test_the_discretized_oscillator_is_a_product_over_normal_modes(slices):
    def log_partition(time):
        step, angles = time / slices, np.pi * np.arange(slices) / slices
        return -np.log(4 * np.sin(angles) ** 2 + step**2 * np.cos(angles) ** 2).sum() / 2

    rows = thermal("q^2/2", time=2, level=1, slices=slices)
    assert rows["partition", 1, slices].log_value == pytest.approx(log_partition(2), abs=1e-11)
    assert rows["energy", 1, slices].value == pytest.approx(-log_partition(2 + 1e-20j).imag * 1e20, abs=1e-9)


def test_the_order_of_the_partition_function_and_the_energy():
    rows = thermal("q^2/2 + 10 q^4/24", time=2, level=[2, 4, 6], slices=[16, 32])
    for name in ("partition", "energy"):
        for level in (2, 4, 6):
            coarse, fine = (rows[name, level, n].value - rows[name, None, None].value for n in (16, 32))
            assert log2(coarse / fine) == pytest.approx(level, abs=0.4)


def test_the_eigenstates_and_a_converged_transfer_matrix_agree_within_their_errors():
    rows = thermal("q^4 - 3 q^2 + q/3", time=3, level=10, slices=256, average="q^2")
    for name in ("partition", "energy", "heat_capacity", "<q^2>"):
        first, second = rows[name, None, None], rows[name, 10, 256]
        assert 0 < abs(first.value - second.value) <= first.error + second.error
        assert first.error < 1e-8 * abs(first.value)
    first, second = rows["partition", None, None].density, rows["partition", 10, 256].density
    assert np.all(np.abs(np.subtract(first.values, second.values)) <= np.add(first.errors, second.errors))


def test_an_infinite_average_spoils_no_other_row():
    rows = continuum_rows("q^2/2", average=["1/(q - 1/3)", "exp(q^2)", "exp(q^2/4)", "q"])
    for name in ("<1/(q - 1/3)>", "<exp(q^2)>"):
        assert (rows[name].value, rows[name].warnings[0].code) == (None, "not-converged")
    assert rows["<exp(q^2/4)>"].value == pytest.approx((1 - 1 / (4 * tanh(0.5))) ** -0.5, rel=1e-9)
    assert abs(rows["<q>"].value) < 1e-12


PLANE = {"coordinates": "x,y"}
CLUSTER = {"particles": 4, "dimensions": 3, "pair": "r^4"}


@pytest.mark.parametrize(
    "keys",
    [{"potential": v} for v in ("(q - 1e6)^2", "1e-20 q^2", "exp(2q) - exp(q) + q^2", "log(1 + q^2)")]
    + [PLANE | {"potential": v} for v in ("(x - y)^2 + 1e-8 (x + y)^2", "exp(x) + exp(y) + exp(-x - y)")]
    + [CLUSTER | {"trap": "r^2"}],
    ids=str,
)
def test_a_confining_potential_is_accepted(keys):
    assert require_confining(Job(observable="partition", **keys).problem) is None


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({"potential": v}, "levels off") for v in ("free", "morse", "poschl-teller", "cos(q)")]
    + [({"potential": "100 (sinh(q)/cosh(q))^2"}, "levels off")]
    + [({"potential": v}, "falls") for v in ("q^2 + 1e-9 q^3", "q^2 sin(q)")]
    + [({"potential": "log(1 + q^2)", "time": 0.4}, "too slowly")]
    + [(PLANE | {"potential": v}, "levels off") for v in ("x^2 - 2.6 x y + 1.69 y^2", "(x - pi y)^4")]
    + [(PLANE | {"potential": "(x - 3y)^2 + y/1000"}, "falls")]
    + [(CLUSTER, "levels off"), (CLUSTER | {"trap": "x^2 + y^2"}, "direction z1 = ")],
    ids=str,
)
def test_a_potential_that_does_not_confine_is_refused(keys, reason):
    with pytest.raises(InputError, match=f"does not confine.*{reason}"):
        require_confining(Job(observable="partition", **keys).problem)


def test_exact_refuses_a_partition_function_that_does_not_exist():
    with pytest.raises(InputError, match="does not confine"):
        thermal("morse")
