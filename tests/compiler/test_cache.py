"""Cached machine code gives the bits of fresh code, and no fault of the cache costs more than a compilation."""

import json
import os
import time

import pytest
from launching import MPIPATH

from mpipath.compiler import cache, scalar


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "package").mkdir()
    (tmp_path / "package/constants.py").write_text("BINS = 32")
    monkeypatch.setattr(cache, "PACKAGE", tmp_path / "package")
    monkeypatch.setattr(cache, "IMPORTED_AT", time.time() + 3600)
    monkeypatch.setenv("MPIPATH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def fetch(code, name="entry"):
    """The cached code, or else the given one."""
    return cache.cached(name, lambda: [code])[0]


def test_code_is_made_once_for_each_name(folder):
    assert [fetch(b"first"), fetch(b"second"), fetch(b"third", "other")] == [b"first", b"first", b"third"]


@pytest.mark.parametrize(
    "change",
    [
        lambda _: (cache.PACKAGE / "constants.py").write_text("BINS = 64"),
        lambda patch: patch.setattr("numba.__version__", "0"),
        lambda patch: patch.setenv("NUMBA_OPT", "1"),
        lambda patch: patch.setattr("numba.core.codegen.CPUCodegen.magic_tuple", lambda _: ("another",)),
        lambda patch: patch.setattr(os, "geteuid", lambda: 54321),
        lambda patch: patch.setattr(cache, "IMPORTED_AT", 0),
        lambda patch: patch.setenv("MPIPATH_CACHE", ""),
    ],
    ids=["source", "numba", "setting", "processor", "user", "upgraded since the import", "off"],
)
def test_code_is_made_again_after_a_change(folder, monkeypatch, change):
    fetch(b"old")
    change(monkeypatch)
    assert fetch(b"new") == b"new"


def test_code_is_not_kept_if_a_source_changed_while_it_was_made(folder):
    def make():
        (cache.PACKAGE / "constants.py").write_text("BINS = 64")
        return [b"mixed"]

    assert cache.cached("entry", make) == [b"mixed"]
    assert not folder.exists()


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda whole: whole[:-1], lambda whole: whole.replace(b"old", b"odd")]
)
def test_a_damaged_file_is_replaced(folder, damage):
    fetch(b"old")
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [fetch(b"new"), fetch(b"newer")] == [b"new", b"new"]


def test_a_functions_name_in_the_cache_follows_all_that_it_reads():
    def name(constant=1, operator="+", field="float"):
        source = f"""
class State(Structure):
    number: {field}
@compiled
def inner(x: float) -> float:
    return x {operator} STEP
def outer(s: State) -> None:
    inner(s.number)
"""
        names = {"STEP": constant, "Structure": scalar.Structure, "compiled": scalar.compiled}
        exec(source, names)
        return scalar.fingerprint(names["outer"])

    assert len({name(), name(), name(constant=2), name(operator="-"), name(field="int")}) == 4


def test_a_folder_that_cannot_be_made_is_no_error(folder):
    folder.write_text("a file")
    assert [fetch(b"first"), fetch(b"second")] == [b"first", b"second"]


def test_only_the_caches_own_oldest_files_are_removed(folder):
    folder.mkdir()
    for age, name in enumerate([*(f"{n}{cache.SUFFIX}" for n in range(cache.MOST_FILES)), "thesis.tex"]):
        (folder / name).touch()
        os.utime(folder / name, (0, 1000 - age))
    before = set(folder.iterdir())
    fetch(b"new")
    assert before - set(folder.iterdir()) == {folder / f"{cache.MOST_FILES - 1}{cache.SUFFIX}"}


def test_drafts_displace_no_finished_file_and_go_only_when_abandoned(folder):
    fetch(b"old")
    drafts = [folder / f"{n}{cache.DRAFT}" for n in range(cache.MOST_FILES + 1)]
    for draft in drafts:
        draft.touch()
    os.utime(drafts[0], (0, 0))
    before = set(folder.iterdir())
    fetch(b"code", "other")
    assert before - set(folder.iterdir()) == {drafts[0]}
    assert fetch(b"new") == b"old"


def test_the_default_folder_is_the_users_cache(folder, tmp_path, monkeypatch):
    monkeypatch.delenv("MPIPATH_CACHE")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    fetch(b"code")
    assert len(list((tmp_path / ".cache/mpipath").iterdir())) == 1


@pytest.mark.mpi
def test_bosons_have_the_same_bits_with_cached_code(launcher, tmp_path):
    job = "--particles 3 --dimensions 2 --pair 1/r^6 --box 3 --statistics bose --temperature 1 --slices 8"

    def run(ranks):
        words = f"run {job} --streams 4 --samples 512 --seed 1 --json".split()
        ended = launcher.run(*MPIPATH, *words, ranks=ranks, MPIPATH_CACHE=str(tmp_path / "cache"))
        assert ended.returncode == 0, ended.stderr
        files = {file.name: file.stat().st_ino for file in (tmp_path / "cache").iterdir()}
        return json.loads(ended.stdout)["results"], files

    compiled, loaded = run(0), run(2)
    assert len(compiled[1]) > 10
    assert loaded == compiled
