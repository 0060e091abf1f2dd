"""Whether two jobs state the same problem, however each is written."""

from typing import TYPE_CHECKING, Any

from mpipath.formula.shape import fingerprint
from mpipath.problem.geometry import BOUNDS
from mpipath.problem.problem import Formulas, Problem

if TYPE_CHECKING:
    from mpipath.problem.job import Job

_POTENTIAL_KEYS = ("potential", "parameters", "particles", "dimensions", "trap", "pair")
_PLAIN_KEYS = (
    "units",
    "mass",
    "observable",
    "density",
    "start",
    "end",
    "time",
    "statistics",
    "sampler",
    "sequence",
    "lattice",
    "positions",
)


def differences(one: "Job", other: "Job") -> list[str]:
    def written_differently(*keys: str) -> list[str]:
        return [key for key in keys if getattr(one, key) != getattr(other, key)]

    keys = [] if _same_potential(one.problem, other.problem) else written_differently(*_POTENTIAL_KEYS)
    mine, theirs = _meaning(one), _meaning(other)
    keys += [key for key in mine if mine[key] != theirs[key]]
    keys += [
        key
        for key in written_differently(*BOUNDS)
        if getattr(one.problem, key) != getattr(other.problem, key)
    ]
    if one.problem.box != other.problem.box:
        keys += written_differently("box", "number_density")
    if one.temperature or other.temperature:  # A scan takes up other temperatures, as it does other slices.
        keys = [key for key in keys if key != "time"]
    if one.coordinates != other.coordinates and {"particles", "dimensions"} & set(keys):
        keys = [key for key in keys if key in _POTENTIAL_KEYS]  # The rest would only repeat that.
    return keys


def _meaning(job: "Job") -> dict[str, Any]:
    problem = job.problem
    return {
        "average": _fingerprints(problem.averages),
        "correlation": _fingerprints(problem.correlations),
        "coordinates": job.coordinates,
        **{key: getattr(job, key) for key in _PLAIN_KEYS},
    }


def _fingerprints(formulas: Formulas) -> list[int]:
    return [fingerprint(formula) for _, formula in formulas]


def _same_potential(one: Problem, other: Problem) -> bool:
    if one.by_particle and other.by_particle:
        return _forces(one) == _forces(other)
    if one.dimension != other.dimension or one.box or other.box:
        return False
    return fingerprint(one.potential) == fingerprint(other.potential)


def _forces(problem: Problem) -> list[int]:
    particles = problem.particles
    assert particles is not None
    formulas = (
        0 if formula is None else fingerprint(formula) for formula in (particles.trap, particles.pair)
    )
    return [particles.count, particles.dimensions, *formulas]
