"""Real ranks: the same bits at any count, and stopping, failing and being killed together."""

import json
import signal
import socket
import sys
from pathlib import Path

import pytest
from launching import CHECKOUT, MPIPATH, PAPER_JOB, TIME_OUT, mpiexec, wait_until
from toy_chains import JOB as TOY_JOB
from toy_chains import toy_chains

import mpipath
from mpipath.cluster.launch import mpi_library
from mpipath.cluster.silence import RANK_LOST

pytestmark = pytest.mark.mpi


def test_three_ranks_through_the_api(launcher, tmp_path, writer, subtests):
    done = launcher.run(Path(__file__).with_name("ranks_program.py"), ranks=3)
    assert done.returncode == 0, done.stderr
    ranks = [json.loads((tmp_path / f"rank-{rank}.json").read_text()) for rank in range(3)]
    calm = ranks[0]["calm"]["results"]

    for kind in ("scan", "fewer blocks than ranks", "sobol", "target", "partition"):
        with subtests.test(f"the same bits on 1, 2 and 3 ranks: {kind}"):
            reports = [report for seen in ranks for report in seen[kind]]
            assert [report["ranks"] for report in reports] == [1, 3, 2, 3, 2, 3]
            stored = mpipath.load(tmp_path / f"{kind}.h5").to_dict()
            assert stored["complete"]
            assert stored["results"][0]["value"] > 0
            assert stored["details"]["writer"] == writer
            assert all(report["results"] == stored["results"] for report in reports)

    with subtests.test("a fresh seed is shared"):
        assert ranks[0]["fresh seed"] == ranks[1]["fresh seed"] == ranks[2]["fresh seed"]
        assert ranks[0]["fresh seed"]["results"] != calm

    with subtests.test("a slow rank gets little work, and changes no bit"):
        draws = [seen["slow rank"]["draws"] for seen in ranks]
        assert sum(draws) == calm[0]["samples"] // 2
        assert draws[2] < sum(draws) / 6
        assert ranks[0]["slow rank"]["results"] == calm

    with subtests.test("a signal to one rank stops all"):
        assert [seen["signal"]["complete"] for seen in ranks] == [False] * 3

    for case, failure, words in [
        ("failure", "ComputationError", "not finite"),
        ("different jobs", "InputError", "COMM_SELF"),
        ("refused file", "InputError", "differs in time"),
        ("full disk", "ComputationError", "the last checkpoint is whole"),
    ]:
        with subtests.test(f"raised on all ranks: {case}"):
            assert all(seen[case]["failure"] == failure and words in seen[case]["message"] for seen in ranks)
    assert mpipath.load(tmp_path / "full.h5").to_dict()["results"] == calm

    with subtests.test("rank 0 writes where the others cannot"):
        stored = mpipath.load(tmp_path / "unshared.h5").to_dict()
        assert (stored["details"]["writer"], stored["results"]) == ("serial", calm)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("job", ["paths", "chains"])
def test_killed_runs_end_with_the_bits_of_a_calm_one(launcher, job, writer):
    """The chains are bosons in a box. The writer is the build's, and `.ci/run` tests both builds."""
    mpiexec()
    flags = ("--kills", 10, "--job", job, "--writer", writer)
    done = launcher.finish(launcher.start(CHECKOUT / "tools" / "kill_and_resume.py", *flags), 2 * TIME_OUT)
    assert done.returncode == 0, done.stderr
    counts = json.loads(done.stdout)
    assert counts["kills"] == 10
    assert counts["writes cut short"] >= 1
    assert counts[f"resumed runs that wrote with {writer}"] >= 1
    assert counts["runs with equal bits"] >= 1


def test_a_live_run_can_be_read_but_not_joined_and_stops_at_a_signal(launcher, tmp_path, writer):
    output = tmp_path / "run.h5"
    flags = ("--samples", "1e13", "--output", output, "--checkpoint-every", 0.1, "--json")
    running = launcher.start(*MPIPATH, "run", PAPER_JOB, *flags, ranks=2)
    wait_until(lambda: output.exists() or running.poll() is not None)
    early = mpipath.load(output)
    assert not early.complete
    with pytest.raises(mpipath.InputError, match="in use by another run"):
        mpipath.run(early.job, overwrite=True)
    wait_until(lambda: mpipath.load(output).results[0].samples > early.results[0].samples)

    running.send_signal(signal.SIGUSR1)
    done = launcher.finish(running)
    assert done.returncode == 75, done.stderr
    report = json.loads(done.stdout)
    assert (report["complete"], report["ranks"]) == (False, 2)
    assert report["results"] == mpipath.load(output).to_dict()["results"]
    assert done.stderr.count(f"{writer} writer") == done.stderr.count("run the same command again") == 1


