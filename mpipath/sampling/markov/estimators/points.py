"""The particles' positions where steps meet, in the user's units, and the user's formulas there.

Chin's beads are not distributed as the diagonal density to fourth order, and those points are. So every average,
histogram and correlator is taken from them.
"""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from mpipath.compiler.scalar import Array1, Array2, call, compiled, inlined
from mpipath.compiler.vector.frame import Frame, aligned
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.estimators.formulas import measured_formulas
from mpipath.sampling.markov.free import wall_action
from mpipath.sampling.markov.interactions.beads import ForceField
from mpipath.sampling.markov.parts import Estimator, State, Use
from mpipath.sampling.markov.paths import (
    FLIGHT,
    LINE,
    LINK,
    LOWER,
    MEASURE,
    MOBILITY,
    POSITION,
    UPPER,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


PROBES = 4
"""The times of a path that enter a histogram. Their neighbours would add little."""


class PointsState(State):
    steps: int
    stride: int
    """The steps 0, stride, ... are the probes."""
    drawn: int
    """The stride of the steps that are drawn. An estimator that needs them all sets it to 1 in `attach`."""
    points: Array2
    """[row, step], with the fixed particles last. Those drawn are in the user's units, and in the starting box."""
    scales: Array2
    """The origin and the length of each row, which give the user's coordinates."""
    shares: Array1
    """Of each row in the centre of mass of a free cluster, from which its points are measured. Otherwise empty."""
    formulas: int
    measured: Array2
    """[formula, step]: those of `Problem.measured`."""


@compiled
def _draw_points(s: PointsState, stride: int) -> None:
    """The middle of the flight that joins two steps, from the free bridge that touches no wall."""
    p = s.paths
    for row in range(p.particles * p.dimensions):
        lower, upper = p.axes[LOWER, row], p.axes[UPPER, row]
        for step in range(0, s.steps, stride):
            bead = (step + 1) * p.beads_per_step - 1
            s.points[row, step] = start = p.beads[POSITION, row, bead]
            end, variance = (
                start + p.beads[LINK, row, bead],
                p.times[FLIGHT, bead] * p.axes[MOBILITY, row] / 2,
            )
            while p.beads_per_step > 2:  # The shorter steps end on a bead.
                s.points[row, step] = x = (start + end) / 2 + math.sqrt(variance / 2) * normal(p)
                if not p.walled:
                    break
                action = wall_action(start, x, variance, lower, upper) + wall_action(
                    x, end, variance, lower, upper
                )
                if uniform(p) < math.exp(-action):
                    break


@compiled
def _centre_points(s: PointsState, stride: int) -> None:
    d = s.paths.dimensions
    for step in range(0, s.steps, stride):
        for axis in range(d):
            centre = 0.0
            for row in range(axis, len(s.shares), d):
                centre += s.shares[row] * (s.scales[0, row] + s.scales[1, row] * s.points[row, step])
            for row in range(axis, len(s.shares), d):
                s.points[row, step] -= centre / s.scales[1, row]


@compiled
def _measure(s: PointsState) -> None:
    _draw_points(s, s.drawn)
    if len(s.shares):
        _centre_points(s, s.drawn)
    for row in range(s.paths.particles * s.paths.dimensions):
        for step in range(0, s.steps, s.drawn):
            s.points[row, step] = s.scales[0, row] + s.scales[1, row] * s.points[row, step]
    if s.formulas:
        call(s.formulas, s, 0, 0, 0)


def _formulas(routine: Routine, field: ForceField) -> None:
    """(): each formula at every step."""
    frame = Frame(routine, PointsState.fields())
    points, values, stride = frame.array("points"), frame.array("measured"), frame.number("points.2")
    evaluate = measured_formulas(routine, field)

    def chunk(at: Lanes) -> None:
        for i, value in enumerate(evaluate(lambda row: points.load(stride * row + at, LINE))):
            values.store(stride * i + at, value)

    routine.loop(frame.number("steps"), LINE, chunk)


class Points(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    uses = Use.OWN | Use.COMPANION | Use.TRIAL

    def attach(self, replica: "Replica") -> State:
        system = replica.system
        points, (origin, length) = (
            aligned(system.scales.shape[1], replica.stride),
            system.scales[:, system.rows :],
        )
        points[system.rows :] = (origin + length * system.fixed)[:, None]
        return PointsState(
            steps=replica.slices,
            stride=-(-replica.slices // PROBES),
            drawn=1 if system.measured else -(-replica.slices // PROBES),
            points=points,
            scales=system.scales,
            shares=system.mass_shares if self.problem.free else np.zeros(0),
            formulas=replica.forces.routine(_formulas) if system.measured else 0,
            measured=aligned(len(system.measured), replica.stride),
        )


class SampledState(State):
    """Of an estimator that reads the points."""

    sampled: PointsState


@inlined
def probe_weight(s: PointsState) -> float:
    return 1 / -(-s.steps // s.stride)


def lags_in(lags: NDArray[np.int64], slices: int, other: int) -> NDArray[np.int64]:
    """Numbers of steps of a path with so many slices, as nearly as one with other slices has them."""
    return lags * other // slices


def shell_volumes(edges: NDArray[np.float64], dimensions: int) -> NDArray[np.float64]:
    """Between spheres of these radii."""
    return np.asarray(
        np.diff(edges**dimensions) * math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1)
    )
