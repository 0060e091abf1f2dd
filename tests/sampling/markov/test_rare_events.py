"""What the chains seldom or never see gets no confident error bar."""

import numpy as np
from chained import assert_close, chains


def codes(row):
    return {notice.code for notice in row.warnings}


def test_an_average_that_never_or_seldom_varied_says_so():
    rows = chains(potential="q^2/2", average=["q > 9", "q < 9", "q > 4.1", "q > 1", "2"], samples=16384)
    for name, value in (("<q > 9>", 0), ("<q < 9>", 1)):
        assert abs(rows[name].value - value) < 1e-12
        assert (rows[name].error, codes(rows[name])) == (None, {"never-varied"})
    assert codes(rows["<q > 4.1>"]) & {"rare-event", "never-varied"}
    assert not rows["<q > 1>"].warnings + rows["<2>"].warnings


def test_a_sign_that_never_changed_has_no_error_bar():
    sign = chains(particles=2, dimensions=3, box=300, statistics="fermi", streams=4, samples=512)["sign"]
    assert (sign.value, sign.error, codes(sign)) == (1, None, {"rare-exchange"})


def test_windings_too_rare_to_be_seen_are_in_the_error():
    levels = (2 * np.pi * np.arange(-30, 31) / 4.6) ** 2 / 2
    energy = chains(particles=1, dimensions=1, box=4.6, streams=4, samples=512)["energy"]
    assert_close(energy, np.average(levels, weights=np.exp(-levels)), 0.003)
