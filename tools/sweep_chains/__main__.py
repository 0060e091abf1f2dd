"""Judge the Markov chains on random problems whose answers are known.

    tools/in-venv python tools/sweep_chains --seed 1 [--count 500] [--record sweep.jsonl]

A problem is a *silent miss* if a row with no warning is over 5 total errors off or has no error bar, or if the run
crashes. A *hard* problem may warn or be refused; an *ordinary* one should not. The sweep fails on any silent miss,
or if 3% of the ordinary problems warn. A seed and a number fix a problem, whatever the other options are.

Two processes split a seed with `--share 1/2` and `--share 2/2`. If they have one record, the last sums up both.
"""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from kinds import KINDS, draw, kind_of
from verdict import MOST_ERRORS, Verdict, judged

MOST_WARNED = 0.03


class Outcome(NamedTuple):
    kind: str
    hard: bool
    verdict: Verdict


def share(text: str) -> tuple[int, int]:
    part, parts = map(int, text.split("/"))
    if not 1 <= part <= parts:
        raise ValueError(text)
    return part - 1, parts


def parsed_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--seed", type=int, required=True)
    add("--count", type=int, default=500, help="the problems are numbered from 0 to below this")
    add("--number", type=int, nargs="+", help="run only these problems, and print their jobs")
    add("--kinds", nargs="+", choices=KINDS, default=KINDS, metavar="KIND", help=f"of {', '.join(KINDS)}")
    add("--share", type=share, default=(0, 1), metavar="I/N", help="run only the Ith of N shares")
    add("--streams", type=int, default=16, help="the chains of a problem that does not set them")
    add("--samples", type=int, default=16384, help="the sweeps of a problem that does not set them")
    add("--record", type=Path, help="a file that keeps each verdict, and from which the sweep carries on")
    return parser.parse_args()


def recorded(record: Path | None, seed: int) -> dict[int, Outcome]:
    lines = map(json.loads, record.read_text().splitlines()) if record and record.exists() else []
    return {
        line["number"]: Outcome(line["kind"], line["hard"], Verdict(**line["verdict"]))
        for line in lines
        if line["seed"] == seed
    }


def run(number: int, options: argparse.Namespace) -> Outcome:
    problem, kind = draw(options.seed, number), kind_of(number)
    keys = {"sampler": "markov", "streams": options.streams, "samples": options.samples, "seed": 2 * number}
    verdict = judged(problem, keys := keys | problem.keys)
    label = "MISS" if verdict.missed else "WARNS" if verdict.warned and not problem.hard else "ok"
    distances = {name: round(z, 1) for name, z in verdict.distances.items()}
    print(number, kind, "hard" if problem.hard else "ordinary", label, verdict.failure or distances, end=" ")
    print(*verdict.warnings, f"{verdict.seconds:.1f} s", flush=True)
    if label != "ok" or options.number:
        print(f"    job {json.dumps(keys, ensure_ascii=False)}", problem.merged_with or "")
        print(f"    truth {json.dumps(problem.truth)}", flush=True)
    if options.record:
        line = {"seed": options.seed, "number": number, "kind": kind, "hard": bool(problem.hard)}
        with options.record.open("a") as file:
            file.write(json.dumps(line | {"verdict": asdict(verdict)}) + "\n")
    return Outcome(kind, problem.hard, verdict)


def counts(outcomes: list[Outcome]) -> list[int]:
    """The silent misses; the ordinary problems, and those that warn; the same for the hard; the CPU seconds."""
    found = [sum(verdict.missed for *_, verdict in outcomes)]
    for hard in (False, True):
        warned = [outcome.verdict.warned for outcome in outcomes if outcome.hard == hard]
        found += [len(warned), sum(warned)]
    return [*found, round(sum(verdict.seconds for *_, verdict in outcomes))]


def summed_up(outcomes: list[Outcome]) -> bool:
    """Print the summary, and return whether the sweep passes."""
    row = "{:24}" + "{:>10}" * 6
    print("\n" + row.format("kind", "misses", "ordinary", "warn", "hard", "warn", "CPU s"))
    for kind in dict.fromkeys(outcome.kind for outcome in outcomes):
        print(row.format(kind, *counts([outcome for outcome in outcomes if outcome.kind == kind])))
    missed, ordinary, warned, *_ = total = counts(outcomes)
    print(row.format("all", *total))
    share_warned = warned / max(ordinary, 1)
    print(
        f"\n{missed} of {len(outcomes)} problems are over {MOST_ERRORS} errors off with no warning, and "
        f"{share_warned:.1%} of the ordinary ones warn."
    )
    if distances := [abs(z) for *_, verdict in outcomes for z in verdict.distances.values()]:
        print(
            f"Of the {len(distances)} rows with no warning, {np.mean(np.less(distances, 2)):.1%} lie within 2 errors, "
            f"the median at {np.median(distances):.2f} and the farthest at {max(distances):.1f}."
        )
    return not missed and share_warned < MOST_WARNED


def main() -> int:
    options = parsed_options()
    numbers = [
        number for number in options.number or range(options.count) if kind_of(number) in options.kinds
    ]
    (part, parts), outcomes = options.share, recorded(options.record, options.seed)
    for number in sorted(sorted(numbers, key=kind_of)[part::parts]):
        if number not in outcomes:
            outcomes[number] = run(number, options)
    outcomes |= recorded(options.record, options.seed)
    return int(not summed_up([outcomes[number] for number in numbers if number in outcomes]))


if __name__ == "__main__":
    sys.exit(main())
