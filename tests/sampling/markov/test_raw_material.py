"""What `load_chains` gives: the bins, the covariance, the jackknife, the trace and the paths."""

from dataclasses import replace

import numpy as np
import pytest
from chained import MOST_ERRORS

import mpipath
from mpipath.sampling.markov.layout import BINS
from mpipath.sampling.samplers import sampler_for
from mpipath.storage.record import read_record


def test_the_bins_of_the_rows_give_their_covariance_and_any_function_of_them(tmp_path):
    keys = {
        "potential": "q^2/2 + 3",
        "average": ["q^2", "q^4"],
        "sampler": "markov",
        "streams": 8,
        "slices": 8,
    }
    report = mpipath.run(
        mpipath.Job(**keys, temperature=[1, 2], samples=8192, seed=1, output=tmp_path / "a.h5")
    )
    found, rows = mpipath.load_chains(tmp_path / "a.h5", temperature=1), report.results[:6]
    assert (found.names, found.sweeps.shape, found.sweeps.sum()) == (
        [row.observable for row in rows],
        (8, BINS),
        8192,
    )
    assert found.bins["<q^4>"].mean() == pytest.approx(rows[5].value, abs=0.3 * rows[5].error)
    assert np.sqrt(np.diag(found.covariance))[3:] == pytest.approx([row.error for row in rows[3:]], rel=0.01)
    kurtosis, error = found.jackknife(lambda rows: rows["<q^4>"] / rows["<q^2>"] ** 2)
    assert abs(kurtosis - 3) < MOST_ERRORS * error < 0.3
    slopes = np.array([-2 * kurtosis / rows[4].value, kurtosis / rows[5].value])
    assert error == pytest.approx(np.sqrt(slopes @ found.covariance[4:, 4:] @ slopes), rel=0.2)
    with pytest.raises(mpipath.InputError, match="choose one temperature"):
        mpipath.load_chains(tmp_path / "a.h5")
    with pytest.raises(mpipath.InputError, match="choose from 1, 2"):
        mpipath.load_chains(tmp_path / "a.h5", temperature=3)


def test_the_trace_begins_at_the_first_sweep_and_ends_at_the_energy(tmp_path):
    keys = {"particles": 4, "dimensions": 2, "box": 3, "pair": "1/r^6", "temperature": 1, "slices": 8}
    job = mpipath.Job(**keys, streams=4, samples=4096, seed=1, output=tmp_path / "a.h5")
    mpipath.run(job.replace(samples=100))
    energy, trace = mpipath.run(job).results[0], mpipath.load_chains(job.output).trace
    mpipath.run(job.replace(output=tmp_path / "b.h5"))
    assert (trace.energies == mpipath.load_chains(tmp_path / "b.h5").trace.energies).all()
    assert trace.sweeps[:10].tolist() == [1, 2, 3, 4, 5, 6, 7, 8, 9.5, 11.5]
    assert trace.equilibration == energy.diagnostics.equilibration_sweeps
    assert energy.tail > 0.02 * energy.value
    assert trace.energies[:, trace.sweeps > trace.equilibration].mean() == pytest.approx(
        energy.value, rel=0.015
    )
    (axes,) = mpipath.plot(job.output, trace=True).axes
    assert axes.lines[4].get_ydata().tolist() == pytest.approx(trace.energies.mean(axis=0))
    (point,) = read_record(str(job.output)).points.values()
    older = replace(point, columns=point.columns[: point.columns.index("trace/count_0")])
    assert sampler_for(job).pool([point, older]).columns == older.columns


def test_the_paths_join_as_their_permutation_says_and_ase_reads_them(tmp_path):
    from ase.io import read

    species = {
        "pin": {"count": 1, "fixed": True, "positions": [[0.1, 0.2]]},
        "He": {"count": 6, "statistics": "bose"},
    }
    keys = {
        "species": species,
        "units": ["K", "nm", "dalton"],
        "mass": 4,
        "box": [0.5, 0.6],
        "temperature": 1,
    }
    mpipath.run(
        mpipath.Job(**keys, dimensions=2, slices=4, streams=4, samples=200, seed=1, output=tmp_path / "a.h5")
    )
    paths = mpipath.load_chains(tmp_path / "a.h5").paths(1)
    windings = (paths.ends - paths.positions[paths.next, 0]) / [0.5, 0.6]
    assert windings == pytest.approx(windings.round(), abs=1e-9)
    assert (paths.cycles[0], max(map(len, paths.cycles)) > 1, sum(map(len, paths.cycles))) == ([0], True, 7)
    squares = np.diff(paths.positions[1:], axis=1) ** 2 / np.diff(paths.times)[:, None]
    assert squares.mean() == pytest.approx(0.485 / 4, rel=0.4), "ħ²/m in K nm²"
    paths.write_xyz(tmp_path / "paths.xyz")
    frames = read(tmp_path / "paths.xyz", ":")
    assert (len(frames), str(frames[0].symbols), frames[0].pbc.tolist()) == (12, "XHe6", [True, True, False])
    assert frames[5].positions[:2, :2] == pytest.approx(np.array([[1, 2], 10 * paths.positions[1, 5]]))
    (axes,) = mpipath.plot(tmp_path / "a.h5", paths=True).axes
    assert (len(axes.lines), axes.get_xlabel()) == (8, "x (nm)")
    mpipath.merge(tmp_path / "a.h5", output=tmp_path / "b.h5")
    with pytest.raises(mpipath.InputError, match="merged file holds no paths"):
        mpipath.load_chains(tmp_path / "b.h5").paths()
