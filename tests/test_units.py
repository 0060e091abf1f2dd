"""No choice, warning or result depends on the units, the origin or the zero of energy."""

from functools import cache
from math import log

import pytest
from hypothesis import given
from restating import changes, seeded

import mpipath

THERMAL = {"observable": "partition"}
PLANE = {"coordinates": "x,y"}
LINES = [
    {"potential": "x^2/2 + x^4", "start": 0, "end": 1, "time": 1},
    {"potential": "200 x^2", "start": 0, "end": 0, "time": 1},
    THERMAL | {"potential": "3 (x^2 - 1)^2 + x/2", "time": 2, "average": ["x^2"]},
    THERMAL | {"potential": "x^2/2 + 1/x^2", "lower": 0, "time": 1},
    THERMAL | {"potential": "4 cos(2 pi x)", "period": 1, "mass": 10, "time": 1},
]
SPECTRA = [
    # A thermal job has no end points. The default ones, at 0, would lie where a shifted exponential overflows.
    THERMAL | {"potential": "100 (1 - exp(-x))^2", "time": 1},
    {"potential": "x^4 - 6 x^2"},
    {"potential": "-1/x", "lower": 0},
    {"potential": "4 cos(2 pi x)", "period": 1, "mass": 10},
    PLANE | {"potential": "x^2 + 3 x y + y^4", "lower": -1, "upper": 2},
]
CHANGES = changes(largest_shift=10**6, largest_constant=10**5)
ROUNDING = 1e-15
"""Of a typed position or a reported energy, which a float holds to this share of the shift or the constant."""


def run(keys):
    return mpipath.run(mpipath.Job(**keys, samples=4096, seed=1)).results


def exact(keys):
    return mpipath.exact(mpipath.Job(**keys)).results


def spectrum(keys):
    return mpipath.spectrum(mpipath.Job(**keys), count=3)


@cache
def as_typed(command, cases_index):
    return command(CASES[command][cases_index])


CASES = {
    run: [*LINES, THERMAL | PLANE | {"potential": "x^2 + y^2 + x^2 y^2", "time": 1}],
    # With a level and no slices, or the reverse, `exact` adds a point for which it chooses the other.
    exact: [keys | ({"slices": 32} if index % 2 else {"level": 4}) for index, keys in enumerate(LINES)],
    spectrum: SPECTRA,
}


def each_case(*commands):
    return [
        pytest.param(command, index, id=f"{command.__name__}-{keys['potential']}")
        for command in commands
        for index, keys in enumerate(CASES[command])
    ]


def restored(row, keys, change):
    """A row's value and error in the original units; for an amplitude or Z, those of its logarithm."""
    energy, constant = float(change.energy), change.constant
    if row.log_value is not None:
        jacobian = log(change.length) * len(keys.get("coordinates", "x").split(","))
        shift = keys["time"] * constant + jacobian * (row.observable == "amplitude")
        return row.log_value + shift, row.relative_error
    if row.observable in ("free_energy", "energy"):
        return row.value / energy - constant, row.error / energy
    return row.value, row.error


def choices(rows):
    """Whether a value fits a float does depend on the units, and says so."""
    return [
        (row.level, row.slices, [notice.code for notice in row.warnings if notice.code != "out-of-range"])
        for row in rows
    ]


def assert_same_rows(rows, changed_rows, keys, change, share):
    """The values may differ by a share of their error, and by what the shift and the constant round off."""
    assert choices(changed_rows) == choices(rows)
    unchanged = change._replace(length=1, energy=1, shift=0, constant=0)
    for row, changed in zip(rows, changed_rows, strict=True):
        (value, error), (found, its_error) = restored(row, keys, unchanged), restored(changed, keys, change)
        rounding = 10 * ROUNDING * (abs(change.constant) + 10 * abs(change.shift) + 100)
        assert found == pytest.approx(value, abs=share * error + rounding), row.observable
        assert its_error == pytest.approx(error, rel=share, abs=rounding + 1e-9), row.observable


@pytest.mark.parametrize(("command", "index"), each_case(run, exact))
@seeded(3)
@given(change=CHANGES)
def test_rows_are_the_same_in_any_units(command, index, change):
    keys = CASES[command][index]
    # A run draws the same paths, so it agrees far within its error. That of `exact` is mostly rounding.
    share = 0.05 if command is run else 2
    assert_same_rows(as_typed(command, index), command(change.job(keys)), keys, change, share)


@pytest.mark.parametrize(("command", "index"), each_case(spectrum))
@seeded(3)
@given(change=CHANGES)
def test_levels_are_the_same_in_any_units(command, index, change):
    found, changed = as_typed(command, index), command(change.job(CASES[command][index]))
    assert changed.action_level == found.action_level
    assert [notice.code for notice in changed.warnings] == [notice.code for notice in found.warnings]
    restored_levels = [level.value / float(change.energy) - change.constant for level in changed.levels]
    rounding = 10 * ROUNDING * abs(change.constant)
    assert restored_levels == pytest.approx([level.value for level in found.levels], abs=1e-8 + rounding)
