"""Files of every format version, from both writers. They are never made anew: each holds the job that made it."""

import math
import shutil
from pathlib import Path

import h5py
import pytest

import mpipath
from mpipath.storage.hdf5 import FORMAT_VERSION
from mpipath.storage.record import read_record

pytestmark = pytest.mark.mpi  # So that the build with parallel HDF5 reads them too.
FIXTURES = Path(__file__).parents[1] / "fixtures"
AMPLITUDE = {("amplitude", 1): 0.159436810494}
OSCILLATOR = {("partition", time): 1 / (2 * math.sinh(time / 2)) for time in (1, 0.5)}
BOSONS = {("energy", 1): 0.5 / math.tanh(0.5) + 1 + 4 / math.expm1(4)}
"""Two on a line: their centre has the frequency 1, and their distance the even states of the frequency 2."""

FILES = {
    "stopped.h5": (1, "run", "serial", AMPLITUDE),
    "partition.h5": (1, "run", "mpio", {("partition", 1): OSCILLATOR["partition", 1]}),
    "merged.h5": (1, "merged", None, AMPLITUDE),
    "exact.h5": (1, "exact", None, AMPLITUDE),
    "format-2/direct.h5": (2, "run", "serial", AMPLITUDE),
    "format-2/scan.h5": (2, "run", "mpio", OSCILLATOR),
    "format-2/chains.h5": (2, "run", "mpio", BOSONS),
    "format-3/chains.h5": (3, "run", "serial", BOSONS),
    "format-3/parameter-scan.h5": (3, "run", "serial", OSCILLATOR),
}


def version_of(path):
    with h5py.File(path, locking=False) as file:
        return file.attrs["format_version"]


def checked_rows(report, expected):
    rows = {(row.observable, row.time): row for row in report.results}
    for key, value in expected.items():
        assert abs(rows[key].value - value) < 4.5 * rows[key].error + 2e-7 < value / 50, rows[key]
    return [rows[key] for key in expected]


def test_every_version_has_a_fixture():
    assert {version_of(FIXTURES / name) for name in FILES} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("name", FILES)
def test_it_opens(name):
    *facts, expected = FILES[name]
    record = read_record(str(FIXTURES / name))
    assert [version_of(FIXTURES / name), record.kind, record.report.details.get("writer")] == facts
    checked_rows(record.report, expected)
    if record.kind != "exact":  # A merge computes the results again, from the rows.
        checked_rows(mpipath.merge(FIXTURES / name), expected)


@pytest.mark.parametrize("name", [name for name, (_, kind, *_) in FILES.items() if kind == "run"])
def test_it_resumes(tmp_path, name):
    output, expected = shutil.copy(FIXTURES / name, tmp_path), FILES[name][-1]
    before = mpipath.load(output)
    samples = 4 * before.results[0].samples
    after = mpipath.run(before.job.replace(output=output, samples=samples, wall_time=None))
    for old, new in zip(checked_rows(before, expected), checked_rows(after, expected), strict=True):
        assert (new.level, new.slices) == (old.level, old.slices)
        assert new.samples >= samples
        assert new.error < old.error
    assert after.seconds > before.seconds
    assert version_of(output) == FORMAT_VERSION
