"""Named averages, sums over the particles, histograms, their bins, and the discretization errors of curves."""

from pathlib import Path

import numpy as np
import pytest
from chained import MOST_ERRORS, assert_close, chains, curve
from scipy.stats import chi, norm

import mpipath
from mpipath.results.dimensions import argument_unit, unit_of
from mpipath.sampling.markov import bins

TRAPPED = {"particles": 3, "dimensions": 2, "trap": "r^2/2", "temperature": 1}
VARIANCE = 0.5 / np.tanh(0.5)
HYDROGEN = {
    "species": {"A": {"count": 1}, "B": {"count": 1}},
    "mass": 1.007825,
    "dimensions": 3,
    "units": ["eV", "angstrom", "dalton"],
    "temperature": 300,
    "pair": "4.75 (1 - exp(-1.94 (r - 0.741)))^2",
}


def edges_of(found):
    half = (found.x[1] - found.x[0]) / 2
    return np.linspace(found.x[0] - half, found.x[-1] + half, len(found.x) + 1)


def assert_curve(found, truth, cap):
    """Wherever the truth is not tiny. The cap is a share of its peak."""
    errors, seen = np.hypot(found.errors, found.discretization_errors), truth > 0.02 * truth.max()
    assert (np.abs(found.values - truth) < MOST_ERRORS * errors)[seen].all()
    assert np.median(errors[seen]) < cap * truth.max()


def test_trapped_particles_have_normal_distributions():
    keys = {
        "average": {"size": "mean(r^2)", "apart": "sum_pairs(r^2)"},
        "histogram": ["r", "x1 - x2", "sum(x > 0)"],
    }
    rows = chains(**TRAPPED, **keys, streams=16, samples=16000)
    assert_close(rows["<size>"], 2 * VARIANCE, 0.01)
    assert_close(rows["<apart>"], 12 * VARIANCE, 0.01)
    radius, gap = chi(2, scale=VARIANCE**0.5), norm(scale=(2 * VARIANCE) ** 0.5)
    for name, law in (("histogram[r]", radius), ("histogram[x1 - x2]", gap)):
        edges = edges_of(found := curve(rows, name))
        assert_curve(found, np.diff(law.cdf(edges)) / np.diff(edges), 0.02)
    edges = edges_of(found := curve(rows, "radial_density"))
    assert_curve(found, 3 * np.diff(radius.cdf(edges)) / np.diff(np.pi * edges**2), 0.02)
    counts = curve(rows, "histogram[sum(x > 0)]")
    assert counts.x[:4] == (0, 1, 2, 3)
    assert_curve(counts, np.pad([1, 3, 3, 1], (0, len(counts.x) - 4)) / 8, 0.02)
    assert not any(each.warnings for each in rows["energy"].curves)


def test_sums_in_a_box_run_over_their_species_and_take_the_nearest_image():
    species = {
        "A": {"count": 3},
        "W": {"count": 1, "fixed": True, "positions": [[0.1, 0.1]]},
        "B": {"count": 4},
    }
    shares = {
        "sum_pairs(r < 1)": 21,
        "sum_pairs(r < 1, B)": 6,
        "sum_pairs(r < 1, B, A)": 12,
        "sum_pairs(r < 1, W, B)": 4,
    }
    wave = "sum(cos(2 pi x/3), B)"
    keys = {
        "average": [*shares, f"{wave}^2"],
        "correlation": wave,
        "histogram": {"near": "sum_pairs(r < 1, W, B)"},
    }
    rows = chains(
        species=species, dimensions=2, box=[3, 4], temperature=1, slices=4, streams=8, samples=8000, **keys
    )
    for text, pairs in shares.items():
        assert_close(rows[f"<{text}>"], pairs * np.pi / 12, 0.015)
    assert_close(rows[f"<{wave}^2>"], 2, 0.02)
    decay = next(each for each in rows["energy"].curves if each.gaps)
    times = np.array(decay.x)
    assert_curve(decay, 2 * np.exp(-((2 * np.pi / 3) ** 2) / 2 * times * (1 - times)), 0.02)
    near = curve(rows, "histogram[near]")
    assert np.dot(near.x, near.values) == pytest.approx(rows["<sum_pairs(r < 1, W, B)>"].value, rel=0.03)


def test_other_methods_take_names_and_sums():
    job = mpipath.Job(**TRAPPED | {"particles": 1}, average={"size": "sum(r^2)"}, samples=2e5, seed=1)
    assert mpipath.Job.from_dict(job.to_dict()) == job
    assert list(job.replace(**{"average.far": "sum(r > 1)"}).average) == ["size", "far"]
    (row,) = (row for row in mpipath.run(job).results if row.observable == "<size>")
    assert job.sampler == "guided"
    assert_close(row, 2 * VARIANCE, 0.01)


def test_a_formula_gives_its_unit_to_its_results():
    job = mpipath.Job(**HYDROGEN, average={"bond": "mean_pairs(r^2)"}, histogram={"bond": "sum_pairs(r)"})
    assert [unit_of(job, name) for name in ("<bond>", "histogram[bond]", "radial_density[A]")] == [
        "angstrom^2",
        "angstrom^-1",
        "angstrom^-3",
    ]
    assert argument_unit(job, "histogram[bond]") == "angstrom"


