"""Scans over a parameter or the number density: the job, the run, its file and its reports."""

import csv
import json
import math
import os
import pickle
import signal

import h5py
import pytest
from toy_chains import JOB as TOY_JOB
from toy_chains import toy_chains

import mpipath
from mpipath import InputError, Job
from mpipath.cli.exact import command

SPRINGS = Job(potential="k q^2/2", parameters={"k": [1, 4]}, temperature=1, level=4, slices=16, seed=1)
TOY = TOY_JOB.replace(potential="k q^2", parameters={"k": [1, 2]}, slices=3)


def energy(k, temperature=1):
    return math.sqrt(k) / 2 / math.tanh(math.sqrt(k) / 2 / temperature)


def checked_energies(report):
    rows = {row.scan["k"]: row for row in report.results if row.observable == "energy"}
    for k, row in rows.items():
        assert abs(row.value - energy(k)) < 4.5 * row.total_error + 1e-5 < 0.06
    return rows


@pytest.mark.parametrize("typed", [[1, 4], (1, 4.0, 4), "1,4", "[1, 4]", range(1, 5, 3), iter([1, "2^2"])])
def test_any_list_makes_a_scan_that_survives_copying(typed):
    job = SPRINGS.replace(parameters={"k": typed})
    assert (job.scan, job.parameters["k"]) == ({"k": (1, 4)}, (1, 4))
    assert job == Job.from_dict(json.loads(json.dumps(job.to_dict()))) == pickle.loads(pickle.dumps(job))
    assert job.at(1, {"k": 4}).problem == Job(potential="2 q^2", temperature=1).problem


def test_values_keep_their_units_spelling_and_exactness():
    job = Job(potential="anharmonic", parameters={"λ": ["1/3", 2]})
    assert job.at(1, {"lambda": 1 / 3}).parameters["lambda"] == "1/3"
    assert not Job(potential="k q^2", parameters={"k": "pow(2, 3)"}).scan
    gas = {"particles": 2, "dimensions": 3, "units": "K,angstrom,dalton", "temperature": [1, 2]}
    job = Job(**gas, number_density="2, 16 nm^-3", positions=[[0, 0, 0], [4, 0, 0]])
    assert [state.time for state in job.states] == [1, 0.5, 1, 0.5]
    dense = job.at(*job.states[-1])
    assert (dense.problem.box[0], dense.positions[1][0], dense.temperature) == (
        *map(pytest.approx, (5, 2)),
        (2,),
    )
    flags = command.make_context("exact", ["--param", "a=1,2,b=3", "--param", "c=4,5"]).params
    assert flags["parameters"] == {"a": "1,2", "b": "3", "c": "4,5"}


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda: SPRINGS.replace(parameters={"k": [1, "x"]}), "parameter k"),
        (lambda: SPRINGS.replace(parameters={"k": []}), "from 1 to"),
        (lambda: SPRINGS.replace(parameters={"k": range(501)}, temperature=[1, 2]), "1002 points"),
        (lambda: Job(particles=2, dimensions=1, number_density=[1, -1], temperature=1), "must be positive"),
        (
            lambda: Job(potential="temperature q^2", parameters={"temperature": [1, 2]}, temperature=1),
            "rename",
        ),
        (lambda: mpipath.run(Job(potential="q^2/k", parameters={"k": [1, 0]})), "at k = 0"),
        (lambda: mpipath.spectrum(SPRINGS), "one value for k"),
        (lambda: mpipath.effective_potential(2, SPRINGS), "one value for k"),
    ],
)
def test_refusals(use, words):
    with pytest.raises(InputError, match=words):
        use()


def test_scans_are_compared_at_every_value():
    quartic = Job(potential="q^2 + g q^4", parameters={"g": [0, 1]})
    assert quartic.differences(quartic.replace(potential="q^2 + g q^6")) == ["potential"]
    assert not quartic.differences(Job(potential="g q^4 + q^2", parameters={"g": 7}))
    assert quartic.differences(Job(potential="q^2")) == ["parameters"]


@pytest.mark.parametrize(
    "keys", [{}, {"sampler": "bridge", "samples": 1e5}, {"sampler": "markov", "streams": 8, "samples": 16384}]
)
def test_every_sampler_scans_into_one_file(tmp_path, keys):
    report = mpipath.run(
        SPRINGS.replace(**{"samples": 20_000, "streams": 64} | keys, output=tmp_path / "a.h5")
    )
    assert list(checked_energies(report)) == [1, 4]
    assert mpipath.load(tmp_path / "a.h5").to_dict() == report.to_dict()
    assert {row["action"] for row in report.to_dict()["results"]} == {"chin" if keys.get("streams") else None}


