"""What the tests of Markov chains share."""

from math import hypot

import mpipath

MOST_ERRORS = 4.5
USUAL_CAP = 0.03


def chains(**keys):
    """The rows of a seeded run, by name. The sampler is `markov` unless the keys say otherwise."""
    job = mpipath.Job(**{"observable": "partition", "sampler": "markov", "seed": 1} | keys)
    return {row.observable: row for row in mpipath.run(job).results}


def total_error(row):
    return hypot(row.error, row.discretization_error)


def assert_close(row, truth, cap, slack=0.0):
    """The value is within 4.5 total errors, and the total error is below the share `cap` of the truth.

    A cap that is a pair bounds the sampling error and the total error. Where the truth is 0, a cap is absolute.
    """
    sampling_cap, total_cap = cap if isinstance(cap, tuple) else (cap, cap)
    assert abs(row.value - truth) < MOST_ERRORS * total_error(row) + slack, (row, truth)
    assert row.error < sampling_cap * (abs(truth) or 1), row
    assert total_error(row) < total_cap * (abs(truth) or 1), row


def assert_matches(rows, expected, caps, slack=0.0):
    """Each expected row is close and has no warning. A row that `caps` does not name gets the usual cap."""
    assert caps.keys() <= expected.keys()
    for name, truth in expected.items():
        assert not rows[name].warnings, rows[name]
        assert_close(rows[name], truth, caps.get(name, USUAL_CAP), slack)


def curve(rows, name):
    return next(found for found in rows["energy"].curves if found.name == name)
