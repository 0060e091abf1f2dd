"""Runs every example in the manual, the help and the shipped jobs, with few samples, and follows every link."""

import re
import shlex
import shutil
import signal
from pathlib import Path

import pytest

from mpipath import Job
from mpipath.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
JOBS = sorted(ROOT.glob("jobs/*.toml"))
FEW = ["--samples", "2e4"]
LAUNCHER = re.compile(r"^(\$ )?(tools/in-venv )?((mpiexec|mpirun) -n \d+ |srun (--\S+ )*)?")


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "jobs", tmp_path / "jobs")
    monkeypatch.chdir(tmp_path)
    # Chains equilibrate whatever their samples, which takes a liquid minutes: cut each to 8 sweeps in all.
    for name in ("plan.FIRST_EQUILIBRATION", "notes.MarkovNotes.longest_equilibration"):
        monkeypatch.setattr(f"mpipath.sampling.markov.{name}", 4)
    for name in ("plan.FIRST_EQUILIBRATION", "trial.FIRST_SWEEPS", "trial.LATER_SWEEPS"):
        monkeypatch.setattr(f"mpipath.sampling.markov.hybrid.{name}", 4)
    monkeypatch.setattr("mpipath.sampling.markov.hybrid.notes.HybridNotes.longest_equilibration", 2)
    monkeypatch.setattr("mpipath.sampling.markov.hybrid.trial.MOST_SLICES", 2)
    monkeypatch.setattr("mpipath.sampling.markov.stages._whole", lambda job, _samples: 4 * job.streams)
    handler = signal.getsignal(signal.SIGUSR1)
    yield
    signal.signal(signal.SIGUSR1, handler)


def run_commands(lines):
    """Run those that are mpipath's, in this process and so on one rank. Scripts have tests of their own."""
    commands = [LAUNCHER.sub("", line.strip()) for line in lines]
    commands = [shlex.split(line, comments=True)[1:] for line in commands if line.startswith("mpipath ")]
    for words in commands:
        words = words[: words.index(">")] if ">" in words else words
        words = [
            str(match)
            for word in words
            for match in (sorted(Path().glob(word)) if "*.h5" in word else [word])
        ]
        with pytest.raises(SystemExit) as ended:
            main(words + (FEW if words[0] == "run" else []))
        assert ended.value.code == 0, words
    return len(commands)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page):
    blocks = re.findall(r"(?:`(\S+\.toml)`:\n\n)?```(\w+)\n(.*?)```", page.read_text(), re.DOTALL)
    names = {}
    for name, language, text in blocks:
        if language == "toml":
            Path(name or "example.toml").write_text(text)
            run_commands([] if name else ["mpipath run example.toml"])
        elif language == "python":
            exec(text, names)
        elif language in ("sh", "console"):
            run_commands(text.replace("\\\n", " ").splitlines())
    assert 2 * len(blocks) == page.read_text().count("```"), "a block that names no language is not run"


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.name)
def test_a_shipped_job_runs_as_its_header_says(job):
    assert Job.from_file(job).points
    assert run_commands(line[1:] for line in job.read_text().splitlines() if line.startswith("#   ")) > 0


@pytest.mark.parametrize("name", ["run", "exact", "spectrum", "action", "euler"])
def test_the_examples_in_the_help_of_a_command_that_needs_no_file_run(name):
    assert run_commands(main.get_command(None, name).help.partition("Example")[2].splitlines()) > 0


def test_the_tutorial_lists_every_shipped_job():
    listed = re.findall(r"`([\w*-]+\.toml)`", (ROOT / "docs/tutorial.md").read_text())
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
