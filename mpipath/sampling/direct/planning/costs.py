"""What a point will cost, in the seconds of one nominal core. They come from counts, never from a clock.

Only their ratios enter a choice, so it is the same on every machine and for any number of ranks.
"""

from mpipath.action.cost import action_cost
from mpipath.problem.problem import Problem

THERMAL_GROWTH = 4.5
"""The two derivatives of W that E and C need make a slice's program this many times longer."""
COMPILING, COMPILING_OPERATION = 0.08, 2.5e-4
"""A kernel, and each operation of its program."""
STEP_AXIS, STEP_OPERATION = 4e-9, 3e-11
"""One slice of one path: its noise and steering along each axis, and each operation of its program."""
PILOT_AXIS = 0.15
"""For each axis, the guide of a pilot and the estimates from its paths."""
CHEAP_DERIVATION, LONGEST_DERIVATION = 0.15, 10
"""Of a level that only serves to estimate an error: one that is not felt, and the most that is ever worth it."""
MOST_OPERATIONS = 600_000
"""Of a slice's program: about 5 GB of memory and some minutes to compile."""


def _operations(problem: Problem, level: int) -> float:
    return action_cost(problem, level).operations * (THERMAL_GROWTH if problem.closed else 1)


def can_be_sampled(problem: Problem, level: int) -> bool:
    """Whether W can be derived, and a kernel compiled from it."""
    return (
        level <= problem.highest_level
        and action_cost(problem, level).fits
        and _operations(problem, level) <= MOST_OPERATIONS
    )


def compiling_seconds(problem: Problem, level: int) -> float:
    return COMPILING + COMPILING_OPERATION * _operations(problem, level)


def sampling_seconds(problem: Problem, level: int, slices: int, samples: float) -> float:
    return samples * slices * (STEP_AXIS * problem.dimension + STEP_OPERATION * _operations(problem, level))


def pilot_seconds(problem: Problem) -> float:
    return PILOT_AXIS * problem.dimension


def compared_levels(problem: Problem, level: int) -> list[int]:
    """`level`, and then those against which its error is measured.

    They are the next two, but the second only if deriving it takes no longer than compiling `level`. If even
    the next is out of reach, the level below stands in, which errs on the safe side.
    """
    following = action_cost(problem, level + 1)
    if level > 1 and not (following.fits and following.seconds < LONGEST_DERIVATION):
        return [level, level - 1]
    second = action_cost(problem, level + 2)
    cheap = second.fits and second.seconds < max(CHEAP_DERIVATION, compiling_seconds(problem, level))
    return [level, level + 1, level + 2][: 2 + cheap]


def preparing_seconds(problem: Problem, level: int) -> float:
    """All that a level costs before its first sample."""
    deriving = action_cost(problem, max(compared_levels(problem, level))).seconds
    return deriving + compiling_seconds(problem, level) + pilot_seconds(problem)
