"""What the tests of Markov chains share."""

from math import hypot

import mpipath


def chains(**keys):
    """The rows of a seeded run, by name. The sampler is `markov` unless the keys say otherwise."""
    job = mpipath.Job(**{"observable": "partition", "sampler": "markov", "seed": 1} | keys)
    return {row.observable: row for row in mpipath.run(job).results}


def assert_matches(rows, expected, caps, slack=0.0):
    """No warning, each value within 4.5 errors, and the errors named in `caps` below those shares of it."""
    for name, truth in expected.items():
        row = rows[name]
        assert not row.warnings, row
        assert abs(row.value - truth) < 4.5 * hypot(row.error, row.discretization_error) + slack, (row, truth)
    for name, cap in caps.items():
        assert rows[name].error < cap * abs(expected[name]), rows[name]


def curve(rows, name):
    return next(found for found in rows["energy"].curves if found.name == name)
