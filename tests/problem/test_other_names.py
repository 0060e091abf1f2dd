"""`chains` and `sweeps`, and the answers to keys that mpipath does not have."""

import pytest

from mpipath import InputError, Job
from mpipath.cli.main import main

WELL = {"potential": "q^2", "temperature": 1}


def test_chains_and_sweeps_choose_markov_chains(tmp_path):
    expected = Job(**WELL, streams=4, samples=100, sampler="markov")
    (tmp_path / "job.toml").write_text('potential = "q^2"\ntemperature = 1\nChains = 4\nsamples = 5')
    assert Job(**WELL, chains=4, sweeps=100) == Job.from_file(tmp_path / "job.toml", sweeps=100) == expected


def test_a_parameter_may_have_such_a_name():
    assert Job(potential="chains q^2", parameters={"chains": 2}).sampler == "guided"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"chains": 4, "streams": 4}, "given twice"),
        ({"sweeps": 40, "sampler": "guided"}, "sweeps is for Markov chains"),
        ({"chemical_potential": 1}, "no grand canonical ensemble"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        Job(**WELL, **keys)


@pytest.mark.parametrize(
    ("flag", "code", "words"),
    [
        ("--chemical-potential=1", 2, ["no grand canonical ensemble"]),
        (
            "--help",
            0,
            [
                "The system:",
                "--trap FORMULA",
                "What to compute:",
                "--average",
                "--chains",
                "Output and running:",
            ],
        ),
    ],
)
def test_the_command_line(capsys, flag, code, words):
    with pytest.raises(SystemExit) as ended:
        main(["run", flag])
    text = "".join(capsys.readouterr())
    assert (ended.value.code, sorted(words, key=text.index)) == (code, words)
