"""Reports with units, several temperatures, curves and Markov chains."""

import csv
import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from mpipath import Job, Report, Result
from mpipath.results.correlator import effective_gap
from mpipath.results.dimensions import unit_of
from mpipath.results.result import ChainDiagnostics, Curve, Notice

LIQUID = Job(
    particles=10,
    dimensions=3,
    box=9,
    pair="aziz-1979",
    units="K,Å,u",
    mass=4,
    temperature=[2, 4],
    statistics="bose",
)
CHAINS = ChainDiagnostics(12.5, 0.41, 1.1, 800.0, 300, permutation_changes=77)
ROWS = tuple(
    Result(name, 4, 25, 10**4, -32.1, 0.2, diagnostics=CHAINS, time=time, tail=tail)
    for time in LIQUID.times
    for name, tail in (("energy", -13.25), ("sign", None))
)


def words(report):
    return [line.split() for line in str(report).splitlines()]


def test_the_table_of_a_liquid():
    lines = words(Report(LIQUID, ROWS))
    assert ["energy", "4", "4", "25", "10000", "-32.10", "0.20", "-3.210", "±", "0.020", "K"] in lines
    assert ["2", "4", "25", "8.00e+02", "12.5", "0.41", "1.1", "300", "77"] in lines
    assert "beyond half the box: energy -13.25 K." in str(Report(LIQUID, ROWS))


def test_curves_and_chain_diagnostics_come_back_from_json():
    curve = Curve("<x(tau) x(0)>", 4, 25, 0.25, (0, 1), (2, 1), (0.1, 0.1), (math.nan, 3), (math.nan, 0.5))
    report = Report(LIQUID, (*ROWS[:2], replace(ROWS[2], curves=(curve,)), ROWS[3]))
    data = json.loads(report.to_json())
    assert ([entry["gaps"] for entry in data["curves"]], "curves" in data["results"][2]) == (
        [[None, 3]],
        False,
    )
    assert Report.from_dict(data) == report
    assert [(row["temperature"], row["x"], row["gap"]) for row in report.curve_rows()] == [
        (4, 0, None),
        (4, 1, 3),
    ]


def test_the_job_in_json_has_the_level_and_the_slices_that_were_chosen():
    report = Report(LIQUID.replace(level=4), ROWS)
    data = report.to_dict()
    assert (data["job"]["level"], data["job"]["slices"], data["chosen"]) == ([4], [25], ["slices"])
    assert Report.from_dict(data).job.slices is None


def test_csv_names_the_temperature_and_the_unit_after_the_first_versions_columns():
    text = Report(LIQUID, ROWS).to_csv()
    assert text.startswith(
        "observable,level,slices,samples,value,error,log_value,relative_error,discretization_error,"
        "effective_samples,largest_weight_share,tail_index,stream_agreement,warnings,"
    )
    row = next(csv.DictReader(io.StringIO(text)))
    shown = [row[key] for key in ("time", "temperature", "unit", "tail", "acceptance", "effective_samples")]
    assert shown == ["0.5", "2.0", "K", "-13.25", "0.41", "800.0"]


def test_a_warning_names_its_temperature():
    rows = (replace(ROWS[0], warnings=(Notice("drift", "go on"),)), *ROWS[1:])
    assert Report(LIQUID, rows).warning_lines() == ["warning [drift] (2 K, p = 4, N = 25): go on"]


def test_each_temperature_has_its_own_fit_and_a_wall_has_none():
    job = Job(potential="q^2", temperature=[1, 2])
    rows = tuple(
        Result("energy", 2, n, 100, time + 1 / n**2, 1e-9, time=time)
        for time in job.times
        for n in (2, 4, 8, 16)
    )
    assert {fit.time: fit.value for fit in Report(job, rows).fits} == pytest.approx({1: 1, 0.5: 0.5})
    assert Report(job.replace(lower=0), rows).fits == ()


@pytest.mark.parametrize(
    ("average", "unit"),
    [
        ("x", "nm"),
        ("(x - 0.7)^2 + x y", "nm^2"),
        ("1/sqrt(x^2 + y^2)", "nm^-1"),
        ("|x|^1.5", "nm^(3/2)"),
        ("x (y > 0)", "nm"),
        ("x > 0", ""),
        ("cos(x)", ""),
        ("x + x^2", ""),
        ("k x^2", ""),
    ],
)
def test_the_unit_of_an_average(average, unit):
    keys = {"potential": "k (x^2 + y^2)", "coordinates": "x,y", "parameters": {"k": 3}, "temperature": 1}
    assert unit_of(Job(**keys, units="eV,nm,u", average=average), f"<{average}>") == unit


def test_the_effective_gap_of_one_level_is_that_level():
    tau = np.linspace(0, 2, 9)
    gaps = effective_gap([np.cosh(1.7 * (2 - tau)), -np.cosh(tau)], 0.25)
    assert gaps[0, 1:-1] == pytest.approx(1.7)
    assert np.isnan([*gaps[0, [0, -1]], *gaps[1]]).all()
