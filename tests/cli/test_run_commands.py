"""What `run`, `show` and `merge` print."""

import csv
import json
import os
import sys
from pathlib import Path

import pytest
from launching import PAPER_JOB

from mpipath.cli.main import main

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))  # main sets the number of threads.

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return call


def test_run_show_and_merge_print_the_same_results(call):
    code, out, err = call("run", PAPER_JOB, "--samples", "1e5", "--output", "a.h5", "--json")
    report = json.loads(out)
    assert (code, report["complete"], report["ranks"]) == (0, True, 1)
    assert f"seed {report['job']['seed']}" in err
    assert "serial writer" in err
    assert json.loads(call("show", "a.h5", "--json")[1]) == report
    value = pytest.approx(report["results"][0]["value"], rel=1e-14)
    assert json.loads(call("merge", "a.h5", "--output", "b.h5", "--json")[1])["results"][0]["value"] == value
    (row,) = csv.DictReader(call("show", "b.h5", "--csv")[1].splitlines())
    assert float(row["value"]) == value


def test_a_long_run_logs_plain_lines_and_warns_once_that_nothing_is_saved(call, monkeypatch):
    monkeypatch.setattr("mpipath.cli.progress.FIRST_LINE_SECONDS", 0)
    code, out, err = call("run", PAPER_JOB, "--samples", "1e14", "--wall-time", "0.001")
    assert code == 75
    assert "Not complete" in out
    assert err.count("nothing is saved") == 1
    assert "/s" in err
    assert "left, 0.159" in err
    assert "\x1b" not in err


def test_a_terminal_gets_a_bar(call, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TTY_INTERACTIVE", "1")
    _, out, err = call("run", PAPER_JOB, "--samples", "1e5", "--json")
    assert json.loads(out)["complete"]
    assert "━" in err
    assert "left, 0.159" in err
    assert "nothing is saved" not in err


def test_warnings_go_to_standard_error(call):
    code, out, err = call("run", PAPER_JOB, "--samples", "1e4", "--slices", 1, "--time", 4, "--json")
    (warning, *_) = json.loads(out)["results"][0]["warnings"]
    assert code == 0
    assert f"warning [{warning['code']}]" in err


def test_show_gives_the_progress_and_takes_several_files(call):
    files = [FIXTURES / "stopped.h5", FIXTURES / "exact.h5"]
    code, out, _ = call("show", *files)
    assert code == 0
    assert all(words in out for words in ("stopped.h5", "Not complete", "%", "exact.h5", "continuum"))
    listed = json.loads(call("show", *files, "--json")[1])["files"]
    assert [(report["file"], report["complete"]) for report in listed] == [
        (str(files[0]), False),
        (str(files[1]), True),
    ]
    rows = csv.DictReader(call("show", *files, "--csv")[1].splitlines())
    assert {row["file"] for row in rows} == set(map(str, files))


@pytest.mark.parametrize(
    "arguments", [("show", "absent.h5"), ("show", "."), ("merge", FIXTURES / "exact.h5")]
)
def test_a_wrong_file_is_bad_input(call, arguments):
    code, out, err = call(*arguments)
    assert (code, out, len(err.splitlines())) == (2, "", 1)


def test_the_action_of_a_job_with_units_says_what_its_mass_is(call):
    code, _, err = call("action", PAPER_JOB.replace("anharmonic", "bond"), "--level", 2)
    assert code == 0
    assert "each mass is 239.2253" in err
