"""Job files as people save them, and flags on top of them."""

import click
import pytest

from mpipath import InputError, Job
from mpipath.cli.options import build_job, job_options

CLEAN = """# Pöschl and Teller have no part in this
potential = "q^2/2 + lambda/24 * q^4"
end = 0.5
level = [1, 2]
wall_time = "12:00:00"

[parameters]
lambda = 10
"""
EXPECTED = Job(
    potential="q^2/2 + lambda/24 * q^4", end=0.5, level=[1, 2], wall_time="12h", parameters={"λ": 10}
)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "job.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(saved, encoding, line_end):
    assert Job.from_file(saved(CLEAN.replace("\n", line_end).encode(encoding))) == EXPECTED


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("potential", "Potential"),
        ("[parameters]\nlambda", "[PARAMETERS]\nLAMBDA"),
        ("wall_time", "wall-time"),
        ("lambda = 10", 'λ = "10"'),
        ("0.5", '"0.5"'),
        ("0.5", ".5  # no leading zero"),
        ("0.5", "1/2"),
        ("[1, 2]", '["1", "2"]'),
        ("[1, 2]", "1,2"),
        ('"', ""),
        ('"12:00:00"', "“12h”"),
        (" = ", "\u00a0=\u00a0"),
    ],
)
def test_spellings(saved, clean, typed):
    assert Job.from_file(saved(CLEAN.replace(clean, typed))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "time = 2\n", r"below \[parameters\]"),
        (CLEAN + "temperature = 2\n", r"move it above \[parameters\]"),
        (CLEAN + "end = 2\n", r"move it above \[parameters\]"),
        ('potential = "mass q^2"\n[parameters]\nmass = 2\n', r"below \[parameters\]"),
        ('potential = "g q^2"\ng = 2\n', r"under \[parameters\]"),
        ("End = 1\n" + CLEAN, "twice"),
        ("end = 1\n" + CLEAN, "line 4: .*twice"),
        (CLEAN.replace("0.5", "0,5"), "comma"),
        ('potential = "q^2"\ntemperature = 2,17\n', r"write 2.17 for one number, or \[2, 17\]"),
        (CLEAN.replace("end = ", "end: "), "line 3: not valid TOML"),
        ('potential = "q^2\ntime = 1\n', "line 1"),
        ("level = [1, 2\n", "close each bracket"),
        ('potential = "q²"'.encode("cp1252"), "UTF-8"),
        (b"\x89HDF\r\n\x1a\n", "mpipath show"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: ascii(value[-20:]),
)
def test_faulty_files(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        Job.from_file(saved(content))


def test_parameters_may_have_the_names_of_later_keys(saved):
    text = 'potential = "temperature q^2 + box cos(q/period)"\n[parameters]\ntemperature = 3\nperiod = 2\nbox = 5\n'
    job = Job.from_file(saved(text))
    assert job.differences(Job(potential="3 q^2 + 5 cos(q/2)")) == []
    assert (job.temperature, job.period, job.box, job.observable) == (None, None, None, "amplitude")


def test_the_new_keys_as_people_type_them(saved):
    text = "Potential = free\nUnits = cm^-1, Å, amu\nTemperature = 300 K\nlower = -inf\nUpper = 0.2 nm\n"
    expected = Job(
        potential="free", units=["cm-1", "angstrom", "dalton"], temperature=300, lower="-inf", upper=2
    )
    assert Job.from_file(saved(text)) == expected


def test_a_liquid_as_people_type_it(saved):
    text = (
        "particles = 64\ndimensions = 3\npair = Aziz 1995\nstatistics = Bosons\nunits = Kelvin, Angstrom, amu\n"
        "mass = 4.0026 amu\nnumber density = 0.0219 Å^-3\ntemperature = [“1.6 K”, “2 K”]\n"
    )
    keys = {"particles": 64, "dimensions": 3, "pair": "aziz-1995", "statistics": "bose", "mass": 4.0026}
    expected = Job(**keys, units=["K", "angstrom", "dalton"], number_density=0.0219, temperature=[1.6, 2])
    assert Job.from_file(saved(text)) == expected


def test_a_missing_file_suggests_its_neighbour(saved):
    with pytest.raises(InputError, match=r"did you mean .*job\.toml"):
        Job.from_file(saved(CLEAN).with_name("jbo.toml"))


def from_flags(*arguments):
    command = click.command("try")(job_options(lambda **flags: build_job(**flags)))
    return command.main(list(map(str, arguments)), standalone_mode=False)


def test_flags_may_start_with_a_minus():
    job = from_flags("--potential", "-g/cosh(q)^2", "--param", "g=-3", "--start", "-1", "--level", "1,2,4")
    assert job == Job(potential="-g/cosh(q)^2", parameters={"g": -3}, start=-1, level=[1, 2, 4])


@pytest.mark.parametrize("words", ["--temperature 300 K", "--units eV angstrom dalton", "--temperature 1 2"])
def test_a_value_that_the_shell_split(saved, words):
    for job in (["--potential", "q^2"], [saved(CLEAN)]):
        with pytest.raises(InputError, match="put quotes around"):
            from_flags(*job, *words.split())


def test_flags_override_the_file_and_parameters_merge(saved):
    path = saved('potential = "a q^2 + b q^4"\ntime = 3\nseed = 7\n[parameters]\na = 1\nb = 2\n')
    job = from_flags(path, "--param", "b=5", "--seed", "0")
    assert (job.parameters, job.time, job.seed) == ({"a": 1, "b": 5}, 3, 0)
    assert from_flags(path, "--potential", "a q^6").parameters == {"a": 1}


def test_a_potential_flag_replaces_trap_and_pair(saved):
    path = saved('particles = 2\ndimensions = 1\ntrap = "x^2"\npair = "g r^4"\n[parameters]\ng = 1\n')
    assert from_flags(path, "--potential", "harmonic") == Job(potential="harmonic")
    assert from_flags(path, "--potential", "g x1 x2").coordinates == ("x1", "x2")