@pytest.mark.parametrize(
    ("frozen", "place", "words"),
    [
        (0, "toy_chains.ToyKernel.advance", f"rank 0 on {socket.gethostname()!r} did not answer"),
        (2, "toy_chains.ToyKernel.advance", f"rank 2 on {socket.gethostname()!r} did not answer"),
        (1, "mpipath.storage.mpio._open", "did not get through opening the checkpoint"),
        (1, "mpipath.storage.mpio._close", "did not get through closing the checkpoint"),
    ],
    ids=["rank 0", "another", "opening", "closing"],
)
def test_a_frozen_rank_is_named_and_ends_the_run(launcher, tmp_path, writer, frozen, place, words):
    if "mpio" in place and writer != "mpio":
        pytest.skip("this h5py is serial")
    running = launcher.start(Path(__file__).with_name("freezing_program.py"), frozen, place, ranks=3)
    done = launcher.finish(running, within=90)
    assert done.returncode == RANK_LOST, done.stderr
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert not (frozen and list(tmp_path.glob(".*")))  # A frozen rank 0 leaves its lock to be taken over.
    with toy_chains():
        resumed = mpipath.run(TOY_JOB.replace(output=tmp_path / "run.h5"))
        assert resumed.results == mpipath.run(TOY_JOB).results


def test_ranks_with_different_flags_are_refused(launcher, tmp_path):
    script = 'rank=${PMI_RANK:-$OMPI_COMM_WORLD_RANK}; exec "$@" --seed $((rank + 1)) --output part$rank.h5'
    command = ("sh", "-c", script, "sh", sys.executable, *MPIPATH, "run", PAPER_JOB)
    done = launcher.finish(launcher.spawn(mpiexec(), "-n", 2, *command))
    assert done.returncode == 2
    assert done.stderr.count("rank 1 differs from rank 0 in --seed, --output") == 1
    assert not list(tmp_path.iterdir())


def test_differing_processors_are_pointed_out(launcher):
    """The second rank compiles for the oldest processor of its family. MPICH is told to set PMI_ID alone."""
    command = (sys.executable, *MPIPATH, "run", PAPER_JOB, "--samples", "1e5", "--json")
    options = () if mpi_library().startswith("Open MPI") else ("-pmi-port",)
    second = ("env", "NUMBA_CPU_NAME=generic", *command)
    done = launcher.finish(launcher.spawn(mpiexec(), *options, "-n", 1, *command, ":", "-n", 1, *second))
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert (report["ranks"], len(report["details"]["processors"])) == (2, 2)
    assert done.stderr.count("processors differ") == 1


def test_a_round_exchanges_a_few_numbers_in_a_few_steps(launcher):
    mpiexec()
    done = launcher.run(CHECKOUT / "tools" / "benchmark" / "exchange.py", "--ranks", "2,12", "--json")
    assert done.returncode == 0, done.stderr
    few, many = json.loads(done.stdout)
    assert few["round_bytes"] == many["round_bytes"] == [40, 40]
    assert 1 < many["round_steps"] <= 11


def test_bad_input_gives_one_message(launcher):
    done = launcher.run(*MPIPATH, "run", "--potential", "q^2 +* 1", ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("syntax error") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("fault", "words", "code"),
    [("1 / 0", "ZeroDivisionError", 1), ("ranks.world.comm.Send(b'', 2)", "MPI.Exception", RANK_LOST)],
    ids=["in Python", "in MPI"],
)
def test_a_crash_on_one_rank_ends_all(launcher, fault, words, code):
    """A failure in MPI has the code of a lost rank, after which the job scripts requeue."""
    program = (
        "from mpipath.cluster.ranks import assemble\n"
        "with assemble() as ranks:\n"
        f"    ranks.everywhere(lambda: ranks.world.rank and {fault})\n"
    )
    done = launcher.run("-c", program, ranks=2)
    assert done.returncode == code
    assert words in done.stderr
    assert "rank 1 failed" in done.stderr


@pytest.mark.parametrize("command", ["run", "doctor"])
@pytest.mark.parametrize("foreign", ["mpiexec", "srun"])
def test_another_mpis_launcher_is_caught_before_any_file(launcher, tmp_path, command, foreign):
    library = mpi_library() or pytest.skip("there is no MPI library")
    if foreign == "srun":
        variables, fix = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}, "srun --mpi=pmi"
    else:
        hydra = {"PMI_SIZE": "2", "PMI_RANK": "0", "MPI_LOCALNRANKS": "2"}
        open_mpi = {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0", "PMIX_RANK": "0"}
        variables, fix = hydra if library.startswith("Open MPI") else open_mpi, "launch with"
    flags = (PAPER_JOB, "--output", "run.h5") if command == "run" else ()
    done = launcher.run(*MPIPATH, command, *flags, **variables)
    assert done.returncode == 2
    assert "does not match the MPI library" in done.stderr
    assert fix in done.stderr
    assert not list(tmp_path.iterdir())


def test_doctor_counts_the_ranks(launcher, writer):
    done = launcher.run(*MPIPATH, "doctor", "--json", ranks=2)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert (found["ranks"], list(found["hosts"].values()), found["problems"]) == (2, [2], [])
    assert found["parallel_hdf5"] == (writer == "mpio")
    assert found["mpi_library"] == mpi_library()
    assert found["vector_bits"] in (128, 256, 512)
