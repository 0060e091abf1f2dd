"""A job: what to compute and how, validated as it is made."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import product
from typing import Any, Self

from mpipath import limits
from mpipath.errors import InputError
from mpipath.formula.reading import about, formula_text
from mpipath.formula.shape import fingerprint
from mpipath.problem import values
from mpipath.problem.job_file import check_parameter_table, read_job_file
from mpipath.problem.keys import known_keys
from mpipath.problem.models import find_model
from mpipath.problem.overrides import overridden
from mpipath.problem.physics import build_problem
from mpipath.problem.problem import Problem

DEFAULT_LEVEL = 6
DEFAULT_SAMPLES = 10**7
DEFAULT_STEP = 1 / 8


def _key(read: Callable[[Any], Any] = lambda value: value, default: Any = None) -> Any:
    """A key with the function that reads its value. Those without one are read with the potential."""
    return field(default=default, metadata={"read": read})


def _potential_text(potential: Any) -> str:
    text = formula_text(potential)
    model = find_model(text)
    return model.name if model else text


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class Job:
    """A problem, and how to sample it. The keywords are the keys of a job file, and None means the default.

    >>> Job(potential="anharmonic", parameters={"lambda": 10}, end=1, level=[4, 6], samples=1e8).points
    [(4, 8), (6, 8)]

    A formula is text or a sympy expression. The attributes hold the values as read: a tuple for each list,
    an entry for each coordinate in `mass`, `start` and `end`, and seconds for durations.
    """

    potential: str | None = _key(_potential_text)
    parameters: Mapping[str, int | float | str] = _key()
    coordinates: tuple[str, ...] = _key()
    particles: int | None = _key(partial(values.whole, least=1, most=limits.MAX_COORDINATES))
    dimensions: int | None = _key(partial(values.whole, least=1, most=3))
    trap: str | None = _key(formula_text)
    pair: str | None = _key(formula_text)
    mass: tuple[float, ...] = _key(default=1)
    observable: str = _key(partial(values.choice, choices=("amplitude", "partition")), "amplitude")
    average: tuple[str, ...] = _key(values.formulas, ())
    density: str | None = _key()
    start: tuple[float, ...] = _key(default=0)
    end: tuple[float, ...] = _key(default=0)
    time: float = _key(values.positive, 1.0)
    level: tuple[int, ...] | None = _key(partial(values.whole_numbers, most=limits.MAX_LEVEL))
    slices: tuple[int, ...] | None = _key(partial(values.whole_numbers, most=limits.MAX_SLICES))
    samples: int | None = _key(partial(values.whole, least=2, most=limits.MAX_SAMPLES))
    error: float | None = _key(values.positive)
    relative_error: float | None = _key(values.positive)
    sampler: str = _key(partial(values.choice, choices=("guided", "bridge")), "guided")
    sequence: str = _key(partial(values.choice, choices=("random", "sobol")), "random")
    seed: int | None = _key(values.seed)
    streams: int = _key(partial(values.power_of_two, least=limits.MIN_STREAMS, most=limits.MAX_STREAMS), 4096)
    scrambles: int = _key(
        partial(values.power_of_two, least=limits.MIN_SCRAMBLES, most=limits.MAX_STREAMS), 32
    )
    output: str | None = _key(values.file_name)
    checkpoint_every: float = _key(values.duration, 60.0)
    wall_time: float | None = _key(values.duration)

    def __init__(self, /, **keys: Any) -> None:
        given = known_keys(keys)
        state = vars(self)
        for key in fields(self):
            with about(key.name):
                state[key.name] = key.metadata["read"](given[key.name]) if key.name in given else key.default
        problem, parameters = build_problem(state)
        names = tuple(map(str, problem.coordinates))
        state.update(parameters=parameters, coordinates=names, mass=problem.mass, start=problem.start)
        state.update(end=problem.end, density=names[problem.density] if problem.closed else None)
        state.update(_problem=problem, _given={key: _as_given(state[key], given[key]) for key in given})
        self._check_sizes()

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any]) -> Self:
        """The job that `to_dict` describes."""
        if not isinstance(keys, Mapping):
            raise InputError("a job must be a table of keys and values")
        return cls(**known_keys(keys))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], **overrides: Any) -> Self:
        """The job in a TOML file. Keywords override its keys, and `parameters` adds to its table."""
        in_file = read_job_file(path)
        keys = overridden(in_file, known_keys(overrides))
        check_parameter_table(in_file, keys)
        return cls(**keys)

    def replace(self, **keys: Any) -> Self:
        """A job with these keys changed, as in `from_file`. None restores a key's default."""
        kept = {key: value for key, value in vars(self)["_given"].items() if keys.get(key, True) is not None}
        return type(self)(**overridden(kept, known_keys(keys)))

    @property
    def problem(self) -> Problem:
        problem: Problem = vars(self)["_problem"]
        return problem

    @property
    def levels(self) -> tuple[int, ...]:
        return self.level or (DEFAULT_LEVEL,)

    @property
    def slice_counts(self) -> tuple[int, ...]:
        """`slices`, or else the least power of two with ε ≤ 1/8."""
        return self.slices or (1 << (math.ceil(self.time / DEFAULT_STEP) - 1).bit_length(),)

    @property
    def points(self) -> list[tuple[int, int]]:
        """Every pair of a level and a number of slices."""
        return list(product(self.levels, self.slice_counts))

    @property
    def has_target(self) -> bool:
        return self.error is not None or self.relative_error is not None

    @property
    def sample_limit(self) -> int:
        """The paths for each point or, with an error target, their ceiling."""
        return self.samples or (limits.MAX_SAMPLES if self.has_target else DEFAULT_SAMPLES)

    def to_dict(self) -> dict[str, Any]:
        """Every key as strict JSON, with its default filled in unless an error target decides it."""
        keys = {key.name: getattr(self, key.name) for key in fields(self)}
        keys["parameters"] = dict(self.parameters)
        if self.slices or not self.has_target:
            keys.update(level=self.levels, slices=self.slice_counts)
        if not self.has_target:
            keys["samples"] = self.sample_limit
        if len(self.coordinates) == 1:
            keys.update(mass=self.mass[0], start=self.start[0], end=self.end[0])
        return {key: list(value) if isinstance(value, tuple) else value for key, value in keys.items()}

    def differences(self, other: "Job") -> list[str]:
        """The keys that make `other` another problem or another kind of sampling, however each is written."""
        mine, theirs = self._meaning(), other._meaning()
        keys = [key for key in mine if mine[key] != theirs[key]]
        if "potential" in keys:
            written = ("potential", "parameters", "particles", "dimensions", "trap", "pair")
            keys[:1] = [key for key in written if getattr(self, key) != getattr(other, key)]
        return keys

    def _meaning(self) -> dict[str, Any]:
        plain = (
            "coordinates",
            "mass",
            "observable",
            "density",
            "start",
            "end",
            "time",
            "sampler",
            "sequence",
        )
        return {
            "potential": fingerprint(self.problem.potential),
            "average": [fingerprint(formula) for _, formula in self.problem.averages],
            **{key: getattr(self, key) for key in plain},
        }

    def _check_sizes(self) -> None:
        most = min(limits.MAX_SLICES, limits.MAX_PATH_SIZE // len(self.coordinates))
        if self.slices is None and self.slice_counts[0] > most:
            raise InputError(f"time: {self.time:g} needs over {most} slices, the limit: set fewer slices")
        if max(self.slice_counts) > most:
            raise InputError(
                f"slices times coordinates is limited to {limits.MAX_PATH_SIZE}: use at most {most} slices"
            )
        if len(self.points) > limits.MAX_POINTS:
            raise InputError(
                f"level and slices make {len(self.points)} points, and the limit is {limits.MAX_POINTS}"
            )
        if self.scrambles > self.streams:
            raise InputError(
                f"scrambles: {self.scrambles} is more than the {self.streams} streams: raise streams"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(json.dumps(self.to_dict(), sort_keys=True))

    def __repr__(self) -> str:
        return f"Job({', '.join(f'{key}={value!r}' for key, value in vars(self)['_given'].items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (vars(self)["_given"],)


def _as_given(resolved: Any, given: Any) -> Any:
    """A private copy of a key for `replace`, without the model's defaults or an entry for each coordinate."""
    if isinstance(given, Mapping):
        return {str(name): value for name, value in given.items()}
    if isinstance(resolved, tuple) and len(set(resolved)) == 1:
        return resolved[0]
    return resolved
