"""A job: what to compute and how, validated as it is made."""

import copy
import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, Self

from mpipath import limits
from mpipath.errors import InputError
from mpipath.formula.functions import Roughness
from mpipath.formula.reading import about
from mpipath.problem import comparison, geometry, methods, readers, species, structure, values
from mpipath.problem.calculator import plain_arguments
from mpipath.problem.entries import with_whole_tables
from mpipath.problem.job_file import check_parameter_table, read_job_file
from mpipath.problem.keys import FIRST_KEYS, KEYS, known_keys
from mpipath.problem.overrides import overridden
from mpipath.problem.physics import build_problem
from mpipath.problem.problem import Problem
from mpipath.problem.scan import (
    NO_SCAN,
    Lists,
    Scanned,
    State,
    changes,
    combinations,
    point_seed,
    scan_text,
    value_of,
)
from mpipath.problem.tables import Columns
from mpipath.problem.units import Units

DEFAULT_LEVEL = 6
DEFAULT_SAMPLES = 10**7
NOMINAL_STEP = 1 / 8


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class Job:
    """A problem, and how to sample it. The keywords are the keys of a job file, and None means the default.

    >>> Job(potential="anharmonic", parameters={"lambda": 10}, end=1, level=[4, 6], slices=8).points
    [(4, 8), (6, 8)]

    A formula is text or a sympy expression. The attributes hold the values as read, in the job's own units: a
    tuple for each list, an entry for each coordinate in `mass`, `start`, `end`, the walls and `period`, a
    row of `positions` for each particle, and seconds for durations. A key or a parameter that is scanned holds
    a tuple of its values, and `at` gives the plain job of each. `species` holds what each species was given;
    `problem` has the masses and positions that result.
    """

    potential: str | None
    parameters: Mapping[str, Any]
    tables: Mapping[str, Columns] | None
    coordinates: tuple[str, ...]
    units: Units | None
    mass: tuple[float, ...]
    lower: tuple[float, ...] | None
    upper: tuple[float, ...] | None
    period: tuple[float, ...] | None
    particles: int | None
    species: Mapping[str, Mapping[str, Any]] | None
    dimensions: int | None
    trap: str | None
    pair: str | None
    pairs: Mapping[str, str] | None
    charge: float | None
    screening_length: float | None
    structure: Mapping[str, Any] | None
    calculator: str | None
    calculator_arguments: Mapping[str, Any] | None
    socket: str | int | None
    box: tuple[float, ...] | None
    number_density: float | tuple[float, ...] | None
    cutoff: float | None
    pressure: float | tuple[float, ...] | None
    statistics: str
    classical: bool
    observable: str
    temperature: tuple[float, ...] | None
    time: float
    average: tuple[str, ...] | Mapping[str, str]
    correlation: tuple[str, ...]
    density: str | None
    histogram: tuple[str, ...] | Mapping[str, str]
    bins: Mapping[str, tuple[float, ...]] | None
    measure: tuple[str, ...]
    isotopes: Mapping[str, float] | None
    start: tuple[float, ...]
    end: tuple[float, ...]
    level: tuple[int, ...] | None
    slices: tuple[int, ...] | None
    samples: int | None
    error: float | None
    relative_error: float | None
    sampler: str
    sequence: str
    seed: int | None
    streams: int
    action: str | None
    scrambles: int
    lattice: str | None
    positions: tuple[tuple[float, ...], ...] | None
    tempering: bool
    socket_host: str | None
    socket_timeout: float
    output: str | None
    checkpoint_every: float
    wall_time: float | None

    def __init__(self, /, **keys: Any) -> None:
        given = with_whole_tables({}, keys)
        lists = Lists.of(given)
        given = lists.at_first(given)
        state = vars(self)
        for name, key in KEYS.items():
            with about(name):
                value = given.get(name, key.default)
                state[name] = key.read(value) if name in given and not key.unit else value
        state.update(structure.implied_keys(state))
        state.update(species.read_tables(state))
        state.update(readers.read_with_units(state, given))
        chains_possible = self.observable == "partition" and self.sampler in (None, "markov")
        problem, resolved = build_problem(state, Roughness.CORNERS if chains_possible else Roughness.SMOOTH)
        state.update(resolved, _problem=problem)
        state["_given"] = {key: self._as_given(key, given[key]) for key in given}
        if self.structure and "species" in given:
            state["_given"]["species"] = structure.stated_species(given["species"], state["species"])
        if self.classical:  # Its paths are points.
            state.update(level=None, slices=None)
        state.update(methods.resolve_sampling(problem, state))
        state["_plain_jobs"] = {}
        lists.put_in(state)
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
        """The job in a TOML file. Keywords override its keys, and `parameters` adds to its table.

        A path changes one entry of a table, as in `**{"species.He.count": 20}`.
        """
        in_file = read_job_file(path)
        keys = overridden(in_file, with_whole_tables(in_file, overrides))
        check_parameter_table(in_file, keys)
        return cls(**keys)

    def replace(self, **keys: Any) -> Self:
        """A job with these keys changed, as in `from_file`. None restores a key's default."""
        kept = {key: value for key, value in vars(self)["_given"].items() if keys.get(key, True) is not None}
        return type(self)(**overridden(kept, with_whole_tables(kept, keys)))

    @property
    def problem(self) -> Problem:
        """In a scan, the problem of the first state."""
        problem: Problem = vars(self)["_problem"]
        return problem

    @property
    def calculator_object(self) -> Any:
        """The calculator, if it was given as a Python object and not by name."""
        return getattr(self.calculator, "target", None)

    @property
    def times(self) -> tuple[float, ...]:
        """`time`, or that of each temperature."""
        return self.time, *(readers.reciprocal(self.units, each) for each in (self.temperature or ())[1:])

    @property
    def scan(self) -> dict[str, tuple[float, ...]]:
        """The values of each key or parameter that is scanned, other than the temperature."""
        return {name: tuple(axis) for name, axis in vars(self)["_axes"].items()}

    @property
    def states(self) -> list[State]:
        """Each time with each combination of the scanned values. `at` gives the job of each."""
        times = self.times
        return [State(time, scan) for scan in combinations(vars(self)["_axes"]) for time in times]

    def value_of(self, name: str) -> float | None:
        """That of a parameter, or of a key that can be scanned; in a scan, the first. None if the job has none."""
        value = value_of(vars(self), name)
        return None if value is None else values.real(value[0] if isinstance(value, tuple) else value)

    def scanning(self, lists: Mapping[str, Iterable[float]]) -> Self:
        """The job with these values for some keys or parameters that it has."""
        exact = {name: [self._exact(name, value) for value in lists[name]] for name in lists}
        return self.replace(**changes(vars(self), exact))

    def plain_jobs(self) -> list[Self]:
        """One for each combination of the scanned values, as if it had been typed alone."""
        return [self._plain(scan) for scan in combinations(vars(self)["_axes"])]

    def _plain(self, scan: Mapping[str, float]) -> Self:
        """Each is parsed when it is first needed, so that a job of many values is quick to make."""
        made, scan = vars(self)["_plain_jobs"], Scanned(scan)
        if scan and scan not in made:
            exact = {name: self._exact(name, value) for name, value in scan.items()}
            with about(f"at {scan_text(scan)}"):
                made[scan] = self.replace(**changes(vars(self), exact))
        return made.get(scan, self)

    def _exact(self, name: str, value: float) -> Any:
        return vars(self)["_axes"].get(name, {}).get(value, value)

    def temperature_at(self, time: float) -> float:
        """The temperature that has this time: in kelvin with `units`, and otherwise 1/time."""
        listed = dict(zip(self.times, self.temperature or (), strict=False))
        return listed.get(time) or readers.reciprocal(self.units, time)

    def at(self, time: float, scan: Mapping[str, float] = NO_SCAN) -> Self:
        """The job of one time and of some scanned values, which need not be among those listed.

        Each set of values gets a seed of its own, and the sampler of the whole. A time alone needs no parsing.
        """
        if scan:
            job = self._plain(scan)
            job = copy.copy(job if job.sampler == self.sampler else job.replace(sampler=self.sampler))
            if self.seed is not None:
                seed = point_seed(self.seed, scan)
                vars(job).update(seed=seed, _given=vars(job)["_given"] | {"seed": seed}, _plain_jobs={})
            return job.at(time)
        if self.times == (time,):
            return self
        temperature = (self.temperature_at(time),) if self.temperature else None
        change = {"temperature": temperature} if temperature else {"time": time}
        job, problem = copy.copy(self), copy.copy(self.problem)
        vars(problem)["time"] = time
        vars(job).update(time=time, temperature=temperature, _problem=problem, _plain_jobs={})
        vars(job)["_given"] = known_keys(overridden(vars(self)["_given"], change))
        return job

    def varied(self, seed: int | None, **fields: Any) -> Self:
        """For a sampler: this job of one state, with another seed and some fields of its `problem` changed."""
        job, problem = copy.copy(self), copy.copy(self.problem)
        vars(problem).update(fields)
        vars(job).update(seed=seed, _problem=problem)
        return job

    @property
    def sampler_is_default(self) -> bool:
        """Whether `sampler` was left out, so that it may be replaced by one that serves better."""
        return "sampler" not in vars(self)["_given"]

    @property
    def streams_are_default(self) -> bool:
        return "streams" not in vars(self)["_given"]

    def check_for(self, command: Literal["run", "exact", "spectrum"]) -> None:
        """Refuse what this job asks and the command cannot honour."""
        if command == "spectrum":
            self.refuse_scan(command)
        if command == "run" and self.tempering and len(self.times) < 2:
            raise InputError(
                "tempering exchanges between temperatures: list two or more, or remove tempering"
            )
        for job in self.plain_jobs():
            if command != "run":
                methods.refuse_what_only_chains_do(job.problem, command)
            if command == "exact" or (command == "run" and job.sampler != "markov"):
                methods.require_derivatives(job.problem, job.level or ())
            if command != "spectrum" and not job.problem.closed:
                geometry.check_end_points(job.problem)

    def refuse_scan(self, command: str) -> None:
        if self.scan:
            raise InputError(f"{command} takes no scan: give one value for {' and '.join(self.scan)}")

    @property
    def levels(self) -> tuple[int, ...]:
        """`level`, or else a nominal one. A run chooses its own from the problem, and its results tell which."""
        chains = (min if self.action == "primitive" else max)(methods.MARKOV_LEVELS)
        usual = min(DEFAULT_LEVEL, self.problem.highest_level)
        return self.level or (chains if self.sampler == "markov" else usual,)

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
        keys = {key: getattr(self, key) for key in KEYS}
        keys["calculator"] = self.calculator and str(self.calculator)
        keys["calculator_arguments"] = plain_arguments(self.calculator_arguments)
        if self.structure:  # It gives the rest of these.
            keys |= {key: vars(self)["_given"].get(key) for key in ("species", "positions", "particles")}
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
        """The keys that make `other` another problem or another kind of sampling, however each is written.

        Scans may list other values, so they are compared at the same ones.
        """
        scanned = other.scan | self.scan
        if lacking := [name for name in scanned if None in (self.value_of(name), other.value_of(name))]:
            return ["parameters" if lacking[0] in {*self.parameters, *other.parameters} else lacking[0]]
        for scan in combinations({name: dict.fromkeys(listed) for name, listed in scanned.items()}):
            one, two = self._plain(scan), other._plain(scan)
            keys = comparison.differences(vars(one), vars(two), one.problem, two.problem)
            if keys or comparison.typed_alike(vars(one), vars(two)):
                break
        return keys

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
        if key in ("positions", "species", "pairs", "isotopes"):
            return copy.deepcopy(resolved) if isinstance(resolved, dict) else resolved
        return resolved[0] if isinstance(resolved, tuple) and len(set(resolved)) == 1 else resolved

    def _check_sizes(self) -> None:
        if max(self.slice_counts) > self.most_slices:
            raise InputError(
                f"slices times coordinates is limited to {limits.MAX_PATH_SIZE}: "
                f"use at most {self.most_slices} slices"
            )
        if (
            count := len(self.points) * len(self.times) * math.prod(map(len, self.scan.values()))
        ) > limits.MAX_POINTS:
            raise InputError(
                f"{', '.join([*self.scan, 'level'])}, slices and temperature make {count} points, "
                f"and the limit is {limits.MAX_POINTS}"
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Job):
            return False
        return self.to_dict() == other.to_dict() and list(self.species or ()) == list(other.species or ())

    def __hash__(self) -> int:
        return hash(json.dumps(self.to_dict(), sort_keys=True))

    def __repr__(self) -> str:
        return f"Job({', '.join(f'{key}={value!r}' for key, value in vars(self)['_given'].items())})"

    def __copy__(self) -> Self:
        job = object.__new__(type(self))
        vars(job).update(vars(self))
        return job

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (vars(self)["_given"],)


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_json(entry) for name, entry in value.items()}
    if isinstance(value, tuple):
        return [_as_json(entry) for entry in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
