"""The keys `lattice` and `positions`."""

import json
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import mpipath
from mpipath import InputError, Job
from mpipath.cli.options import build_job

FIXTURES = Path(__file__).parents[1] / "fixtures"
DOT = {"particles": 3, "dimensions": 2, "trap": "r^2", "pair": "1/r", "temperature": 1}
ATOMS = DOT | {"units": "eV,angstrom,dalton"}
ROWS = ((0, 0.5), (1.5, -2), (3, 0))


def test_a_start_implies_chains_and_is_kept_and_compared():
    plain = Job(**DOT | {"pair": "r^2"})
    crystal, placed = plain.replace(lattice="Triangular"), plain.replace(positions=np.array(ROWS))
    assert (plain.sampler, crystal.sampler, placed.sampler) == ("guided", "markov", "markov")
    assert (crystal.problem.lattice, placed.problem.positions) == ("triangular", (0, 0.5, 1.5, -2, 3, 0))
    for job in (crystal, placed):
        assert Job.from_dict(json.loads(json.dumps(job.to_dict()))) == pickle.loads(pickle.dumps(job)) == job
    assert crystal.differences(placed) == ["lattice", "positions"]
    assert crystal.replace(positions=ROWS) == placed


def test_positions_of_a_typed_potential():
    job = Job(potential="x^2 + y^4", coordinates="x,y", temperature=1, positions="1,pi")
    assert job.problem.positions == job.replace(seed=1).problem.positions == (1, np.pi)
    Job(potential="q^2", temperature=1, positions=2).check_for("exact")


@pytest.mark.parametrize(
    "typed",
    [
        "0,0.5;1.5,-2;3,0",
        "0 0.5; 1.5 -2; 3 0;",
        "[[0, 0.5], [1.5, -2], [3, 0]]",
        "(0, 1/2), (1.5, -2), (3, 0)",
        "[[0, 0.05], [0.15, -0.2], [0.3, 0]] nm",
        "0, 0.05, 0.15, -0.2, 0.3, 0 nm",
        [0, 0.5, 1.5, -2, 3, 0],
        ["0, 0.05 nm", [1.5, "-0.2 nm"], (3, 0)],
    ],
)
def test_typed_positions(typed):
    assert np.allclose(Job(**ATOMS, positions=typed).positions, ROWS, rtol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "0 0.5\n1.5 -2\n3 0\n",
        "# made by hand\r\n\r\n0.0\t5D-1 # first\r\n1.5\t−2\r\n3\t0",
        'Run 3\n"y","x","weight"\n0.5,0,7\n-2,1.5,7\n0,3,7\n,,\n',
        "atom;x;y\nHe;0;0,5\nHe;1,5;-2\nHe;3;0\n",
        "0,0 0,5\n1,5 -2,0\n3,0 0,0\n",
        ",x,y\n0,0,0.5\n1,1.5,-2\n2,3,0\n",
        "1 0 0.5\n2 1.5 -2\n3 3 0\n",
        "# x (nm) y (nm)\n0 0.05\n0.15 -0.2\n0.3 0\n",
        "[[0.  0.5]\n [1.5 -2. ]\n [3.  0. ]]\n",
        "3\n1 2 3\nHe 9 9 0\nHe 8 8 0\nHe 7 7 0\n3\n\nHe 0 0.5 0 1 1 1\nHe 1.5 -2 0 1 1 1\nHe 3 0 0 1 1 1\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_of_positions(tmp_path, text, encoding):
    (tmp_path / "start.txt").write_bytes(text.encode(encoding))
    assert np.allclose(Job(**ATOMS, positions=tmp_path / "start.txt").positions, ROWS, rtol=1e-14)


def test_a_file_lies_beside_the_job_file_and_only_its_numbers_are_kept(tmp_path):
    (tmp_path / "start.xyz").write_text("2\n\nH 0 0 0\nH 0 0 7.5\n")
    (tmp_path / "job.toml").write_text(
        'particles = 2\ndimensions = 3\ntrap = "r^2"\nunits = "eV,nm,amu"\ntemperature = 9\npositions = "start.xyz"'
    )
    job = build_job([str(tmp_path / "job.toml")])
    (tmp_path / "start.xyz").unlink()
    assert Job.from_dict(job.replace(seed=1).to_dict()).problem.positions == pytest.approx([0] * 5 + [0.75])


def test_a_run_resumes_without_the_file_and_another_starts_from_it(tmp_path):
    start, output = tmp_path / "start.txt", tmp_path / "run.h5"
    start.write_text("7.01\n")
    keys = {"potential": "5000 (q - 7)^2", "mass": 30, "temperature": 2, "slices": 4, "streams": 2, "seed": 1}
    first = mpipath.run(Job(**keys, positions=start, output=output, samples=64))
    start.unlink()
    assert Job(**keys, positions=start, output=output, samples=64) == first.job
    (position,) = Job(**keys, positions=output).problem.positions
    assert 0 < abs(position - 7) < 0.1


def test_positions_from_a_released_file(tmp_path):
    path = shutil.copy(FIXTURES / "format-2" / "chains.h5", tmp_path)
    with h5py.File(path) as file:
        beads = file["points/p4_N8/configurations/beads"][0, 0, :, 0]
    job = Job(particles=2, dimensions=1, trap="x^4", temperature=3, positions=path)
    assert job.problem.positions == pytest.approx(beads)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"lattice": "fcc"}, "fcc has 3 dimensions, and the job has 2: choose triangular or square"),
        ({"lattice": "diamond"}, "choose fcc, bcc"),
        ({"lattice": "square", "positions": ROWS}, "give one of them"),
        ({"lattice": "square", "sampler": "guided"}, "remove it, or remove sampler"),
        ({"positions": ROWS, "temperature": None, "pair": None}, "no amplitude"),
        ({"positions": ROWS[:2]}, "2 rows of 2 numbers, and the job needs 3 of 2"),
        ({"positions": np.transpose(ROWS)}, "2 rows of 3 numbers"),
        ({"positions": [[0, 0, 1], [1, 0, 0], [2, 0, 0]]}, "3 rows of 3 numbers"),
        ({"positions": [[0, 0], [1, np.nan], [2, 0]]}, "finite"),
        ({"positions": ROWS, "lower": -1}, "y2 = -2 is not between the walls"),
        ({"positions": [[0, 0], [1, 1], [0, 0]]}, "particles 1 and 3 are at the same place"),
        ({"positions": "0,0;1,1;4,0", "box": 4, "trap": None, "pair": "1/r^6"}, "1 and 3 are at the same"),
        ({"positions": "gone.xyz"}, "no file 'gone.xyz'"),
        ({"positions": FIXTURES / "merged.h5"}, "holds no positions"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**DOT | keys)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        ("0 0\n1 one\n2 0", "line 2, column 2: 'one' is not a number"),
        ("0 0\n1\n2 0", "line 2 has 1 columns"),
        ("x (pm),y (pm)\n0,0\n1,1\n2,0", "no known unit"),
        ("3\n\nH 0 0 0\nH 1 0 0\n", "announces 3 atoms, and 2 follow"),
    ],
)
def test_a_faulty_file(tmp_path, text, cause):
    (tmp_path / "start.dat").write_text(text)
    with pytest.raises(InputError, match=cause):
        Job(**ATOMS, positions=tmp_path / "start.dat")
