"""The command line's frame: help, messages and exit codes, alone and under a launcher."""

import os
import subprocess
import sys

import pytest

from mpipath import __version__
from mpipath.cli.main import COMMANDS
from mpipath.cluster.launcher_env import launcher_rank, launcher_size

PROGRAM = [sys.executable, "-m", "mpipath"]
ACTION = ["action", "--level", "2"]


def start(*command, **settings):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.run(command, text=True, timeout=120, check=False, **{**streams, **settings})


def python(*lines, **settings):
    return start(sys.executable, "-c", "\n".join(["from mpipath.cli.main import main", *lines]), **settings)


def test_version():
    assert start(*PROGRAM, "--version").stdout == f"mpipath {__version__}\n"


def test_help_lists_the_commands_and_loads_no_heavy_library():
    done = python(
        "import atexit, sys", "atexit.register(lambda: print(*sys.modules, file=sys.stderr))", "main()"
    )
    assert done.returncode == 0
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)
    assert "..." not in done.stdout.partition("Commands:")[2], "a summary is too long for its line"
    heavy = {"sympy", "numpy", "numba", "scipy", "h5py", "rich", "mpi4py", "matplotlib"}
    assert heavy.isdisjoint(done.stderr.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example(name):
    assert f"mpipath {name}" in start(*PROGRAM, name, "-h").stdout.partition("Example")[2]


@pytest.mark.parametrize(
    ("arguments", "fix"),
    [
        (["rnu"], "did you mean 'run'"),
        (["job.toml"], "mpipath run job.toml"),
        (["run", "--slises", "4"], "--slices"),
        (["run", "--beta", "4"], "write --time; or, for a name in the formula write --param beta="),
        (["run", "-T", "300"], "write --time or --temperature"),
        (["spectrum", "--start", "1"], "spectrum does not use start"),
        (["exact", "--lambda", "10"], "--param lambda=VALUE"),
        (["run", "--param", "lambda"], "NAME=VALUE"),
        (["exact", "--potential", "q^2", "--time", "-1"], "time: must be positive"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, fix):
    done = start(*PROGRAM, *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("error:")) == (2, "", 1)
    assert fix in done.stderr
    assert "Traceback" not in done.stderr


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = start(*PROGRAM, *ACTION, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def test_ctrl_c_gives_no_traceback():
    done = python(
        "import signal, mpipath.cli.action as action",
        "signal.signal(signal.SIGINT, signal.default_int_handler)",
        "action.command.callback = lambda **flags: signal.raise_signal(signal.SIGINT)",
        f"main({ACTION})",
    )
    assert (done.returncode, done.stderr) == (130, "error: interrupted\n")


@pytest.mark.parametrize(("chosen", "threads"), [({}, "1 1"), ({"OMP_NUM_THREADS": "3"}, "3 None")])
def test_one_thread_unless_the_user_chose(chosen, threads):
    clean = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    done = python(
        "import atexit, os",
        "atexit.register(lambda: print(os.getenv('OMP_NUM_THREADS'), os.getenv('OPENBLAS_NUM_THREADS')))",
        "main(['--version'])",
        env={**clean, **chosen},
    )
    assert done.stdout.splitlines()[-1] == threads


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, (0, None)),
        ({"PMI_RANK": "2", "PMI_SIZE": "4"}, (2, 4)),
        ({"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "3", "PMIX_RANK": "1"}, (1, 3)),
        ({"PMIX_RANK": "1"}, (1, None)),
        ({"SLURM_PROCID": "5", "SLURM_STEP_NUM_TASKS": "8"}, (5, 8)),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "8"}, (0, None)),
        ({"PMI_RANK": "3", "PMI_SIZE": "4", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "1"}, (3, 4)),
    ],
)
def test_the_launchers_rank_and_size(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    assert (launcher_rank(), launcher_size()) == expected


@pytest.mark.mpi
@pytest.mark.parametrize("arguments", [["rnu"], ["run", "--slises", "4"], ["run", "--potential", "q^2 +"]])
def test_ranks_give_one_message_between_them(arguments, launcher):
    done = launcher.run("-m", "mpipath", *arguments, ranks=2)
    assert (done.returncode, done.stderr.count("error:")) == (2, 1)
