"""Check the values, the error bars and the warnings of `mpipath run` on random problems, against the continuum.

    tools/in-venv python tools/sweep [--problems 1000] [--seed 1] [--record sweep.jsonl]

A run is *wrong* if any of its values is over 5 errors from the continuum, sampling and discretization together.
The sweep fails if a wrong run has no warning, if 3% of the default runs warn or are refused, or if the stated
discretization error is typically off by a factor of 10. With a record, it carries on where it was stopped.
"""

import argparse
import json
import sys
import time
from collections import Counter
from math import hypot, log, log1p
from pathlib import Path

import numpy as np
from continuum import continuum
from problems import Case, Units, job_keys, random_case

import mpipath

FAR = 5
RESOLVED = 4
"""A deviation of this many sampling errors shows the true discretization error."""
MOST_WARNED, MOST_FACTOR = 0.03, 10
BREAKDOWNS = [
    *({"potential": "q^2/2 + 1000/24*q^4", "level": p, "slices": n} for p, n in [(3, 2), (3, 4), (9, 4)]),
    *({"potential": "anharmonic", "time": 10, "level": p, "slices": n} for p, n in [(3, 4), (9, 8)]),
    {"potential": "abs(q)"},
    {"potential": "1/q", "start": 1},
    {"potential": "anharmonic", "time": 40, "sampler": "bridge", "level": 6, "slices": 256},
    {"potential": "(q^2 - 2)^2", "start": -1.4, "end": 1.4, "time": 20, "sampler": "bridge"},
    *(
        {"potential": name, "observable": "partition", "end": 0}
        for name in ("free", "morse", "poschl-teller")
    ),
]


def codes(report: mpipath.Report) -> list[str]:
    """A value beyond the range of a float is no fault: its logarithm is judged."""
    return sorted({notice.code for row in report.results for notice in row.warnings} - {"out-of-range"})


def sampled_values(case: Case, units: Units, report: mpipath.Report) -> dict[str, tuple[float, float, float]]:
    """Each value with its sampling and its discretization error, back in the case's own units."""
    rows = {"average" if row.observable.startswith("<") else row.observable: row for row in report.results}
    found = {name: (row.value, row.error, row.discretization_error or 0) for name, row in rows.items()}
    if "amplitude" in rows:
        row = rows["amplitude"]
        logarithm = row.log_value + sum(map(log, units.length)) + case.time * units.offset
        return {"logarithm": (logarithm, row.relative_error, log1p(found["amplitude"][2] / (row.value or 1)))}
    for name in {"free_energy", "energy"} & set(found):
        found[name] = np.divide(found[name], units.energy) - (units.offset, 0, 0)
    if "free_energy" in found:
        found["logarithm"] = found["free_energy"] * case.time * (-1, 1, 1)
    for curve in report.curves:
        if curve.name.startswith("<"):
            middle = np.abs(np.array(curve.x) / curve.time - 0.5).argmin()
            found["correlator"] = (curve.values[middle], curve.errors[middle], 0)
    return found


def check(seed: int, number: int) -> dict:
    """One problem's entry in the record. Each of its rows is (deviation, sampling, discretization, doubt)."""
    case, units = random_case(seed, number)
    entry = {"seed": seed, "number": number, "kind": case.kind, "default": case.is_default, "rows": {}}
    began = time.process_time()
    try:
        report = mpipath.run(mpipath.Job(**job_keys(case, units)))
    except mpipath.MpipathError as error:
        return entry | {"codes": ["refused"], "message": str(error)}
    if not report.complete:
        sys.exit(f"stopped by {report.details['stopped_by']} at problem {number}")
    first = report.results[0]
    entry |= {
        "codes": codes(report),
        "point": [first.level, first.slices],
        "seconds": time.process_time() - began,
    }
    if not entry["codes"]:
        found = sampled_values(case, units, report)
        for name, (truth, doubt) in continuum(case).items():
            if name in found and np.isfinite(doubt):
                entry["rows"][name] = [found[name][0] - truth, *found[name][1:], doubt]
    return entry


def distance(entry: dict) -> float:
    """Of the run's worst value, in errors."""
    return max((abs(deviation) / hypot(*errors) for deviation, *errors in entry["rows"].values()), default=0)


def is_judged(entry: dict) -> bool:
    """Whether the continuum is known better than the run claims to know it."""
    rows = entry["rows"].values()
    return bool(rows) and all(doubt < hypot(sampling, stated) for _, sampling, stated, doubt in rows)


def breakdown_warns(keys: dict) -> bool:
    try:
        return bool(codes(mpipath.run(mpipath.Job(**{"end": 1, "samples": 1e5, "seed": 1, **keys}))))
    except mpipath.MpipathError:
        return True


def summarise(entries: list[dict]) -> bool:
    """Print the figures, and say whether they pass."""
    silent = [entry for entry in entries if not entry["codes"]]
    defaults = [entry for entry in entries if entry["default"]]
    warned = sum(bool(entry["codes"]) for entry in defaults)
    distances = np.array([distance(entry) for entry in silent])
    factors = [
        stated / abs(deviation)
        for entry in silent
        for deviation, sampling, stated, doubt in entry["rows"].values()
        if abs(deviation) > RESOLVED * hypot(sampling, doubt)
    ]
    low, median, high = np.quantile(factors or [np.nan], [0.05, 0.5, 0.95])
    print(f"{len(entries)} problems:", dict(Counter(entry["kind"] for entry in entries)))
    print(f"without a warning: {len(silent)}, of which wrong: {np.sum(distances > FAR)}")
    print(
        f"  the farthest {distances.max():.1f} errors; all values within 2 errors in {np.mean(distances < 2):.1%}"
    )
    print(f"  more precise than the continuum is known: {sum(not is_judged(entry) for entry in silent)}")
    print(
        f"default runs: {len(defaults)}, of which warned or refused: {warned} ({warned / len(defaults):.1%})"
    )
    print(f"stated over true discretization error, in {len(factors)} rows that resolve it:")
    print(f"  median {median:.2f}, and 90% between {low:.2f} and {high:.2f}")
    print("warnings:", dict(Counter(code for entry in entries for code in entry["codes"])))
    return (
        distances.max() <= FAR
        and warned < MOST_WARNED * len(defaults)
        and 1 / MOST_FACTOR < median < MOST_FACTOR
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--record", type=Path, help="a file with a line of JSON for each finished problem")
    options = parser.parse_args()
    lines = options.record.read_text().splitlines() if options.record and options.record.exists() else []
    recorded = {(entry["seed"], entry["number"]): entry for entry in map(json.loads, lines)}
    entries = []
    for number in range(options.problems):
        if (entry := recorded.get((options.seed, number))) is None:
            entry = check(options.seed, number)
            if options.record:
                with options.record.open("a") as record:
                    print(json.dumps(entry), file=record)
        entries.append(entry)
        if entry["default"] if entry["codes"] else distance(entry) > FAR:
            verdict = entry["codes"] or f"WRONG by {distance(entry):.1f} errors"
            print(number, verdict, job_keys(*random_case(options.seed, number)), flush=True)
    passed = summarise(entries)
    unnoticed = [keys for keys in BREAKDOWNS if not breakdown_warns(keys)]
    print(f"known breakdowns without a warning: {len(unnoticed)} of {len(BREAKDOWNS)}", *unnoticed)
    return int(bool(unnoticed) or not passed)


if __name__ == "__main__":
    sys.exit(main())
