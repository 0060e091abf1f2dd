"""The HDF5 file: its format, the files that are refused, and the claim on an output."""

import hashlib
import json
import os
import random
import shutil
import threading
from contextlib import closing
from pathlib import Path

import h5py
import pytest
from launching import MPIPATH, PAPER_JOB

import mpipath
from mpipath import ComputationError, InputError, Job
from mpipath.storage import lock
from mpipath.storage.output import Output
from mpipath.storage.record import read_record

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(FIXTURES / "stopped.h5", tmp_path / "run.h5"))


@pytest.fixture
def job(path):
    return Job.from_file(PAPER_JOB, streams=32, samples=2e6, output=path)


def test_plain_h5py_reads_the_file_and_its_checksum_as_documented(job):
    report = mpipath.run(job, overwrite=True)
    digest, names = hashlib.sha256(), []
    with h5py.File(job.output, locking=False) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == (b"mpipath", 3)
        assert json.loads(file["job"][()]) == report.job.to_dict()
        assert json.loads(file["versions"][()])["mpipath"] == mpipath.__version__
        assert file["results"]["value"].tolist() == [report.results[0].value]
        assert file["points/p6_N8/seeds"][0] == report.job.seed
        assert file["points/p6_N8/rows"][:, 0].sum() == 1e6
        file.visit(names.append)
        for name in sorted(name for name in names if isinstance(file[name], h5py.Dataset)):
            digest.update(f"{name} {list(file[name].shape)}\n".encode() + file[name][...].tobytes())
        assert digest.hexdigest() == file.attrs["checksum"].decode()


def edited(change):
    def spoil(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return spoil


def rewritten(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


DAMAGE = {
    "half": (rewritten(lambda data: data[: len(data) // 2]), "truncated"),
    "empty": (rewritten(lambda data: b""), "truncated"),
    "superblock": (rewritten(lambda data: data[:8] + bytes(len(data) - 8)), "structure is corrupted"),
    "root group": (rewritten(lambda data: data[:48] + bytes(400) + data[448:]), "structure is corrupted"),
    "a number": (edited(lambda file: file["points/p6_N8/rows"].__setitem__((3, 4), 0.5)), "checksum"),
    "a dataset": (edited(lambda file: file.__delitem__("plan")), "checksum"),
    "text": (rewritten(lambda data: b"my thesis"), "not an mpipath file"),
    "another program's": (lambda path: h5py.File(path, "w").close(), "not an mpipath file"),
    "newer": (edited(lambda file: file.attrs.modify("format_version", 4)), "upgrade mpipath"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_bad_file_is_explained_and_left_untouched(job, path, kind):
    spoil, words = DAMAGE[kind]
    spoil(path)
    before = path.read_bytes()
    for use in (lambda: mpipath.load(path), lambda: mpipath.run(job), lambda: mpipath.merge(path)):
        with pytest.raises(InputError, match=words):
            use()
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("command", "kind"), [*(("run", kind) for kind in DAMAGE), ("show", "half"), ("merge", "half")]
)
def test_the_command_ends_with_2_at_a_bad_file(launcher, path, command, kind):
    """In a process of its own, since what HDF5 does as Python exits is part of the status."""
    spoil, words = DAMAGE[kind]
    spoil(path)
    arguments = {"run": (PAPER_JOB, "--output", path), "show": (path,), "merge": (path, "--output", "all.h5")}
    done = launcher.run(*MPIPATH, command, *arguments[command])
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    assert words in done.stderr.splitlines()[-1]


def test_the_command_ends_with_2_at_a_damaged_chain(launcher, tmp_path):
    path = shutil.copy(FIXTURES / "format-2" / "chains.h5", tmp_path)
    edited(lambda file: file["points/p4_N8/configurations/next"].__setitem__((3, 0), 99))(path)
    done = launcher.run(*MPIPATH, "show", path)
    assert done.returncode == 2, done.stderr
    assert "checksum of a configuration" in done.stderr


def test_no_flipped_bit_changes_what_is_read(path):
    def contents():
        return {name: array.tobytes() for name, array in read_record(str(path)).arrays().items()}

    whole, clean, chance, refused = path.read_bytes(), contents(), random.Random(1), 0
    for _ in range(150):
        spoilt = bytearray(whole)
        spoilt[chance.randrange(len(whole))] ^= 1 << chance.randrange(8)
        path.write_bytes(spoilt)
        try:
            assert contents() == clean  # The bit was in the padding.
        except InputError:
            refused += 1
    assert refused > 75


def test_a_different_job_is_refused_by_its_keys_unless_overwritten(job, path):
    before = path.read_bytes()
    other = job.replace(time=2, parameters={"lambda": 1}, seed=99, streams=64)
    with pytest.raises(
        InputError, match=r"parameters .* time \(1.0 against 2.0\), seed .* streams .*--overwrite"
    ):
        mpipath.run(other)
    assert path.read_bytes() == before
    assert mpipath.run(other, overwrite=True).job == mpipath.load(path).job == other


@pytest.mark.parametrize("name", ["merged", "exact"])
def test_only_a_run_is_resumed(job, name):
    shutil.copy(FIXTURES / f"{name}.h5", job.output)
    with pytest.raises(InputError, match="cannot carry on"):
        mpipath.run(job)


def test_exact_results_are_saved_only_where_nothing_is_lost(job):
    with pytest.raises(InputError, match="exists already"):
        mpipath.exact(job)
    report = mpipath.exact(job, overwrite=True)
    assert mpipath.load(job.output).to_dict() == report.to_dict()


@pytest.mark.parametrize(
    "name", ["no-folder/run.h5", ".", "run.h5/below.h5", "x" * 300], ids=lambda name: name[:20]
)
def test_an_unwritable_output_is_refused_before_any_work(job, tmp_path, monkeypatch, name):
    monkeypatch.setattr("mpipath.sampling.direct.plan.prepare", lambda *_: pytest.fail("the work began"))
    with pytest.raises(InputError, match="output"):
        mpipath.run(job.replace(output=tmp_path / name), overwrite=True)


def test_a_link_and_a_mode_survive_a_checkpoint(job, path):
    link = path.with_name("link.h5")
    link.symlink_to(path)
    path.chmod(0o640)
    mpipath.run(job.replace(output=link))
    assert link.is_symlink()
    assert (mpipath.load(path).complete, path.stat().st_mode & 0o777) == (True, 0o640)


@pytest.fixture
def elsewhere(monkeypatch):
    """Each claim comes from another host, and the heartbeat is quick."""
    monkeypatch.setattr(lock.socket, "gethostname", lambda: f"node-{os.urandom(4).hex()}")
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)


def test_a_live_run_on_another_node_is_told_by_its_heartbeat(path, elsewhere):
    with closing(Output(str(path))), pytest.raises(InputError, match=r"in use by another run.*node-"):
        Output(str(path))
    Output(str(path)).close()


def test_a_silent_run_on_another_node_is_replaced_and_can_write_no_more(path, elsewhere, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", threading.TIMEOUT_MAX)
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.1)
    record, before = read_record(str(FIXTURES / "exact.h5")), path.read_bytes()
    with closing(Output(str(path))) as silent:
        silent.begin_draft(record.arrays(), {})
        with closing(Output(str(path))) as successor:
            assert not silent.draft.exists()
            with pytest.raises(ComputationError, match="taken over"):
                silent.save(record)
            assert path.read_bytes() == before
            successor.save(record)
    assert mpipath.load(path).method == "quadrature"
    assert list(path.parent.iterdir()) == [path]
