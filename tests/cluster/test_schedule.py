"""Dealing streams to ranks."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mpipath.cluster.schedule import LEAST_GAIN, deal
from mpipath.cluster.share import even_owners


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(st.integers(0, 10**12), min_size=1, max_size=60).filter(any),
    st.lists(st.floats(1, 1e9), min_size=1, max_size=80),
)
def test_work_follows_speed_and_finished_streams_stay(remaining, speeds):
    remaining, speeds = np.array(remaining), np.array(speeds)
    before = even_owners(len(remaining), len(speeds))
    after = deal(before, remaining, speeds.tolist())
    assert (after[remaining == 0] == before[remaining == 0]).all()
    ends = [(np.bincount(owners, remaining, len(speeds)) / speeds).max() for owners in (before, after)]
    # Some rank is below its fair share, so no stream need end later than if that rank took it on top.
    bound = (remaining.sum() + len(speeds) * remaining.max()) / speeds.sum()
    assert ends[1] <= min(ends[0], bound / (1 - LEAST_GAIN) * (1 + 1e-6))


def test_a_rank_not_yet_measured_counts_as_the_fastest():
    ones = np.ones(10, dtype=int)
    assert np.bincount(deal(0 * ones, ones, [0, 0])).tolist() == [5, 5]
    assert np.bincount(deal(0 * ones, ones, [0, 2, 1])).tolist() == [4, 4, 2]


def test_streams_move_only_from_the_slow_rank_and_only_for_a_gain():
    owners, remaining = even_owners(12, 3), np.full(12, 100)
    assert deal(owners, remaining, [1, 1.02, 0.99]) is owners
    assert deal(owners, remaining, [1, 0.4, 1]).tolist() == [0, 0, 0, 0, 1, 1, 0, 2, 2, 2, 2, 2]


def test_a_rank_too_slow_for_one_stream_gets_none():
    assert 1 not in deal(np.arange(3), np.full(3, 100), [1, 0.1, 1])
