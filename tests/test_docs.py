"""Runs every example in the manual, the help and the shipped jobs, checks their numbers, and follows every link."""

import json
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tomllib
from math import hypot
from pathlib import Path

import pytest

import mpipath
from mpipath import Job
from mpipath.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
JOBS = sorted(ROOT.glob("jobs/*.toml"))
LAUNCHER = re.compile(r"^(\$ )?(tools/in-venv )?((mpiexec|mpirun) -n \d+ |srun (--\S+ )*)?")
LENGTH = re.compile(r" --(samples|sweeps|chains) \S+")
SHORT_RUNS = {
    "README.md": "--samples 1e6",
    "docs/model-potentials.md": "--samples 5e5",
    "docs/fluids.md": "--chains 2 --sweeps 192 --slices 24",
    "docs/molecules.md": "--chains 2 --sweeps 256",
    "docs/charges.md": "--chains 2 --sweeps 768",
}
"""The pages that begin with a job and its output, and how to shorten that job."""


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "jobs", tmp_path / "jobs")
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGUSR1)
    yield
    signal.signal(signal.SIGUSR1, handler)


@pytest.fixture(autouse=True, scope="module")
def leaving_no_hasty_starts():
    """Other tests must not find the starts of `tiny`, or a trial chain that set out from them, in a cache."""
    yield
    for name, module in list(sys.modules.items()):
        if name.startswith(("mpipath.sampling.markov.starts.", "mpipath.sampling.markov.pilot")):
            for function in vars(module).values():
                getattr(function, "cache_clear", lambda: None)()


@pytest.fixture
def tiny(monkeypatch, in_a_copy):
    """Two values of each scan, few slices, and two chains of 8 sweeps, or more for a sign."""
    for job in Path("jobs").glob("*.toml"):
        text = re.sub(r"(?m)^((?:temperature|level|slices) = \[[^,]+,[^,]+),.*", r"\1]", job.read_text())
        job.write_text(
            "slices = 5\n" * (bool(re.search(r"(?m)^\[?pair", text)) and "slices" not in text) + text
        )
    for name in ("DEFAULT_CHAINS", "FEW_CHAINS", "FEWEST_CHAINS"):
        monkeypatch.setattr(f"mpipath.problem.methods.{name}", 2)
    for name, value in {
        "plan.FIRST_EQUILIBRATION": 4,
        "notes.MarkovNotes.longest_equilibration": 4,
        "stages._whole": lambda job, _samples: (32 if job.statistics == "fermi" else 4) * job.streams,
        "starts.disorder.BUDGET": 0.05,
        "starts.disorder.FEWEST_STEPS": 10,
        "starts.choice.LARGEST_BATCH": 2,
        "hybrid.plan.FIRST_EQUILIBRATION": 4,
        "hybrid.trial.FIRST_SWEEPS": 4,
        "hybrid.trial.LATER_SWEEPS": 4,
        "hybrid.trial.MOST_SLICES": 2,
        "hybrid.notes.HybridNotes.longest_equilibration": 2,
    }.items():
        monkeypatch.setattr(f"mpipath.sampling.markov.{name}", value)


def commands_in(lines):
    """The arguments of those that are mpipath's, with no length of a run. Scripts have tests of their own."""
    commands = [LENGTH.sub("", LAUNCHER.sub("", line.strip())) for line in lines]
    commands = [shlex.split(line, comments=True)[1:] for line in commands if line.startswith("mpipath ")]
    return [words[: words.index(">")] if ">" in words else words for words in commands]


def run(words):
    """In this process, and so on one rank. `doctor` loads MPI without starting it, which would break ASE here."""
    if words[0] == "doctor":
        subprocess.run([sys.executable, "-m", "mpipath", *words], check=True, timeout=300)
        return
    words = [
        str(match) for word in words for match in (sorted(Path().glob(word)) if "*.h5" in word else [word])
    ]
    with pytest.raises(SystemExit) as ended:
        main(words)
    assert ended.value.code == 0, words


