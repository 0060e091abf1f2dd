"""A calculator that fails, lies or changes; and files that name one."""

import os
import signal
from functools import partial

import numpy as np
import pytest
from force_fields import WELL, well

import mpipath
from mpipath.cli.main import main
from mpipath.errors import CalculatorError, InputError


def run(**keys):
    return mpipath.run(mpipath.Job(**WELL | keys))


@pytest.fixture(scope="module")
def whole():
    return run()


def after(calls, fault):
    """A calculator whose answers go through `fault` once it has made so many calls."""
    made = []

    def calculator(positions, cell):
        made.extend(positions)
        return fault(*well(positions, cell)) if len(made) > calls else well(positions, cell)

    return calculator


def diverge(*_):
    raise ArithmeticError("the SCF did not converge")


FAULTS = {
    "failed with ArithmeticError: the SCF did not converge": diverge,
    "not finite": lambda energies, forces: (energies, forces * np.nan),
    r"of 2 atoms, and returned .* \(\d+, 1, 2\)": lambda energies, forces: (energies, forces[:, :1]),
    "must return two arrays": lambda energies, forces: None,
}


@pytest.mark.parametrize(("words", "fault"), FAULTS.items(), ids=["exception", "nan", "atoms", "nothing"])
def test_a_fault_is_named_and_loses_nothing(tmp_path, whole, words, fault):
    output, calls = tmp_path / "run.h5", whole.results[0].diagnostics.force_calls
    with pytest.raises(CalculatorError, match=f"{words}.*saved in"):
        run(calculator=after(calls - 300 - len(words), fault), output=output)
    assert 0 < mpipath.load(output).results[0].samples < 32
    assert run(calculator=after(400, diverge), output=output).results == whole.results


def test_a_fault_in_the_trial_loses_none_of_its_calls_unless_the_potential_changes(tmp_path, whole):
    def counted(spring):
        made = []
        calculator = lambda positions, cell: made.extend(positions) or well(positions, cell, spring)  # noqa: E731
        report = run(calculator=calculator, output=tmp_path / f"{spring}.h5")
        return report.results, report.results[0].diagnostics.force_calls - len(made)

    for spring in (1, 2):
        with pytest.raises(CalculatorError):
            run(calculator=after(500, diverge), output=tmp_path / f"{spring}.h5")
    with (tmp_path / "1.h5.trial").open("ab") as journal:
        journal.write(b"half of an entry")
    results, saved = counted(1)
    assert results == whole.results
    assert 490 < saved <= 500
    assert counted(2)[1] <= 0
    assert not list(tmp_path.glob("*.trial"))


def test_a_fault_among_tempered_chains_loses_nothing(tmp_path):
    keys = {"temperature": [0.5, 0.6], "tempering": True, "samples": 8}
    expected = run(**keys).results
    calls = sum(row.diagnostics.force_calls for row in expected if row.observable == "energy")
    for made in (calls - 300, 31, 37, 43, 49, 55):
        with pytest.raises(CalculatorError, match="saved in"):
            run(**keys, calculator=after(made, diverge), output=tmp_path / "run.h5")
    assert run(**keys, output=tmp_path / "run.h5").results == expected


def test_a_signal_ends_the_trajectory_under_way(tmp_path, whole):
    later = []

    def interrupt(energies, forces):
        later.append(os.kill(os.getpid(), signal.SIGUSR1))
        return energies, forces

    calls = whole.results[0].diagnostics.force_calls
    assert not run(calculator=after(calls - 300, interrupt), output=tmp_path / "run.h5").complete
    assert len(later) == 1
    assert run(output=tmp_path / "run.h5").results == whole.results


NOISE = np.random.default_rng(0)
LIES = {
    "0.5292 times the work.*units": lambda energies, forces: (energies, forces * 0.52917721),
    "1.01 times the work": lambda energies, forces: (energies, forces * 1.01),
    "sign": lambda energies, forces: (energies, -forces),
    "too noisy": lambda energies, forces: (energies, forces + NOISE.normal(0, 0.05, forces.shape)),
    "not the gradient.*convergence": lambda energies, forces: (
        energies,
        forces + forces[..., ::-1] * [0.2, -0.2],
    ),
}


