"""Figures against the temperature, and of curves."""

from dataclasses import replace

import numpy as np
import pytest

import mpipath
from mpipath import InputError, Job, Report, Result
from mpipath.results.correlator import effective_gap
from mpipath.results.result import Curve, Notice

SCAN = Job(potential="q^2", units="cm-1,angstrom,dalton", temperature=[300, 100], correlation="q")
LIQUID = Job(particles=8, dimensions=3, box=4, statistics="bose", temperature=[1, 2])


def rows_of(job, names, slices=8, distance=0.04):
    """Each value is the temperature."""
    return tuple(
        Result(name, 4, slices, 100, job.temperature_at(time), 0.03, discretization_error=distance, time=time)
        for time in job.times
        for name in names
    )


def correlator(time):
    tau = np.linspace(0, time / 2, 9)
    values = np.cosh(900 * (time / 2 - tau))
    gaps = effective_gap(values, tau[1])
    return Curve("<q(tau) q(0)>", 4, 8, time, *map(tuple, (tau, values, values / 100, gaps, gaps / 50)))


def drawn(axes):
    """The points and the half-lengths of the bars of the first series."""
    line, _, (bars,) = axes.containers[0].lines
    halves = [np.diff(bar[:, 1])[0] / 2 for bar in bars.get_segments() if len(bar)]
    return line.get_xydata().astype(float), halves


def test_a_scan_is_drawn_against_kelvin_from_the_best_point_with_both_errors():
    names = ("partition", "energy", "heat_capacity")
    coarse = tuple(replace(row, value=0.0) for row in rows_of(SCAN, names, slices=2, distance=9))
    energy, heat = mpipath.plot(Report(SCAN, rows_of(SCAN, names) + coarse)).axes
    points, halves = drawn(energy)
    assert (points.tolist(), halves) == ([[100, 100], [300, 300]], pytest.approx([0.05, 0.05]))
    assert (energy.get_ylabel(), heat.get_xlabel()) == ("energy (cm$^{-1}$)", "temperature (K)")


def test_files_of_single_times_make_a_scan_too():
    jobs = [Job(potential="q^2", observable="partition", time=time) for time in (0.5, 4)]
    (axes,) = mpipath.plot([Report(job, rows_of(job, ["<q^2>"])) for job in jobs], observable="q^2").axes
    assert drawn(axes)[0].tolist() == [[0.25, 0.25], [2, 2]]


def test_a_liquid_shows_its_energy_for_each_particle_and_its_superfluid_fraction():
    rows = rows_of(LIQUID, ["energy", "superfluid_fraction"])
    rows = (*rows[:-1], replace(rows[-1], warnings=(Notice("few-windings", ""),)))
    energy, fraction = mpipath.plot(Report(LIQUID, rows)).axes
    assert (energy.get_ylabel(), drawn(energy)[0][:, 1].tolist()) == ("energy per particle", [1 / 8, 2 / 8])
    assert drawn(fraction)[0].tolist() == [[1, 1]]
    assert "has a warning" in [text.get_text() for text in fraction.get_legend().get_texts()]


def test_a_liquid_may_have_another_density_at_each_temperature():
    changes = [{"temperature": 1}, {"temperature": 2, "number_density": 0.1}, {"temperature": 3, "box": 5}]
    jobs = [LIQUID.replace(**change) for change in changes]
    reports = [Report(job, rows_of(job, ["superfluid_fraction"])) for job in jobs]
    (axes,) = mpipath.plot(reports, observable="superfluid_fraction").axes
    assert drawn(axes)[0].tolist() == [[1, 1], [2, 2], [3, 3]]
    assert "number density 0.064 to 0.125" in axes.get_title("left")
    (axes,) = mpipath.plot(reports, temperature=[2, 3]).axes
    assert "number density 0.064 to 0.1" in axes.get_title("left").split("; ")
    with pytest.raises(InputError, match="report 1 and report 3 have different boxes at temperature 2"):
        mpipath.plot(Report(LIQUID, rows_of(LIQUID, ["energy"])), *reports[:2])


def test_a_correlator_comes_with_its_gap(tmp_path):
    report = Report(
        SCAN, tuple(replace(row, curves=(correlator(row.time),)) for row in rows_of(SCAN, ["energy"]))
    )
    upper, lower = mpipath.plot(report, temperature="100 K", output=tmp_path / "a.png").axes
    assert drawn(lower)[0][1:-1, 1] == pytest.approx(900)
    assert (upper.get_ylabel(), upper.get_yscale()) == ("⟨q(τ) q(0)⟩ (Å$^{2}$)", "log")
    assert (lower.get_xlabel(), upper.get_title("left")[-5:]) == (r"$\tau$ (1/cm$^{-1}$)", "100 K")
    legend = mpipath.plot(report, curve="q").axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["100 K", "300 K"]


def test_a_sampled_curve_goes_before_that_of_quadrature_at_the_same_point():
    job = SCAN.at(SCAN.time)
    sampled = replace(rows_of(job, ["energy"])[0], curves=(correlator(job.time),))
    summed = replace(sampled, samples=None, curves=(replace(sampled.curves[0], errors=(0,) * 9),))
    figure = mpipath.plot(Report(job, (sampled,)), Report(job, (summed,), method="quadrature"))
    assert drawn(figure.axes[0])[1] == pytest.approx(sampled.curves[0].errors)


def test_the_gap_of_the_spectrum_is_drawn_beside_the_effective_one():
    job = Job(potential="900^2 q^2/2", temperature=100, correlation="q")
    row = replace(rows_of(job, ["energy"])[0], curves=(correlator(job.time),))
    legend = mpipath.plot(Report(job, (row,))).axes[1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["$E_{1} - E_0$ = 900, by spectrum"]


def test_a_fluid_shows_its_pair_distribution_unless_asked_for_another_curve():
    names = ("density", "pair_distribution", "cycle_lengths")
    curves = tuple(Curve(name, 4, 8, 1.0, (1, 2), (n, n), (0, 0)) for n, name in enumerate(names, 1))
    report = Report(LIQUID.at(1), (replace(rows_of(LIQUID, ["energy"])[0], curves=curves),))
    choices = [{"density": True}, {}, {"curve": "Cycle-lengths"}, {"observable": "cycle_lengths"}]
    assert [mpipath.plot(report, **choice).axes[0].lines[0].get_ydata()[0] for choice in choices] == [
        1,
        2,
        3,
        3,
    ]


def test_convergence_keeps_to_one_temperature():
    job = Job(potential="x^2 + y^2", coordinates="x,y", temperature=[1, 2])
    rows = [
        Result("energy", 2, n, 100, time + 1 / n**2, 1e-9, time=time)
        for time in job.times
        for n in (2, 4, 8, 16)
    ]
    assert "E = 0.50000 " in mpipath.plot(Report(job, tuple(rows)), temperature=2).axes[0].get_title("left")


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"temperature": 200}, "choose from 100, 300"),
        ({"temperature": "energy"}, "--observable energy"),
        ({"curve": "q"}, "--correlation"),
        ({"curve": "q", "density": True}, "one of them"),
    ],
)
def test_refusals(choice, cause):
    with pytest.raises(InputError, match=cause):
        mpipath.plot(Report(SCAN, rows_of(SCAN, ["energy"])), **choice)
