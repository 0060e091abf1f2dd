"""A job: what to compute and how, validated as it is made."""

import copy
import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import product
from typing import Any, Literal, Self

from mpipath import limits
from mpipath.errors import InputError
from mpipath.formula.functions import Roughness
from mpipath.formula.reading import about, formula_text
from mpipath.problem import comparison, geometry, methods, readers, values
from mpipath.problem.job_file import check_parameter_table, read_job_file
from mpipath.problem.keys import FIRST_KEYS, known_keys
from mpipath.problem.overrides import overridden
from mpipath.problem.physics import build_problem
from mpipath.problem.problem import Problem
from mpipath.problem.starts import read_lattice
from mpipath.problem.units import Units, read_units

DEFAULT_LEVEL = 6
DEFAULT_SAMPLES = 10**7
NOMINAL_STEP = 1 / 8


def _key(read: Callable[[Any], Any] = lambda value: value, default: Any = None) -> Any:
    """A key with the function that reads its value. Those without one are read together with others."""
    return field(default=default, metadata={"read": read})


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class Job:
    """A problem, and how to sample it. The keywords are the keys of a job file, and None means the default.

    >>> Job(potential="anharmonic", parameters={"lambda": 10}, end=1, level=[4, 6], slices=8).points
    [(4, 8), (6, 8)]

    A formula is text or a sympy expression. The attributes hold the values as read, in the job's own units: a
    tuple for each list, an entry for each coordinate in `mass`, `start`, `end`, the walls and `period`, a
    row of `positions` for each particle, and seconds for durations.
    """

    potential: str | None = _key(readers.potential_text)
    parameters: Mapping[str, int | float | str] = _key()
    coordinates: tuple[str, ...] = _key()
    units: Units | None = _key(read_units)  # noqa: RUF009
    mass: tuple[float, ...] = _key(default=1)
    lower: tuple[float, ...] | None = _key()
    upper: tuple[float, ...] | None = _key()
    period: tuple[float, ...] | None = _key()
    particles: int | None = _key(partial(values.whole, least=1, most=limits.MAX_PARTICLES))
    dimensions: int | None = _key(partial(values.whole, least=1, most=3))
    trap: str | None = _key(formula_text)
    pair: str | None = _key(readers.pair_text)
    box: tuple[float, ...] | None = _key()
    number_density: float | None = _key()
    statistics: str = _key(readers.statistics, "distinguishable")
    observable: str = _key(partial(values.choice, choices=("amplitude", "partition")), "amplitude")
    temperature: tuple[float, ...] | None = _key()
    time: float = _key(readers.time, 1.0)
    average: tuple[str, ...] = _key(values.formulas, ())
    correlation: tuple[str, ...] = _key(readers.correlations, ())
    density: str | None = _key()
    start: tuple[float, ...] = _key(default=0)
    end: tuple[float, ...] = _key(default=0)
    level: tuple[int, ...] | None = _key(partial(values.whole_numbers, most=limits.MAX_LEVEL))
    slices: tuple[int, ...] | None = _key(partial(values.whole_numbers, most=limits.MAX_SLICES))
    samples: int | None = _key(partial(values.whole, least=2, most=limits.MAX_SAMPLES))
    error: float | None = _key(values.positive)
    relative_error: float | None = _key(values.positive)
    sampler: str = _key(partial(values.choice, choices=("guided", "bridge", "markov")))
    sequence: str = _key(partial(values.choice, choices=("random", "sobol")), "random")
    seed: int | None = _key(values.seed)
    streams: int = _key(partial(values.whole, least=limits.MIN_CHAINS, most=limits.MAX_STREAMS))
    scrambles: int = _key(
        partial(values.power_of_two, least=limits.MIN_SCRAMBLES, most=limits.MAX_STREAMS), 32
    )
    lattice: str | None = _key(read_lattice)
    positions: tuple[tuple[float, ...], ...] | None = _key()
    output: str | None = _key(values.file_name)
    checkpoint_every: float = _key(values.duration, 60.0)
    wall_time: float | None = _key(values.duration)

    def __init__(self, /, **keys: Any) -> None:
        given = known_keys(keys)
        state = vars(self)
        for key in fields(self):
            with about(key.name):
                state[key.name] = key.metadata["read"](given[key.name]) if key.name in given else key.default
        state.update(readers.read_with_units(state, given))
        chains_possible = self.observable == "partition" and self.sampler in (None, "markov")
        problem, resolved = build_problem(state, Roughness.CORNERS if chains_possible else Roughness.SMOOTH)
        state.update(resolved, _problem=problem, **methods.resolve_sampling(problem, state))
        state["_given"] = {key: self._as_given(key, given[key]) for key in given}
        # With walls and no end point, the job may be meant for `spectrum`; `check_for` has the last word.
        if not problem.closed and (not problem.has_walls or any(problem.start + problem.end)):
            geometry.check_end_points(problem)
        self._check_sizes()

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any]) -> Self:
        """The job that `to_dict` describes, in this version or an earlier one."""
        if not isinstance(keys, Mapping):
            raise InputError("a job must be a table of keys and values")
        return cls(**known_keys(readers.from_first_version(keys) if keys.keys() == FIRST_KEYS else keys))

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
        """In a scan, the problem at the first temperature."""
        problem: Problem = vars(self)["_problem"]
        return problem

    @property
    def times(self) -> tuple[float, ...]:
        """`time`, or that of each temperature."""
        return self.time, *(readers.reciprocal(self.units, each) for each in (self.temperature or ())[1:])

    def temperature_at(self, time: float) -> float:
        """The temperature that has this time: in kelvin with `units`, and otherwise 1/time."""
        listed = dict(zip(self.times, self.temperature or (), strict=False))
        return listed.get(time) or readers.reciprocal(self.units, time)

    def at(self, time: float) -> Self:
        """The job of one time, which need not be among `times`. Nothing is parsed again."""
        if self.times == (time,):
            return self
        temperature = (self.temperature_at(time),) if self.temperature else None
        change = {"temperature": temperature} if temperature else {"time": time}
        job, problem = object.__new__(type(self)), copy.copy(self.problem)
        vars(problem)["time"] = time
        vars(job).update(vars(self), time=time, temperature=temperature, _problem=problem)
        vars(job)["_given"] = known_keys(overridden(vars(self)["_given"], change))
        return job

    @property
    def sampler_is_default(self) -> bool:
        """Whether `sampler` was left out, so that it may be replaced by one that serves better."""
        return "sampler" not in vars(self)["_given"]

    def check_for(self, command: Literal["run", "exact", "spectrum"]) -> None:
        """Refuse what this job asks and the command cannot honour."""
        if command != "run":
            methods.refuse_what_only_chains_do(self.problem, command)
        if command != "spectrum" and not self.problem.closed:
            geometry.check_end_points(self.problem)

    @property
    def levels(self) -> tuple[int, ...]:
        """`level`, or else a nominal one. A run chooses its own from the problem, and its results tell which."""
        return self.level or (max(methods.MARKOV_LEVELS) if self.sampler == "markov" else DEFAULT_LEVEL,)

    @property
    def slice_counts(self) -> tuple[int, ...]:
        """`slices`, or else a nominal number: the least power of two with ε ≤ 1/8. A run chooses its own."""
        steps = math.ceil(min(self.time / NOMINAL_STEP, self.most_slices))
        return self.slices or (min(1 << (steps - 1).bit_length(), self.most_slices),)

    @property
    def points(self) -> list[tuple[int, int]]:
        """Every pair of one of `levels` and one of `slice_counts`."""
        return list(product(self.levels, self.slice_counts))

    @property
    def most_slices(self) -> int:
        if self.sampler == "markov":
            return limits.MAX_SLICES
        return min(limits.MAX_SLICES, limits.MAX_PATH_SIZE // len(self.coordinates))

    @property
    def has_target(self) -> bool:
        return self.error is not None or self.relative_error is not None

    @property
    def _chooses_samples(self) -> bool:
        return self.has_target or self.sampler == "markov"

    @property
    def sample_limit(self) -> int:
        """The samples of each point or, where an error target or Markov chains decide them, their ceiling."""
        return self.samples or (limits.MAX_SAMPLES if self._chooses_samples else DEFAULT_SAMPLES)

    def to_dict(self) -> dict[str, Any]:
        """Every key as strict JSON, with its default filled in unless the run decides it. Infinity is "inf"."""
        keys = {key.name: getattr(self, key.name) for key in fields(self)}
        keys["parameters"] = dict(self.parameters)
        if self.temperature:
            keys["time"] = None
        if not self._chooses_samples:
            keys["samples"] = self.sample_limit
        if len(self.coordinates) > limits.MAX_COORDINATES:
            keys["coordinates"] = None
        if not 1 < len(self.coordinates) <= limits.MAX_COORDINATES:
            keys |= {key: self._shortest(key) for key in geometry.FOR_EACH_COORDINATE if keys[key]}
        return {key: _as_json(value) for key, value in keys.items()}

    def differences(self, other: "Job") -> list[str]:
        """The keys that make `other` another problem or another kind of sampling, however each is written."""
        return comparison.differences(self, other)

    def _shortest(self, key: str) -> float | tuple[float, ...]:
        numbers = geometry.shortest(key, getattr(self, key), self.dimensions)
        return numbers[0] if len(numbers) == 1 else numbers

    def _as_given(self, key: str, given: Any) -> Any:
        """A private copy of a key for `replace`, without the model's defaults or an entry for each coordinate."""
        if key == "parameters":
            return {str(name): value for name, value in given.items()}
        if key in geometry.FOR_EACH_COORDINATE:
            return self._shortest(key)
        resolved = getattr(self, key)
        if key == "positions":
            return resolved
        return resolved[0] if isinstance(resolved, tuple) and len(set(resolved)) == 1 else resolved

    def _check_sizes(self) -> None:
        if max(self.slice_counts) > self.most_slices:
            raise InputError(
                f"slices times coordinates is limited to {limits.MAX_PATH_SIZE}: "
                f"use at most {self.most_slices} slices"
            )
        if (count := len(self.points) * len(self.times)) > limits.MAX_POINTS:
            raise InputError(
                f"level, slices and temperature make {count} points, and the limit is {limits.MAX_POINTS}"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(json.dumps(self.to_dict(), sort_keys=True))

    def __repr__(self) -> str:
        return f"Job({', '.join(f'{key}={value!r}' for key, value in vars(self)['_given'].items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (vars(self)["_given"],)


def _as_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_as_json(entry) for entry in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