@pytest.mark.parametrize(("words", "lie"), LIES.items(), ids=["units", "scale", "sign", "noise", "curl"])
def test_forces_that_are_not_the_gradient_are_refused_within_a_few_calls(words, lie):
    made = []
    with pytest.raises(CalculatorError, match=words):
        run(calculator=after(0, lambda *answer: made.append(1) or lie(*answer)))
    assert len(made) < 12


def test_a_changed_potential_is_neither_resumed_nor_merged(tmp_path, whole):
    first, second, third = (tmp_path / f"{name}.h5" for name in "abc")
    run(output=first)
    stiffer = partial(well, spring=1.001)
    with pytest.raises(InputError, match="the potential has changed"):
        run(calculator=stiffer, output=first)
    run(calculator=stiffer, output=second, seed=2)
    with pytest.raises(InputError, match="another potential"):
        mpipath.merge([first, second])
    other = run(calculator=partial(well), output=third, seed=3)
    counts = [
        report.results[0].diagnostics.force_calls for report in (whole, other, mpipath.merge([first, third]))
    ]
    assert counts[0] + counts[1] == counts[2]


def test_only_run_imports_the_calculator_of_a_job_file(tmp_path, monkeypatch, capsys):
    def command(*words):
        with pytest.raises(SystemExit) as ended:
            main(list(words))
        assert ended.value.code == 0, capsys.readouterr().err

    (folder := tmp_path / "project").mkdir()
    (folder / "mine.py").write_text(
        "from force_fields import well\nopen('imported', 'w').close()\nprint('chatter')\n"
        "def make(spring):\n    return lambda positions, cell: well(positions, cell, spring)\n"
    )
    keys = WELL | {"calculator": "mine.py:make"}
    (folder / "job.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in keys.items()))
    monkeypatch.chdir(tmp_path)
    command(
        "run", "project/job.toml", "--set", "calculator_arguments.spring=2.5", "--output", "run.h5", "--json"
    )
    printed = capsys.readouterr()
    assert printed.out.startswith("{")
    assert "force calls" in printed.err
    (tmp_path / "imported").unlink()
    assert mpipath.load("run.h5").job.calculator_arguments == {"spring": 2.5}
    command("show", "run.h5")
    command("merge", "run.h5", "--output", "merged.h5")
    command("plot", "run.h5", "--output", "run.png")
    assert not (tmp_path / "imported").exists()


@pytest.mark.parametrize(
    ("calculator", "words"),
    [
        ("no_such_module:f", "no module 'no_such_module'"),
        ("absent.py:f", "no file 'absent.py'"),
        ("force_fields:nothing", "nothing named"),
        ("force_fields:WELL", "neither an ASE calculator nor a function"),
        ("<lambda>", "give it again"),
        ("ase.calculators.emt:EMT", "three dimensions"),
    ],
)
def test_a_calculator_that_cannot_be_loaded_is_explained(calculator, words):
    with pytest.raises(InputError, match=words):
        run(calculator=calculator)


@pytest.mark.mpi
def test_ranks_beyond_the_chains_share_the_beads_and_change_no_bit(launcher, tmp_path, whole):
    """Rank 2 also makes a call that lasts longer than a rank may be silent, and later fails."""
    (tmp_path / "shared.py").write_text(
        "import time\nfrom mpi4py import MPI\nfrom force_fields import well\nrank, made = MPI.COMM_WORLD.rank, []\n"
        "def forces(positions, cell):\n"
        "    made.append(1)\n"
        "    time.sleep(7 if (rank, len(made)) == (2, 20) else 0)\n"
        "    assert (rank, len(made)) != (2, 450), 'out of memory'\n"
        "    return well(positions, cell)\n"
    )
    keys = WELL | {"calculator": "shared.py:forces", "output": "run.h5"}
    (tmp_path / "job.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in keys.items()))
    failed = launcher.run("-m", "mpipath", "run", "job.toml", "--silence-limit=6", ranks=3)
    assert failed.returncode == 1, failed.stderr
    assert "on rank 2, the calculator failed with AssertionError: out of memory" in failed.stderr
    assert "idle" not in failed.stderr
    assert mpipath.load(tmp_path / "run.h5").details["progress"][0]["force_calls"] > 2000
    assert run(output=tmp_path / "run.h5").results == whole.results
