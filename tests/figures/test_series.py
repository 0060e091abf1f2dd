"""Figures against any quantity, with a series for whatever else differs."""

from dataclasses import replace

import pytest

import mpipath
from mpipath import InputError, Job, Report, Result
from mpipath.results.result import Curve

WELL = Job(potential="k q^2", parameters={"k": 1}, temperature=1)
GAS = Job(particles=8, dimensions=3, number_density=0.01, units="K,angstrom,dalton", temperature=[1, 2])


def report(job, value=1.0, names=("energy",), **changes):
    job = job.replace(**changes)
    level, slices = (job.level or [4])[0], (job.slices or [8])[0]
    rows = (
        replace(
            Result(name, level, slices, 100, value * (job.particles or 1), 0.1, time=time),
            curves=(Curve("density", level, slices, time, (0, 1), (value, value), (0, 0)),),
        ).scanned_at(scan)
        for time, scan in job.states
        for name in names
    )
    return Report(job, tuple(rows))


def drawn(*reports, **choices):
    """The name of the abscissa, and the points of each series of the first panel by its label in the legend."""
    panels = mpipath.plot(*reports, **choices).axes
    series = {bars.get_label(): bars.lines[0].get_xydata().tolist() for bars in panels[0].containers}
    if len(series) > 1:
        assert [text.get_text() for text in panels[0].get_legend().get_texts()] == list(series)
        assert len({bars.lines[0].get_color() for bars in panels[0].containers}) == len(series)
    return panels[-1].get_xlabel(), series if len(series) > 1 else series["discretized paths"]


def test_a_scan_and_separate_runs_make_the_same_figure():
    runs = [report(WELL, parameters={"k": k}) for k in (3, 1, 2)]
    assert drawn(*runs) == drawn(report(WELL, parameters={"k": [1, 2, 3]})) == ("k", [[1, 1], [2, 1], [3, 1]])


@pytest.mark.parametrize(
    ("key", "values", "label"),
    [
        ("mass", (3, 4), "mass (dalton)"),
        ("particles", (8, 27), "particles"),
        ("number_density", (0.01, 0.02), "number density (Å$^{-3}$)"),
        ("box", (5, 6), "box (Å)"),
    ],
)
def test_runs_are_drawn_against_the_number_in_which_they_differ(key, values, label):
    runs = [report(GAS, n, temperature=1, **{key: value}) for n, value in enumerate(values)]
    assert drawn(*runs) == (label, [[values[0], 0], [values[1], 1]])


@pytest.mark.parametrize(
    ("change", "labels"),
    [
        ({"mass": 2}, ["mass = 1", "mass = 2"]),
        ({"statistics": "bose"}, ["distinguishable", "bose"]),
        ({"level": 2, "slices": 1}, ["quantum", "classical (one slice)"]),
        ({"pair": "exp(-r)"}, ["no pair", "pair = exp(-r)"]),
        ({"number_density": 0.02}, ["number density = 0.01", "number density = 0.02"]),
        ({"box": [5, 10, 16]}, ["box shape = 1", "box shape = (1, 2, 3.2)"]),
        ({"lattice": "sc"}, ["no lattice", "lattice = sc"]),
    ],
)
def test_whatever_else_differs_gets_a_series_and_a_curve_of_its_own(change, labels):
    reports = report(GAS, 5), report(GAS, 7, **change)
    assert drawn(*reports) == ("temperature (K)", {labels[0]: [[1, 5], [2, 5]], labels[1]: [[1, 7], [2, 7]]})
    (axes,) = mpipath.plot(reports, temperature=2, density=True).axes
    assert [(line.get_label().split(", p = ")[0], line.get_ydata()[0]) for line in axes.lines] == [
        (labels[0], 5),
        (labels[1], 7),
    ]


def test_the_title_says_only_what_all_runs_share():
    def title(**change):
        return " ".join(mpipath.plot(report(GAS), report(GAS, **change)).axes[0].get_title("left").split())

    assert title(particles=27) == "no forces; number density 0.01"
    assert title(particles=16, box=800 ** (1 / 3)) == "no forces; number density 0.01 to 0.02"
    assert title(mass=2, statistics="bose") == "8 particles in 3-D; no forces; number density 0.01"


def test_tables_are_told_apart_by_their_reports():
    xs = [n / 4 for n in range(-20, 21)]
    jobs = [
        Job(potential="v(q)", tables={"v": (xs, [k * x * x for x in xs])}, temperature=[1, 2]) for k in (1, 2)
    ]
    assert list(drawn(*map(report, jobs))[1]) == ["tables.v as in report 1", "tables.v as in report 2"]


def test_runs_at_different_temperatures_are_not_joined_either():
    heavy = report(GAS, 7, mass=2, temperature=3)
    assert drawn(report(GAS, 5), heavy)[1] == {"mass = 1": [[1, 5], [2, 5]], "mass = 2": [[3, 7]]}
    assert len(drawn(report(GAS), report(GAS, number_density=0.02, temperature=[3, 4]))[1]) == 2


def test_one_problem_is_one_series_however_it_is_written_or_started():
    same = report(Job(potential="q^2", observable="partition", time=0.5, sampler="bridge"))
    assert drawn(report(WELL), same) == ("temperature", [[1, 1], [2, 1]])
    cooled = [report(WELL, temperature=t, positions=[t]) for t in (1, 2, 3)]
    assert drawn(*cooled) == ("temperature", [[1, 1], [2, 1], [3, 1]])
    assert len(drawn(*cooled, report(WELL, temperature=1, positions=[-1]))[1]) == 4


def test_a_scan_of_two_quantities_is_drawn_against_either_or_at_one_value():
    scan = report(GAS, names=("energy", "pressure"), number_density=[0.01, 0.02, 0.03])
    assert list(drawn(scan)[1]) == ["1 K", "2 K"]
    assert mpipath.plot(scan).axes[1].get_ylabel().startswith("pressure")
    assert len(drawn(scan, against="temperature")[1]) == 3
    assert drawn(scan, where={"number-density": "0.02"}) == ("temperature (K)", [[1, 1], [2, 1]])


def test_amplitudes_are_drawn_against_a_parameter_and_converge_at_one_value():
    scan = mpipath.exact(
        Job(potential="anharmonic", parameters={"lambda": [1, 10]}, end=1, level=2, slices=[2, 4])
    )
    (axes,) = mpipath.plot(scan).axes
    assert (axes.get_xlabel(), axes.lines[0].get_ydata()[1]) == ("λ", pytest.approx(0.159436810494))
    assert "A = 0.1594368" in mpipath.plot(scan, where={"λ": 10}).axes[0].get_title("left")


@pytest.mark.parametrize(
    ("other", "choices", "words"),
    [
        ({}, {"against": "mas"}, "did you mean 'mass'"),
        ({}, {"against": "statistics"}, "not a number"),
        ({}, {"where": {"temperature": 3}}, "choose from 1, 2"),
        ({}, {"against": "mass", "density": True}, "its own abscissa"),
        ({"units": "eV,angstrom,dalton"}, {}, "differ in units"),
    ],
)
def test_refusals(other, choices, words):
    with pytest.raises(InputError, match=words):
        mpipath.plot(report(GAS), report(GAS, **other), **choices)
