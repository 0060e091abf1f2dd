import sys
import threading

from mpipath.activity import doing, under_way
from mpipath.cli import activity
from mpipath.cli.activity import PATIENCE, Reporter, reporting_activity


def test_a_quick_step_says_nothing_and_a_slow_one_speaks_once():
    reporter = Reporter()
    with doing("planning"), doing("fitting"), doing("compiling the kernel"):
        began = under_way()[0].began
        lines = [reporter.line(began + wait) for wait in (0.1, 1.9, 60)]
    assert lines == [None, "Planning: compiling the kernel...", None]
    assert under_way() == ()


def test_many_quick_steps_count_as_one_slow_one_unless_there_is_a_pause():
    reporter = Reporter()
    with doing("deriving level 5"):
        began = under_way()[0].began
        assert reporter.line(began) is None
    with doing("deriving level 6"):
        assert reporter.line(began + PATIENCE + 0.01) == "Deriving level 6..."
    assert reporter.line(began + 10) is None
    with doing("writing"):
        assert reporter.line(under_way()[0].began + 0.1) is None


def test_the_watcher_writes_to_standard_error_alone(monkeypatch, capsys):
    monkeypatch.setattr(activity, "PATIENCE", 0)
    written = threading.Event()
    monkeypatch.setattr(sys.stderr, "flush", written.set)
    with reporting_activity(), doing("deriving the action at level 6"):
        assert written.wait(60)
    assert capsys.readouterr() == ("", "Deriving the action at level 6...\n")
