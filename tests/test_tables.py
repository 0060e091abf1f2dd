"""Potentials that are known only as numbers, through every command."""

import json

import numpy as np
import pytest
import sympy
from chained import assert_close, chains
from click.testing import CliRunner
from scipy.special import mathieu_a, mathieu_b

import mpipath
from mpipath import InputError, Job
from mpipath.cli.exact import command as exact_command

X = np.linspace(-7, 7, 141)
OSCILLATOR = {"potential": "v(x)", "tables": {"v": (X, X**2 / 2)}}
ENERGY, CAPACITY = 0.5 / np.tanh(0.5), 0.25 / np.sinh(0.5) ** 2
"""The oscillator's, at β = 1."""


def bumpy(x):
    return x**2 / 2 + np.cos(2 * x)


def by_name(report):
    return {row.observable: row for row in report.results}


def codes(row):
    return {notice.code for notice in row.warnings}


@pytest.mark.parametrize(("length", "energy", "origin", "zero"), [(1, 1, 0, 0), (1e-10, 1e-21, 3e-9, -7e-19)])
def test_the_levels_of_morse_in_any_units(length, energy, origin, zero):
    x = np.linspace(-3.5, 20, 400)
    table = origin + length * x, zero + energy * 10 * (1 - np.exp(-x / 2)) ** 2
    found = mpipath.spectrum(Job(potential="v(x)", tables={"v": table}, mass=1 / energy / length**2), count=4)
    quanta = np.sqrt(5) * (np.arange(4) + 0.5)
    for level, truth in zip(found.levels, quanta - quanta**2 / 40, strict=True):
        assert abs((level.value - zero) / energy - truth) < level.error / energy < 1e-6
    assert not found.warnings
    assert "it rises as a parabola, and above" in " ".join(str(found).split())


@pytest.mark.parametrize("endpoint", [True, False])
def test_a_table_that_spans_a_ring_repeats(endpoint):
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=endpoint)
    table = angles.round(7), (3 * np.cos(angles)).round(8)
    found = mpipath.spectrum(Job(potential="v(x)", tables={"v": table}, period="2 pi"), count=3)
    truth = np.array([mathieu_a(0, 12), mathieu_b(2, 12), mathieu_a(2, 12)]) / 8
    np.testing.assert_allclose([level.value for level in found.levels], truth, atol=1e-6)
    with pytest.raises(InputError, match="does not repeat"):
        Job(potential="v(x)", tables={"v": table}, period=9)


def test_hydrogen_from_a_table_that_stops_short_of_its_wall():
    r = np.geomspace(1e-3, 80, 600)
    found = mpipath.spectrum(
        Job(potential="v(r)", coordinates="r", lower=0, tables={"v": (r, -1 / r)}), count=2
    )
    for level, truth in zip(found.levels, (-1 / 2, -1 / 8), strict=True):
        assert abs(level.value - truth) < level.error < 1e-5
    assert not found.warnings


def test_exact_includes_the_rounding_of_the_table_in_its_errors():
    keys = {"temperature": 1, "level": 2, "slices": 8}
    table = {"v": (X, bumpy(X).round(6)), "f": (X, np.cos(X))}
    found = mpipath.exact(Job(potential="v(x)", tables=table, average="f(x)", **keys))
    typed = mpipath.exact(Job(potential="x^2/2 + cos(2x)", average="cos(x)", **keys))
    for row, truth in zip(found.results, typed.results, strict=True):
        assert abs(row.value - truth.value) < row.error < 2e-5
        assert not row.warnings


@pytest.mark.parametrize(
    ("x", "noise", "code"),
    [
        (X, 0.01, "table-noisy"),
        (X[::10], 0, "table-coarse"),
        (X[::40], 0, "table-coarse"),
        (X[50:91], 0, "table-range"),
    ],
)
def test_a_faulty_table_warns(x, noise, code):
    job = Job(
        potential="v(x)",
        tables={"v": (x, bumpy(x) + noise * np.random.default_rng(0).normal(size=len(x)))},
        temperature=1,
    )
    row = by_name(mpipath.exact(job))["energy"]
    truth = by_name(mpipath.exact(Job(potential="x^2/2 + cos(2x)", temperature=1)))["energy"]
    assert code in codes(row)
    assert abs(row.value - truth.value) < row.error
    assert code in codes(mpipath.spectrum(job, count=2))


def test_an_end_matters_only_where_the_paths_go():
    job = Job(potential="v(x)", tables={"v": (X[30:111], X[30:111] ** 2 / 2)}, temperature=[0.2, 5])
    cold, hot = (row for row in mpipath.exact(job).results if row.observable == "energy")
    assert (codes(cold), codes(hot)) == (set(), {"table-range"})
    walled = mpipath.exact(job.replace(lower=-4, upper=4, temperature=5))
    assert not walled.warning_lines()
    far = mpipath.run(job.replace(temperature=None, end=4.5, slices=4, level=2, samples=4096, seed=1))
    assert "table-range" in codes(far.results[0])


