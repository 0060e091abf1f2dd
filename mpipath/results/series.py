"""Sorting the rows of several reports by their physics: what to draw them against, and which belong together."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from mpipath.errors import InputError
from mpipath.formula.names import quoted, spelled, suggestion
from mpipath.problem.job import Job
from mpipath.problem.keys import plain_key
from mpipath.problem.scan import State
from mpipath.results.conditions import VOLUME, Quantities, conditions, is_number
from mpipath.results.report import Report
from mpipath.results.result import Result
from mpipath.results.selection import TYPED_DIGITS
from mpipath.results.title import temperature_text

ONE_SLICE = "one slice"
"""A quantity of the runs that ask for a single slice, which is how the classical limit of any action is taken."""
LONGEST_VALUE = 100
"""A longer one, such as a table of numbers, is known by the first report that has it."""
_FLAGS = {"classical": ("quantum", "classical")}


class Group(NamedTuple):
    """Rows with the same physics, from whatever runs."""

    job: Job
    """Of this state alone."""
    quantities: Quantities
    rows: list[Result]
    source: str
    """The name of the first report that has it."""


def groups_of(reports: Iterable[tuple[str, Report]]) -> list[Group]:
    """From named reports."""
    parts: list[Group] = []
    for name, report in reports:
        by_state = defaultdict(list)
        for row in report.results:
            time = row.time if row.time and report.job.problem.closed else report.job.time
            by_state[State(time, row.scan), _one_slice(report.job, row)].append(row)
        parts += [
            Group(report.job.at(*state), {ONE_SLICE: single}, rows, name)
            for (state, single), rows in by_state.items()
        ]
    groups: dict[tuple[Any, ...], Group] = {}
    first_with: dict[Any, str] = {}
    for part, quantities in zip(parts, conditions([part.job for part in parts]), strict=True):
        for name, value in quantities.items():
            if value is not None and (name == "positions" or len(str(value)) > LONGEST_VALUE):
                quantities[name] = f"as in {first_with.setdefault((name, value), part.source)}"
        quantities |= part.quantities
        group = groups.setdefault(tuple(quantities.values()), part._replace(quantities=quantities, rows=[]))
        group.rows.extend(part.rows)
    return list(groups.values())


def _one_slice(job: Job, row: Result) -> str | None:
    if job.slices != (1,) or row.slices != 1:
        return None
    return f"classical ({ONE_SLICE})" if row.level == 1 or row.action == "primitive" else ONE_SLICE


def varying(groups: Sequence[Group]) -> list[str]:
    return [name for name in groups[0].quantities if _count(groups, name) > 1]


def _count(groups: Iterable[Group], name: str) -> int:
    return len({group.quantities[name] for group in groups})


def _numbers(groups: Sequence[Group]) -> list[str]:
    return [name for name in groups[0].quantities if all(is_number(g.quantities[name]) for g in groups)]


def number_named(groups: Sequence[Group], asked: Any) -> str:
    """The quantity that a user means, which must be a number in every group."""
    numbers, word = _numbers(groups), spelled(str(asked).strip())
    if name := next((name for name in (f"parameter {word}", word, plain_key(word)) if name in numbers), None):
        return name
    choices = [name for name in numbers if _count(groups, name) > 1] or numbers
    fix = suggestion(word, numbers, f"choose from {', '.join(choices)}")
    raise InputError(f"{quoted(asked)} is not a number that all these results have: {fix}")


def at_value(groups: Sequence[Group], name: str, value: float) -> list[Group]:
    if found := [g for g in groups if math.isclose(g.quantities[name], value, rel_tol=TYPED_DIGITS)]:
        return found
    listing = ", ".join(f"{there:.8g}" for there in sorted({group.quantities[name] for group in groups}))
    raise InputError(f"there are no results at {name} = {value:g}: choose from {listing}")


def abscissa(groups: Sequence[Group]) -> str | None:
    """The number that takes the most values, if any varies; in a tie the temperature, which comes first."""
    best = max(_numbers(groups), key=lambda name: _count(groups, name))
    return best if _count(groups, best) > 1 else None


def series_of(groups: Sequence[Group], against: str) -> dict[str, list[Group]]:
    """By label. Whatever else differs makes a series of its own, unless it only goes along with the abscissa.

    A liquid may have another density at each temperature, as along its vapour pressure curve, and each run
    of a series may start from the positions of the run before.
    """
    names = [name for name in varying(groups) if name != against]
    for name in ("positions", *(VOLUME if against in ("temperature", "pressure") else ())):
        rest = [other for other in names if other != name]
        if name in names and _goes_along(split(groups, rest), name, against):
            names = rest
    return {label_of(members[0], names): members for members in split(groups, names)}


def split(groups: Sequence[Group], names: Sequence[str]) -> list[list[Group]]:
    """In the order of the numbers that differ, and otherwise as they came."""
    numbers, series = [name for name in names if name in _numbers(groups)], defaultdict(list)
    for group in sorted(groups, key=lambda group: [group.quantities[name] for name in numbers]):
        series[tuple(group.quantities[name] for name in names)].append(group)
    return list(series.values())


def _goes_along(series: Sequence[Sequence[Group]], name: str, against: str) -> bool:
    """Whether each x has one value, and some value of a longer series has only one x."""
    boxless = name in VOLUME and any(g.quantities[name] is None for members in series for g in members)
    lone = any(len(same) == 1 < len(members) for members in series for same in split(members, [name]))
    return lone and not boxless and all(_count(members, against) == len(members) for members in series)


def check_volumes(groups: Sequence[Group]) -> None:
    """A lone run with another box than a scan has at that temperature is more likely a slip than a series."""
    for name in set(VOLUME) & set(varying(groups)):
        for members in split(
            groups, [other for other in varying(groups) if other not in (name, "temperature")]
        ):
            lone = [same[0] for same in split(members, [name]) if len(same) == 1 and not same[0].rows[0].scan]
            for one, other in combinations(members, 2):
                alike = one.quantities["temperature"] == other.quantities["temperature"]
                if alike and sum(group is one or group is other for group in lone) == 1:
                    raise InputError(
                        f"{one.source} and {other.source} have different boxes at "
                        f"{temperature_text(one.job, one.job.time)}: leave one out or, for a series of each "
                        "box, write --against temperature"
                    )


def label_of(group: Group, names: Collection[str]) -> str:
    """Such as "bose, mass = 2, 300 K"."""
    words = [_words(group, name) for name in sorted(names, key=lambda name: name == "temperature")]
    return ", ".join(dict.fromkeys(filter(None, words)))


def _words(group: Group, name: str) -> str:
    value = group.quantities[name]
    if name == "temperature":
        return temperature_text(group.job, group.job.time)
    if name == ONE_SLICE:
        return value or ("" if group.quantities.get("classical") else "quantum")
    if name in _FLAGS or isinstance(value, bool):
        return _FLAGS.get(name, (f"not {name}", name))[bool(value)]
    if name == "statistics":
        return str(value)
    name = name if name in group.job.parameters else name.replace("_", " ")
    if str(value).startswith("as in "):
        return f"{name} {value}"
    return f"no {name}" if value is None else f"{name} = {f'{value:.12g}' if is_number(value) else value}"
