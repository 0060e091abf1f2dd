"""The flag `--set`, which changes one entry of a table, and flags that are switches."""

import pytest

from mpipath import InputError, Job
from mpipath.cli.main import main
from mpipath.cli.options import build_job

MIXTURE = """
dimensions = 2
trap = "r^2"
temperature = 1

[species.He]
Count = 4
statistics = "bose"

[species.H2]
count = 1
mass = 2

[pairs]
He-H2 = "g/r"

[parameters]
g = 3
"""


def from_flags(*words):
    flags = main.get_command(None, "run").make_context("run", list(words)).params
    return build_job(
        **{name: flags[name] for name in flags.keys() - {"overwrite", "writer", "silence_limit", "as_json"}}
    )


@pytest.fixture
def changed(tmp_path):
    (tmp_path / "job.toml").write_text(MIXTURE)
    return lambda *settings: from_flags(str(tmp_path / "job.toml"), *(f"--set={each}" for each in settings))


def test_only_the_named_entry_changes(changed):
    job = changed("species.He.count=20", "Species.H2.trap = x^2 + 2.5 y^2", "parameters.g=4", "seed=7")
    assert job.species == {
        "He": {"count": 20, "statistics": "bose"},
        "H2": {"count": 1, "mass": 2, "trap": "x^2 + 2.5 y^2"},
    }
    assert (job.particles, job.pairs, job.parameters, job.seed) == (21, {"He-H2": "g/r"}, {"g": 4}, 7)
    assert changed().replace(**{"species.He.count": 20}) == changed("species.He.count=20")


def test_a_pair_is_found_in_either_order(changed):
    job = changed("pairs.H2-He=1/r^2")
    assert (job.pairs, job.parameters) == ({"H2-He": "1/r^2"}, {})


def test_an_empty_value_removes_an_entry(changed):
    assert changed("species.He.statistics=").species["He"] == {"count": 4}
    job = changed("species.H2=")
    assert (list(job.species), job.pairs, job.parameters) == (["He"], None, {})


def test_a_job_from_flags_alone():
    words = "--dimensions 1 --temperature 1 --set species.A=2 --set species.B.count=1 --set pairs.A-B=r^2"
    assert from_flags(*words.split()) == Job(
        dimensions=1, temperature=1, species={"A": 2, "B": 1}, pairs={"A-B": "r^2"}
    )


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("species.He.count", "KEY=VALUE"),
        ("trap=", "KEY=VALUE"),
        ("path=x", "unknown key"),
        ("species.he.count=2", "did you mean 'He'"),
        ("species.Ne.mass=2", "Ne: count is missing"),
        ("species.Ne=", "no species 'Ne' to remove"),
        ("specie.He.count=2", "did you mean 'species'"),
        ("species.He.count.x=2", "names no entry"),
        ("temperature.low=2", "names no entry"),
    ],
)
def test_refusals(changed, setting, cause):
    with pytest.raises(InputError, match=cause):
        changed(setting)


def test_a_key_is_set_once():
    with pytest.raises(InputError, match="seed is given twice"):
        from_flags("--potential", "q^2", "--seed", "1", "--set", "seed=2")


def test_a_switch_takes_a_value_or_none(tmp_path):
    path = str(tmp_path / "job.toml")
    (tmp_path / "job.toml").write_text('potential = "q^2"\ntemperature = 1\n')
    commands = [[path], [path, "--classical"], ["--classical", path], [path, "--classical", "false"]]
    commands += [["--classical", "--seed", "1", path], ["--classical=yes", path]]
    assert [from_flags(*words).classical for words in commands] == [False, True, True, False, True, True]
