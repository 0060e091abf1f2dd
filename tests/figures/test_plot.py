"""What the figures show, and where their continuum value comes from."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mpipath
from mpipath import InputError, Job, Report, Result
from mpipath.api.files import save_report
from mpipath.results.result import Density, Notice

PAPER = json.loads((Path(__file__).parents[1] / "reference.json").read_text())["amplitudes"][0]
JOB = Job(potential="anharmonic", parameters={"lambda": 10}, end=1)
ROWS = tuple(
    Result("amplitude", row["level"], row["slices"], 10**6, row["value"], 1e-9)
    for row in PAPER["discretized"]
    if row["level"] in (2, 6) and row["slices"] > 1
)
SCAN = Report(JOB, ROWS)
STORED = Report(JOB, (Result("amplitude", None, None, None, PAPER["continuum"], 1e-12),), method="quadrature")


def caption(figure):
    return figure.axes[0].get_title("left")


def test_points_are_deviations_and_those_in_the_noise_are_upper_limits():
    (axes,) = mpipath.plot(SCAN, STORED).axes
    second, sixth, limits = (bars.lines[0].get_xydata().astype(float) for bars in axes.containers)
    deviations = np.array([(row.slices, abs(row.value - PAPER["continuum"])) for row in ROWS])
    assert np.concatenate([second, sixth]) == pytest.approx(deviations[:-2])
    assert limits == pytest.approx(deviations[-2:] + np.array([0, 2e-9]), rel=1e-5)
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert "upper limit" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_solid_lines_have_the_leading_slopes_and_dashed_ones_follow_the_points():
    (axes,) = mpipath.plot(SCAN, STORED).axes
    curves = {"-": [], "--": []}
    for line in axes.lines:
        if len(line.get_xdata()):
            curves.get(line.get_linestyle(), []).append(np.log(line.get_xydata().astype(float)))
    assert [np.polyfit(*line.T, 1)[0] for line in curves["-"]] == pytest.approx([-2, -6])
    assert np.exp(curves["--"][0][-1]) == pytest.approx(
        [32, abs(ROWS[5].value - PAPER["continuum"])], rel=0.2
    )


def test_the_reference_is_stored_or_computed_or_fitted_and_the_figure_says_which():
    assert "0.1594368104940 ± 0.0000000000010, the stored" in caption(mpipath.plot([SCAN, STORED]))
    assert "A = 0.159436810494" in caption(mpipath.plot(SCAN))
    assert "by quadrature" in caption(mpipath.plot(SCAN))
    plane = Report(Job(potential="x^2 y^2", coordinates=["x", "y"]), ROWS)
    assert "extrapolated from p = 6" in caption(mpipath.plot(plane))
    with pytest.raises(InputError, match="three or more slice counts"):
        mpipath.plot(replace(plane, results=ROWS[:2]))


def test_a_point_with_a_warning_is_marked():
    rows = (replace(ROWS[0], warnings=(Notice("heavy-tails", ""),)), *ROWS[1:])
    (axes,) = mpipath.plot(Report(JOB, rows), STORED).axes
    assert [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "x"] == [[2], []]


def test_only_one_problem_is_drawn_however_it_was_sampled():
    assert mpipath.plot(SCAN, replace(STORED, job=JOB.replace(sampler="bridge", sequence="sobol"))).axes
    with pytest.raises(InputError, match="differ in time"):
        mpipath.plot(SCAN, replace(STORED, job=JOB.replace(time=2)))


def test_a_thermal_average_is_chosen_by_its_formula():
    job = Job(potential="harmonic", observable="partition", average="q^2", level=2, slices=[2, 4, 8])
    report = mpipath.exact(job)
    assert f"O = <q$^{{2}}$> = {0.5 / np.tanh(0.5):.6f}"[:-1] in caption(
        mpipath.plot(report, observable="q^2")
    )
    with pytest.raises(InputError, match="choose from partition, free_energy"):
        mpipath.plot(report, observable="entropy")


def test_one_thermal_point_gives_the_density_and_text_is_not_read_as_mathtext(tmp_path):
    density = Density(r"$\oops$", (0.0, 1.0, 2.0), (0.4, 0.6), (0.01, 0.02))
    row = Result("partition", 6, 8, 1000, 0.96, 1e-3, density=density)
    report = Report(Job(potential="harmonic", observable="partition"), (row,))
    (axes,) = mpipath.plot(report, output=tmp_path / "density.png").axes
    (bars,) = axes.containers[0].lines[2]
    expected = [[[0.5, 0.39], [0.5, 0.41]], [[1.5, 0.58], [1.5, 0.62]]]
    assert np.array(bars.get_segments()) == pytest.approx(np.array(expected))
    with pytest.raises(InputError, match="no density"):
        mpipath.plot(SCAN, density=True)


def test_a_title_is_not_read_as_mathtext(tmp_path):
    rows = tuple(replace(row, observable=r"<$\oops$ q^2>") for row in ROWS + STORED.results)
    assert "<oops q$^{2}$>" in caption(mpipath.plot(Report(JOB, rows), output=tmp_path / "a.png"))


@pytest.mark.parametrize(
    ("name", "opening"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_the_ending_chooses_the_format(name, opening, tmp_path):
    mpipath.plot(SCAN, STORED, output=tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(opening)


@pytest.mark.parametrize("name", ["a.h5", "a", "missing/a.png"])
def test_a_bad_output_is_refused(name, tmp_path):
    with pytest.raises(InputError, match="figure"):
        mpipath.plot(SCAN, output=tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_the_command_is_silent_with_no_usable_home(tmp_path):
    save_report(replace(SCAN, job=JOB.replace(output=tmp_path / "scan.h5"), method="quadrature"), False)
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "MPL"))}
    done = subprocess.run(
        [sys.executable, "-m", "mpipath", "plot", "scan.h5", "--output", "scan.png"],
        cwd=tmp_path,
        env=environment | {"HOME": str(tmp_path / "scan.h5")},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, [line for line in done.stderr.splitlines() if not line.endswith("...")]) == (
        0,
        [],
    )
    assert (tmp_path / "scan.png").stat().st_size > 10_000
