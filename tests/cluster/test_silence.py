"""A rank's patience, on a clock that the test moves."""

import signal
from types import SimpleNamespace

import pytest

from mpipath.cluster import silence
from mpipath.cluster.silence import Silence, Watch
from mpipath.cluster.stopping import Stop


@pytest.fixture
def wait(monkeypatch):
    """Waits through polls that are so many seconds apart, with a limit of 100 s."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, sleep=lambda _: None)
    monkeypatch.setattr(silence, "time", clock)
    monkeypatch.setattr(silence, "_end_process_after", lambda _: None)

    def wait(gaps, stop):
        def done():
            clock.now += gaps.pop()
            return not gaps

        Watch(0, stop, 100).wait(done, busy_with="the step")

    return wait


def test_the_limit_is_shorter_once_the_run_is_told_to_stop(wait, capsys):
    stop = Stop()
    wait([1] * 99, stop)
    with pytest.raises(Silence):
        wait([1] * 200, stop)
    assert "the step in 101 s" in capsys.readouterr().err
    stop(signal.SIGUSR1, None)
    with pytest.raises(Silence):
        wait([1] * 200, stop)
    assert "the step in 16 s" in capsys.readouterr().err


def test_a_suspension_is_no_silence(wait, capsys):
    wait([1, 1, 3600, 1], Stop())
    assert not capsys.readouterr().err
