"""Streams with configurations, on real ranks and under each writer."""

import json
import tracemalloc
from pathlib import Path

import h5py
import pytest
from toy_chains import toy_chains

import mpipath

pytestmark = pytest.mark.mpi
LARGE = 32 * 16000 * 7 * 8
"""The bytes of one of the two points of the large job."""


def streams_in(path):
    """Every dataset under `points`."""
    found = {}
    with h5py.File(path) as file:
        file["points"].visititems(
            lambda name, entry: found.update({name: entry[...].tobytes()} if hasattr(entry, "shape") else {})
        )
    return found


def test_configurations_follow_their_streams(launcher, tmp_path, each_writer, subtests, monkeypatch):
    done = launcher.run(Path(__file__).with_name("chains_program.py"), each_writer, ranks=3)
    assert done.returncode == 0, done.stderr
    ranks = [json.loads((tmp_path / f"rank-{rank}.json").read_text()) for rank in range(3)]
    seen, calm = ranks[0], streams_in(tmp_path / "alone-0.h5")
    assert "p2_N3/configurations/links" in calm

    for case in ("slow rank", "stopped", "extended", "unshared"):
        with subtests.test(f"the bits of one rank: {case}"):
            assert seen[case]["results"] == seen["alone"]["results"]
            assert streams_in(tmp_path / f"{case}.h5") == calm
            assert seen[case]["details"]["writer"] == ("serial" if case == "unshared" else each_writer)

    with subtests.test("a slow rank gets less work"):
        sweeps = [each["slow rank"]["sweeps"] for each in ranks]
        assert sweeps[2] < min(sweeps[:2]) / 2

    with subtests.test("no draft's name is used twice"):
        assert len(set(seen["extended"]["drafts"])) == len(seen["extended"]["drafts"]) > 1

    with subtests.test("a damaged configuration is neither used nor copied"):
        for case in ("spoilt and resumed", "spoilt and copied"):
            assert all("checksum of a configuration" in each[case]["message"] for each in ranks)

    with subtests.test("no rank holds more than its own streams"):
        assert seen["large"]["complete"]
        assert all(LARGE / 4 < each["large"]["peak"] < LARGE * 0.6 for each in ranks)
        own = [list(range(11)), list(range(11, 22)), list(range(22, 32))]
        assert [each["large"]["read"] for each in ranks] == (
            own if each_writer == "mpio" else [list(range(32)), [], []]
        )

    with subtests.test("nor do `load` and `merge`, which check them all"), toy_chains():
        monkeypatch.setattr("mpipath.storage.configurations.PIECE_BYTES", 1000)
        mpipath.load(tmp_path / "stopped.h5")  # The imports.
        tracemalloc.start()
        mpipath.merge(tmp_path / "large.h5", output=tmp_path / "merged.h5")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < LARGE / 5
        assert not any("configurations" in name for name in streams_in(tmp_path / "merged.h5"))
        with pytest.raises(mpipath.InputError, match="checksum of a configuration"):
            mpipath.load(tmp_path / "spoilt.h5")
    assert not list(tmp_path.glob(".*"))