def test_a_bond_gets_many_bins_and_runs_with_fewer_still_merge(tmp_path, monkeypatch):
    job = mpipath.Job(**HYDROGEN, slices=16, streams=4, samples=1000)
    fine = mpipath.run(job.replace(seed=1, output=tmp_path / "1.h5"))
    monkeypatch.setattr(bins, "PEAK_BINS", 0)
    coarse = mpipath.run(job.replace(seed=2, output=tmp_path / "2.h5"))
    merged = mpipath.merge(tmp_path / "1.h5", tmp_path / "2.h5")
    one, two, both = (
        np.array(next(each.values for each in report.curves if each.name == "pair_distribution[A-B]"))
        for report in (fine, coarse, merged)
    )
    assert np.count_nonzero(one > one.max() / 20) >= 20 > np.count_nonzero(two > two.max() / 20)
    assert both == pytest.approx((one.reshape(len(two), -1).mean(axis=1) + two) / 2)


def test_a_file_of_format_2_merges_with_a_new_run_whose_bins_end_elsewhere(tmp_path):
    old = mpipath.load(fixture := Path(__file__).parents[2] / "fixtures" / "format-2" / "chains.h5")
    samples = 4 * old.results[0].samples
    new = mpipath.run(old.job.replace(seed=77, samples=samples, output=tmp_path / "new.h5"))
    merged = mpipath.merge(fixture, new.job.output)
    assert merged.results[0].samples == old.results[0].samples + new.results[0].samples
    before, own, both = (report.curves[0] for report in (old, new, merged))
    assert (both.name, both.x) == ("density", own.x)
    assert before.x != own.x
    assert both.values == pytest.approx(own.values)
    assert sum(both.errors) == pytest.approx(sum(own.errors), rel=0.25)


def test_bins_can_be_set_and_say_what_they_leave_out():
    wishes = {"density": [0, 2, 10], "pair_distribution": [0.5, 1.5], "radial_density": 7}
    rows = chains(**TRAPPED, bins=wishes, streams=8, samples=16000)
    density, pairs = curve(rows, "density"), curve(rows, "pair_distribution")
    assert edges_of(density) == pytest.approx(np.linspace(0, 2, 11))
    assert_curve(density, np.diff(norm(scale=VARIANCE**0.5).cdf(edges_of(density))) / 0.2, 0.03)
    assert_curve(pairs, chi(2, scale=(2 * VARIANCE) ** 0.5).pdf(pairs.x), 0.06)
    assert len(curve(rows, "radial_density").x) == 7
    assert [(each.code, each.message[:1]) for each in density.warnings] == [("outside-bins", "5")]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"average": "r^2"}, r"write sum\(r\) or mean\(r\)"),
        ({"average": "sum(sum(x))"}, "cannot hold another"),
        ({"average": "sum(x, He)"}, "no species 'He'"),
        ({"average": "sum_pairs(r)", "particles": 1}, "no term"),
        ({"average": {"=1+1": "x1"}}, "cannot name a result"),
        ({"average": "sum(x)", "trap": None, "box": 3}, "does not repeat"),
        ({"histogram": "x", "trap": None, "box": 3}, "does not repeat"),
        ({"histogram": {"density": "x1"}}, "another distribution"),
        ({"histogram": "x1", "sampler": "guided"}, "cannot take a histogram"),
        ({"bins": {"densty": 10}}, "did you mean 'density'"),
        ({"bins": {"density": [2, 1]}}, "lower end"),
        ({"bins": {"density": 0.5}}, "whole number"),
        ({"bins": {"pair_distribution": [0, 2]}, "trap": None, "box": 3}, "half the shortest side"),
    ],
)
def test_bad_formulas_and_bins_are_refused(keys, cause):
    with pytest.raises(mpipath.InputError, match=cause):
        mpipath.Job(**TRAPPED | keys)


@pytest.mark.parametrize(
    "keys",
    [{"sampler": "markov", "level": 2, "streams": 16, "samples": 2e5}, {"level": 1, "samples": 4e6}],
    ids=["chains", "independent paths"],
)
def test_a_long_step_shows_in_the_discretization_error_of_the_curves(keys):
    job = mpipath.Job(potential="q^2/2", temperature=0.25, correlation="q", slices=4, seed=1, **keys)
    report, variance = mpipath.run(job), 0.5 / np.tanh(2)
    decay = next(each for each in report.curves if each.gaps)
    density = report.results[0].density or report.curves[0]
    edges = np.array(density.edges) if report.results[0].density else edges_of(density)
    heights = np.diff(norm(scale=variance**0.5).cdf(edges)) / np.diff(edges)
    for found, truth in ((decay, np.cosh(2 - np.array(decay.x)) / (2 * np.sinh(2))), (density, heights)):
        off, peak = np.abs(found.values - truth), truth.argmax()
        assert off[peak] > 3 * found.errors[peak], "the step is to distort the curve"
        assert (off < 3 * np.hypot(found.errors, found.discretization_errors))[truth > 0.1].all()
        assert found.discretization_errors[peak] < 10 * off[peak]
