"""Dealing rows to ranks."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mpipath.cluster.schedule import deal


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(st.integers(0, 10**12), min_size=1, max_size=60).filter(any),
    st.lists(st.floats(1, 1e9), min_size=1, max_size=80),
)
def test_every_row_has_one_rank_and_work_follows_speed(remaining, speeds):
    bounds = deal(np.array(remaining), speeds)
    assert (len(bounds), bounds[0], bounds[-1]) == (len(speeds) + 1, 0, len(remaining))
    assert (np.diff(bounds) >= 0).all()
    for rank, speed in enumerate(speeds):
        fair = sum(remaining) * speed / sum(speeds)
        assert abs(sum(remaining[bounds[rank] : bounds[rank + 1]]) - fair) <= max(remaining) * (1 + 1e-9)


def test_a_rank_not_yet_measured_counts_as_the_fastest():
    assert deal(np.ones(10, dtype=int), [0, 0]).tolist() == [0, 5, 10]
    assert deal(np.ones(10, dtype=int), [0, 2, 1]).tolist() == [0, 4, 8, 10]