def test_a_density_scan_of_free_particles_has_the_ideal_pressure():
    job = Job(particles=2, dimensions=1, number_density=[0.1, 0.2], temperature=2, level=2, slices=2, seed=1)
    report = mpipath.run(job.replace(streams=4, samples=2048))
    rows = [row for row in report.to_dict()["results"] if row["observable"] == "pressure"]
    assert [(row["scan"], row["action"]) for row in rows] == [
        ({"number_density": n}, "primitive") for n in (0.1, 0.2)
    ]
    for row in rows:
        ideal = 2 * row["scan"]["number_density"]
        assert abs(row["value"] - ideal) < 4.5 * row["error"] + 1e-7 < ideal / 20
    assert [curve.scan["number_density"] for curve in report.curves if curve.name == "density"] == [0.1, 0.2]


def test_exact_scans_and_every_form_tells_the_points_apart(tmp_path):
    job = SPRINGS.replace(potential="value q^2/2", parameters={"value": [1, 4]}, temperature=[1, 2])
    mpipath.exact(job.replace(slices=[4, 8, 16], correlation="q", output=tmp_path / "a.h5"))
    report = mpipath.load(tmp_path / "a.h5")
    data, states = report.to_dict(), [(k, t) for k in (1, 4) for t in (1, 2)]
    tables = [{"value": k, "temperature": t} for k, t in states]
    rows = [row for row in data["results"] if (row["observable"], row["level"]) == ("energy", None)]
    fits = [fit for fit in data["fits"] if fit["observable"] == "energy"]
    for found in (rows, fits):
        assert [entry["scan"] for entry in found] == tables
        assert [entry["value"] for entry in found] == pytest.approx([energy(*state) for state in states])
    assert [curve["scan"] for curve in data["curves"] if curve["level"] is None] == tables
    flat = [row for row in csv.DictReader(report.to_csv().splitlines()) if row["observable"] == "energy"]
    assert (flat[-1]["scan.value"], float(flat[-1]["value"])) == ("4.0", pytest.approx(energy(4, 2)))
    assert {row["scan.value"] for row in report.curve_rows()} == {1, 4}
    assert "value = 1 to 4" in str(report)
    assert any(line.split()[:3] == ["energy", "4", "2"] for line in str(report).splitlines())
    with h5py.File(tmp_path / "a.h5") as file:
        assert set(file["results"]["scan.value"]) == {1, 4}
    assert "scan" not in mpipath.exact(Job(potential="q^2")).to_dict()["results"][0]


def test_each_point_has_a_seed_of_its_own_whatever_else_is_listed(tmp_path):
    """The toy's rows depend on the seed, and not on the potential."""
    job = TOY.replace(output=tmp_path / "a.h5")
    with toy_chains():
        stopped = mpipath.run(job, progress=lambda _: os.kill(os.getpid(), signal.SIGUSR1))
        assert [point["scan"] for point in stopped.details["progress"]] == [{"k": 1}, {"k": 2}]
        one, two = mpipath.run(job).results
        (three,) = mpipath.run(job.replace(parameters={"k": 3})).results
        assert len({one.value, two.value, three.value}) == 3
        assert mpipath.load(job.output).results == (one, two, three)
        assert mpipath.run(TOY.replace(parameters={"k": [3, 2, 1]})).results == (three, two, one)
        longer = job.replace(parameters={"k": [1, 3]}, samples=1280)
        assert mpipath.run(longer).results == mpipath.run(longer.replace(output=None)).results
        with pytest.raises(InputError, match="differs in potential"):
            mpipath.run(job.replace(potential="k q^4"))


@pytest.mark.parametrize("order", [1, -1])
def test_scans_and_single_runs_merge_value_by_value(tmp_path, order):
    def run(name, k, seed):
        keys = {"samples": 20_000, "streams": 64, "seed": seed, "output": tmp_path / name}
        return mpipath.run(SPRINGS.replace(parameters={"k": k}, **keys)).job.output

    files = [run("single.h5", 4, 1), run("scan.h5", [1, 4], 2), run("other.h5", 2, 3)][::order]
    merged = mpipath.merge(files, output=tmp_path / "merged.h5")
    assert merged.job.scan == {"k": (1, 2, 4)}
    assert [row.samples for row in checked_energies(merged).values()] == [20_000, 20_000, 40_000]
    assert mpipath.load(tmp_path / "merged.h5").to_dict() == merged.to_dict()
    with pytest.raises(InputError, match="count twice"):
        mpipath.merge(tmp_path / "merged.h5", tmp_path / "single.h5")
    with pytest.raises(InputError, match="does not scan k"):
        run("single.h5", [1, 4], 1)


def test_one_point_that_needs_chains_decides_for_the_scan():
    from mpipath.sampling.samplers import resolved

    job = Job(potential="q^2 + g abs(q)", parameters={"g": [0, 1]}, temperature=1)
    assert (job.sampler, resolved(job).sampler, resolved(job).at(1, {"g": 0}).sampler) == (
        "guided",
        *["markov"] * 2,
    )