def test_independent_paths_take_only_the_derivatives_that_there_are():
    table = {"v": (X, bumpy(X))}
    (row,) = mpipath.run(Job(potential="v(x)", tables=table, end=1, samples=2**16, seed=1)).results
    assert row.level <= 3
    assert not row.warnings
    assert_close(row, mpipath.exact(Job(potential="x^2/2 + cos(2x)", end=1)).results[0].value, 1e-3)
    for command in (mpipath.run, mpipath.exact):
        with pytest.raises(InputError, match=r"more derivatives.*at most 3"):
            command(Job(level=4, **OSCILLATOR))
    with pytest.raises(InputError, match=r"at most 2.*markov"):
        mpipath.run(Job(level=3, temperature=1, **OSCILLATOR))
    assert Job(level=4, temperature=1, **OSCILLATOR).sampler == "markov"
    with pytest.raises(InputError, match="no formula"):
        mpipath.effective_potential(2, Job(**OSCILLATOR))


def test_a_tabulated_pair_in_a_trap():
    """The separation of the two is an oscillator of frequency 2."""
    r = np.linspace(0, 9, 91)
    rows = chains(
        particles=2,
        dimensions=3,
        trap="r^2/2",
        pair="v(r)",
        tables={"v": (r, 0.75 * r**2)},
        slices=8,
        samples=2**14,
    )
    assert not rows["energy"].warnings
    assert_close(rows["energy"], 3 * (ENERGY + 1 / np.tanh(1)), 0.01)


def test_the_result_file_holds_the_numbers(tmp_path):
    (tmp_path / "jobs").mkdir()
    table, job_file, output = tmp_path / "jobs/v.dat", tmp_path / "jobs/job.toml", tmp_path / "out.h5"
    np.savetxt(table, np.transpose([X, X**2 / 2]))
    job_file.write_text('potential = "v(x)"\ntemperature = 1\n[tables]\nv = "v.dat"\n')
    job = Job.from_file(job_file, output=output, samples=2**15, slices=32, seed=1)
    rows = by_name(mpipath.run(job))
    assert rows["energy"].level == 2
    assert_close(rows["energy"], ENERGY, 0.01)
    assert_close(rows["heat_capacity"], CAPACITY, 0.03)

    np.savetxt(table, np.transpose([X, X**2]))
    with pytest.raises(InputError, match="tables") as refusal:
        mpipath.run(Job.from_file(job_file, output=output, samples=2**16, slices=32))
    assert len(str(refusal.value)) < 1000
    table.unlink()
    stored = mpipath.load(output).job
    assert stored.tables == {"v": (tuple(X), tuple(X**2 / 2))}
    assert mpipath.run(stored.replace(samples=2**16, output=output)).results[0].samples == 2**16


@pytest.mark.parametrize(
    "text",
    [
        "# r V\n1 0.5\n2 1.5\n\n3 2.5  # a remark\n4 4\n",
        "\ufeffr (Å),V (eV)\r\n4,4\r\n3,2.5\r\n2,1.5\r\n1,0.5\r\n",
        "A scan\nr;V\n1,0;0,5\n2,0;1,5\n3,0;2,5\n4,0;4,0\n",
        "0\tinf\n1\t5.0D-01\n2\t1.5\n2\t1.5\n4\t4\n3\t2.5\n",
    ],
)
def test_files_as_people_save_them(text, tmp_path):
    (path := tmp_path / "v.txt").write_bytes(text.encode())
    assert Job(potential="v(x)", tables={"v": path}).tables == {"v": ((1, 2, 3, 4), (0.5, 1.5, 2.5, 4))}


def test_the_flag_and_python_s_forms(tmp_path):
    np.savetxt(path := tmp_path / "v.csv", np.transpose([X, X**2 / 2]), delimiter=",")
    printed = (
        CliRunner().invoke(exact_command, ["--potential", "v(x)", "--table", f"v={path}", "--json"]).stdout
    )
    assert json.loads(printed)["results"][0]["value"] == pytest.approx(
        (2 * np.pi * np.sinh(1)) ** -0.5, abs=1e-9
    )
    potential = sympy.Function("v")(sympy.Symbol("x"))
    assert not Job(potential=potential, tables={"v": np.loadtxt(path, delimiter=",")}).differences(
        Job(**OSCILLATOR)
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tables": "v.dat"}, "pair each name"),
        ({"tables": {"v": "missing.dat"}}, "tables: v: there is no file"),
        ({"tables": {"v": (X, X[1:])}}, "same length"),
        ({"tables": {"v": (X[:3], X[:3])}}, "has 3 points"),
        ({"tables": {"v": (X.round(), X)}}, "two values"),
        ({"tables": {"v": (X, np.where(X == 0, np.nan, X))}}, r"\(0, nan\) is not finite"),
        ({"tables": {"exp": (X, X)}}, "is taken"),
        ({"potential": "v + x"}, "needs its argument"),
        ({"potential": "w(x)"}, "unknown function"),
        ({"parameters": {"v": 1}}, "names a table"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**OSCILLATOR | keys)