def run_commands(lines):
    commands = commands_in(lines)
    for words in commands:
        few = ["--samples", "2e4"] + ["--seed", "1"] * ("--seed" not in words)
        run(words + few * (words[0] == "run"))
    return len(commands)


def blocks_of(page):
    """The name, the language and the text of each. One that the page says to save is saved."""
    blocks = re.findall(r"(?:`(\S+\.(?:toml|py))`:\n\n)?```(\w+)\n(.*?)```", page.read_text(), re.DOTALL)
    assert 2 * len(blocks) == page.read_text().count("```"), "a block that names no language is not run"
    for name, _, text in blocks:
        if name:
            Path(name).write_text(text)
    return blocks


def is_shipped(text):
    return any(tomllib.loads(text) == tomllib.loads(job.read_text()) for job in JOBS)


@pytest.mark.usefixtures("tiny")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page):
    names = {}
    for name, language, text in blocks_of(page):
        if language == "toml" and not name and not is_shipped(text):
            Path("example.toml").write_text(text)
            run_commands(["mpipath run example.toml"])
        elif language == "python":
            exec(text, names)
        elif language in ("sh", "console"):
            run_commands(text.replace("\\\n", " ").splitlines())


@pytest.mark.parametrize(("page", "shorter"), SHORT_RUNS.items(), ids=SHORT_RUNS)
def test_the_output_that_a_page_begins_with_agrees_with_a_short_run_of_another_seed(page, shorter, capsys):
    blocks = blocks_of(ROOT / page)
    lines = [line for *_, text in blocks for line in text.splitlines()]
    words = commands_in(lines)[0]
    for text in [text for _, language, text in blocks if language == "toml"][:1]:
        assert tomllib.loads(text) == tomllib.loads(Path(words[1]).read_text())
    run([*words[:2], *shorter.split(), "--seed", "2", "--json"])
    rows = json.loads(capsys.readouterr().out)["results"]
    first = next(n for n, line in enumerate(lines) if line.startswith("observable ")) + 1
    for row, line in zip(rows, lines[first : first + len(rows)], strict=True):
        name, _level, _slices, _samples, *numbers = re.split(r"  +", line)
        value, *errors = map(float, numbers[:3])
        printed, found = hypot(*errors), hypot(row["error"], row["discretization_error"])
        assert name == row["observable"]
        assert abs(row["value"] - value) < 4 * hypot(printed, found), name
        assert printed / 2 < found < 12 * printed, name


def test_the_exact_values_in_the_readme():
    report = mpipath.exact(Job.from_file("jobs/anharmonic.toml"))
    continuum, sliced = report.results
    sentence = f"**{sliced.value:.10f}** for these 8 slices, and {continuum.value:.10f} in the continuum"
    readme = (ROOT / "README.md").read_text()
    assert sentence in readme
    assert str(report).splitlines()[0] in readme


@pytest.mark.usefixtures("tiny")
@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.name)
def test_a_shipped_job_runs_as_its_header_says(job):
    assert Job.from_file(job).points
    assert run_commands(line[1:] for line in job.read_text().splitlines() if line.startswith("#   ")) > 0


@pytest.mark.usefixtures("tiny")
@pytest.mark.parametrize("name", ["run", "exact", "spectrum", "action", "euler"])
def test_the_examples_in_the_help_of_a_command_that_needs_no_file_run(name):
    assert run_commands(main.get_command(None, name).help.partition("Example")[2].splitlines()) > 0


def test_the_first_pages_list_every_shipped_job():
    listed = re.findall(r"([\w*-]+\.toml)`", "".join((ROOT / page).read_text() for page in SHORT_RUNS))
    assert [job.name for job in JOBS if not any(map(job.match, listed))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_warning_is_in_the_table():
    sources = "".join(path.read_text() for path in ROOT.glob("mpipath/**/*.py"))
    codes = set(re.findall(r'Notice\(\s*"([a-z-]+)"', sources))
    assert len(codes) > 30
    assert codes - {"ground-state"} <= set(
        re.findall(r"`([a-z-]+)`", (ROOT / "docs/warnings.md").read_text())
    )
