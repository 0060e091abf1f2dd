"""Numbers as text, and the forms of a report."""

import csv
import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from mpipath import Job, Report, Result
from mpipath.results.numbers import format_columns, format_count, format_logarithm, format_value
from mpipath.results.result import Density, Diagnostics, Notice

JOB = Job(potential="anharmonic", parameters={"lambda": 10}, end=1, seed=2**64 - 1)
ROW = Result("amplitude", 6, 8, 10**8, 0.15943703, 4.94e-6, diagnostics=Diagnostics(9.1e7, 2e-8, 0.04, 1.02))
TAILS = Notice("heavy-tails", "a few paths carry the sum: use the guided sampler")


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (0.15943703, 4.94e-6, ("0.1594370", "0.0000049")),
        (-9.12124387e-17, 3.1e-21, ("-9.12124e-17", "0.00031e-17")),
        (1234567.8, 3400, ("1.2346e+06", "0.0034e+06")),
        (0.0999999, 9.96e-5, ("0.10000", "0.00010")),
        (0.208049301719180, 0.0, ("0.208049301719180", "0")),
        (1 / 3, 1e-30, ("0.333333333333333", "1.0e-30")),
        (1e-9, 1.0, ("0.0", "1.0")),
        (-946.2, 11.3, ("-946", "11")),
        (0.5, math.nan, ("0.500000", "-")),
        (math.inf, 1.0, ("-", "-")),
        (None, None, ("-", "-")),
    ],
)
def test_a_value_has_the_digits_that_its_error_warrants(value, error, expected):
    assert format_columns(value, error) == expected


def test_printing_moves_a_value_by_far_less_than_its_error():
    random = np.random.default_rng(1)
    for _ in range(500):
        value = random.normal() * 10 ** random.uniform(-200, 200)
        error = abs(value) * 10 ** random.uniform(-13, 3)
        shown, shown_error = map(float, format_value(value, error).split(" ± "))
        assert abs(shown - value) <= 0.1 * error
        assert shown_error == pytest.approx(error, rel=0.051, abs=0)


def test_a_value_beyond_a_float_is_printed_from_its_logarithm():
    log_value = math.log(1.234567) - 500 * math.log(10)
    assert format_logarithm(log_value, 1e-4) == ("1.23457e-500", "0.00012e-500")
    row = Result("amplitude", 6, 8, 100, None, None, log_value=-log_value, relative_error=1e-2)
    assert "8.100e+499  0.081e+499" in str(Report(JOB, (row,)))


def test_counts_are_short_and_exact():
    counts = [4096, 10**7, 368 * 10**9, 2**24]
    assert list(map(format_count, counts)) == ["4096", "1e7", "3.68e11", "16777216"]


def test_the_table_holds_all_that_qualifies_a_value():
    rows = (
        replace(ROW, discretization_error=1.3e-8),
        Result("amplitude", 3, 2, 10**8, None, None, warnings=(TAILS,)),
    )
    report = Report(JOB, rows, complete=False, ranks=2, seconds=1.9)
    lines = [line.split() for line in str(report).splitlines()]
    assert ["amplitude", "6", "8", "1e8", "0.1594370", "0.0000049", "1.3e-08", "-"] in lines
    assert ["amplitude", "3", "2", "1e8", "-", "-", "-", "heavy-tails"] in lines
    assert ["6", "8", "9.10e+07", "2.0e-08", "0.04", "1.02"] in lines
    assert "Not complete" in str(report)
    assert str(2**64 - 1) in str(report)
    assert max(map(len, str(report).splitlines())) <= 100
    assert repr(report) == str(report)


def test_a_warning_is_spelled_out_once_with_its_points():
    rows = tuple(replace(ROW, slices=slices, warnings=(TAILS,)) for slices in (2, 2, 4))
    expected = f"warning [heavy-tails] (p = 6, N = 2; p = 6, N = 4): {TAILS.message}"
    assert Report(JOB, rows).warning_lines() == [expected]


def test_json_is_strict_whatever_the_numbers():
    row = replace(ROW, samples=np.int64(5), value=np.float64("inf"), error=math.nan)
    text = Report(JOB, (row,), details={"rates": np.array([1.0, np.nan])}).to_json()
    data = json.loads(text, parse_constant=pytest.fail)
    assert [data["results"][0][key] for key in ("samples", "value", "error")] == [5, None, None]
    assert data["details"] == {"rates": [1.0, None]}


def test_a_report_comes_back_from_its_json():
    row = replace(ROW, warnings=(TAILS,), density=Density("q", (0.0, 1.0, 2.0), (0.4, 0.6), (0.01, 0.02)))
    report = Report(JOB, (row, Result("amplitude", None, None, None, 0.16, 1e-13)), False, 3, 2.5)
    assert Report.from_dict(json.loads(report.to_json())) == report


def test_csv_keeps_every_digit_and_holds_no_spreadsheet_formula():
    names = ["=1+1", " +q", "-q", "@q", "\t=q"]
    rows = tuple(replace(ROW, observable=name, value=-1 / 3) for name in names)
    table = list(csv.DictReader(io.StringIO(Report(JOB, rows).to_csv())))
    assert [row["observable"] for row in table] == ["'=1+1", "'+q", "'-q", "'@q", "'=q"]
    assert {float(row["value"]) for row in table} == {-1 / 3}


def test_rows_are_flat_and_share_their_keys():
    first, second = Report(JOB, (replace(ROW, warnings=(TAILS,)), replace(ROW, diagnostics=None))).to_rows()
    assert list(first) == list(second)
    assert (first["tail_index"], first["warnings"], second["tail_index"]) == (0.04, "heavy-tails", None)


def test_text_from_a_file_is_inert_in_a_notebook_and_a_terminal():
    report = Report(JOB, (replace(ROW, observable="<b>\x1b[2J", warnings=(Notice("a", "<script>"),)),))
    assert '<td style="text-align:left">&lt;b&gt;' in report._repr_html_()
    assert "&lt;script&gt;" in report._repr_html_()
    assert "\x1b" not in str(report)
