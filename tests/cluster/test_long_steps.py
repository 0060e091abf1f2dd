import threading
import time

import pytest

from mpipath.activity import counting, doing, under_way
from mpipath.cli.activity import Reporter
from mpipath.cluster import ranks as ranks_module
from mpipath.cluster.ranks import assemble
from mpipath.cluster.stopping import Stopped


def test_a_counted_loop_tells_its_share_and_time_left_after_ever_longer_waits(monkeypatch):
    clock, reporter, lines = [0.0], Reporter(), {}
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    with doing("planning"), doing("annealing"):
        for second in counting(range(20)):
            for _ in counting("an inner loop leaves the count to the outer one"):
                if line := reporter.line(clock[0]):
                    lines[second] = line
            clock[0] += 1
        assert under_way()[-1].count is None
    assert lines == {
        2: "Planning: annealing: 10%, 0:00:18 left",
        5: "Planning: annealing: 25%, 0:00:15 left",
        11: "Planning: annealing: 55%, 0:00:09 left",
    }


def test_the_wall_time_ends_a_long_loop_and_its_thread():
    ended = threading.Event()

    def endless():
        try:
            with doing("annealing"):
                for _ in counting(range(10**5)):
                    time.sleep(0.01)
        finally:
            ended.set()

    with assemble() as ranks:
        ranks.stop.set_clocks(1e-9, watch_slurm=False)
        with pytest.raises(Stopped):
            ranks.on_root(endless)
    assert ended.wait(60)
    assert ranks.stop.reason == "the wall time"


def test_the_wall_time_leaves_a_short_loop_to_finish(monkeypatch):
    monkeypatch.setattr(ranks_module, "POLL_SECONDS", 0.001)
    monkeypatch.setattr(ranks_module, "SHORT_LOOP_SECONDS", 600)

    @doing("annealing")
    def short():
        return [time.sleep(0.01) or item for item in counting(range(5))]

    with assemble() as ranks:
        ranks.stop.set_clocks(1e-9, watch_slurm=False)
        assert ranks.on_root(short) == [0, 1, 2, 3, 4]
