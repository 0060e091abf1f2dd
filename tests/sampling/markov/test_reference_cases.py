"""The jobs of the files in `cases/`, as users type them, against continuum values from separate programs.

Each case has a `job` and its `expected` rows. `doubt` is the relative error of those values, and `within` caps the
total error of the first as a share of it; `caps` does so for the others. `shorter` holds the keys that cut the run
down for a test. A case with `or_warns` also passes if every expected row has one of those warning codes.
"""

import tomllib
from math import hypot
from pathlib import Path

import pytest
from chained import MOST_ERRORS, USUAL_CAP, total_error

import mpipath

HARMLESS = {"rare-exchange", "rare-winding"}
CASES = {
    f"{file.stem}: {name}": case
    for file in sorted(Path(__file__).with_name("cases").glob("*.toml"))
    for name, case in tomllib.loads(file.read_text(encoding="utf-8")).items()
}


def codes(row):
    return {notice.code for notice in row.warnings} - HARMLESS


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_case_is_right_or_warns_of_the_true_cause(case):
    job = mpipath.Job(**case["job"] | case.get("shorter", {}), seed=1)
    rows, expected = {row.observable: row for row in mpipath.run(job).results}, case["expected"]
    if all(codes(rows[name]) & set(case.get("or_warns", ())) for name in expected):
        return
    assert not any(map(codes, rows.values())), rows
    caps = case.get("caps", {}) | {next(iter(expected)): case["within"]}
    for name, truth in expected.items():
        error = total_error(rows[name])
        assert abs(rows[name].value - truth) < MOST_ERRORS * hypot(error, case["doubt"] * truth), rows[name]
        assert 0 < error <= caps.get(name, USUAL_CAP) * abs(truth), rows[name]
