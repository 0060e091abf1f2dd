"""One stage between the job's system and the reference: the potential λV, with the reference's springs times μ.

Neighbouring stages are joined by Bennett's method. With Δ the rise of the action from a stage to the next, f Fermi's
function and C any constant,

    Z'/Z = exp(-C) ⟨f(Δ - C)⟩ / ⟨f(C - Δ)⟩',

where the prime marks the next stage. Both means are largest, and the error least, if C is near -ln(Z'/Z).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from mpipath.compiler.scalar import Array1, Array2, compiled, inlined
from mpipath.sampling.markov.actions.walls import ClassicalWalls, Walls
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.ladder.reference import Reference, bead_weights, common_shift
from mpipath.sampling.markov.moves.centre import Centre
from mpipath.sampling.markov.moves.relabel import Relabel
from mpipath.sampling.markov.moves.swap import Swap
from mpipath.sampling.markov.moves.worm import Worm
from mpipath.sampling.markov.parts import Action, Column, Estimator, Move, Part, State
from mpipath.sampling.markov.paths import (
    CLOCK,
    CORRECTION,
    FLIGHT,
    GRADIENT_WEIGHT,
    LINKS,
    MEASURE,
    ON_PIECE,
    ON_ROWS,
    PERIOD,
    POSITION,
    POTENTIAL,
    POTENTIAL_WEIGHT,
    link_action,
)
from mpipath.sampling.markov.system import Array

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica

UNCOUPLED = 1e-100
"""The λ of the reference. It changes no path, and yet V can be read off the action."""
TERMS = ("linear", "quadratic", "springs")
"""The terms of the action that are multiplied by λ, λ² and μ."""


class Stage(NamedTuple):
    coupling: float
    """λ."""
    springs: float
    """μ."""
    offset: float = 0.0
    """C, from the stage before. Before the first stands the job's own system."""

    @property
    def factors(self) -> Array:
        return np.array([self.coupling, self.coupling**2, self.springs])


TARGET = Stage(1.0, 0.0)


class CouplingState(State):
    coupling: float
    springs: float
    held: bool
    """Whether the springs act."""
    centres: Array1
    stiffness: Array1
    weights: Array1
    linked: Array1
    """What the earlier actions last put on the links of whole rows, before it was multiplied by λ."""


@inlined
def _stretch(s: CouplingState, row: int, x: float) -> float:
    return wrapped(x - s.centres[row], s.paths.axes[PERIOD, row])


@compiled
def _on_piece(s: CouplingState, slot: int, first: int, end: int) -> None:
    p, action = s.paths, 0.0
    for axis in range(p.dimensions if s.held else 0):
        row = slot * p.dimensions + axis
        for point in range(end - first):
            if not math.isnan(p.piece[axis, point]):
                time = p.times[CLOCK, first + point + 1] - p.times[CLOCK, first + point]
                start, finish = (
                    _stretch(s, row, p.piece[axis, point]),
                    _stretch(s, row, p.piece[axis, point + 1]),
                )
                action += s.stiffness[row] * time * (start * start + finish * finish) / 4
    p.now[LINKS] = s.coupling * p.now[LINKS] + s.springs * action


@compiled
def _on_rows(s: CouplingState, layer: int, first_row: int, end_row: int) -> None:
    p, action = s.paths, 0.0
    for row in range(first_row, end_row if s.held else 0):
        for bead in range(p.length):
            action += (
                s.stiffness[row] * s.weights[bead] * _stretch(s, row, p.beads[layer, row, bead]) ** 2 / 2
            )
    s.linked[0] = p.now[LINKS]
    p.now[LINKS] = s.coupling * p.now[LINKS] + s.springs * action


@dataclass(frozen=True, kw_only=True)
class Coupling(Action):
    """It comes after the actions that stand for V, which it scales, and before the walls."""

    reference: Reference
    stage: Stage
    hooks: ClassVar = {ON_PIECE: _on_piece, ON_ROWS: _on_rows}

    def attach(self, replica: "Replica") -> State | None:
        p, stage = replica.paths, self.stage
        p.times[[POTENTIAL_WEIGHT, GRADIENT_WEIGHT]] *= stage.factors[:2, None]
        held = bool(stage.springs and self.reference.stiffness.any())
        return self.state(replica, held) if held or p.hooks[ON_ROWS, 0, 0] else None

    def state(self, replica: "Replica", held: bool) -> CouplingState:
        return CouplingState(
            paths=replica.paths,
            coupling=self.stage.coupling,
            springs=self.stage.springs,
            held=held,
            centres=self.reference.centres,
            stiffness=self.reference.stiffness,
            weights=bead_weights(replica.paths.times[FLIGHT, : replica.paths.length]),
            linked=np.zeros(1),
        )


class BennettState(State):
    action: CouplingState
    floating: bool
    shift: Array1
    """`common_shift`, by row."""
    first: bool
    rises: Array2
    """To the stage before and to the one after: the changes of λ, λ² and μ, and a constant."""


@compiled
def _springs(s: BennettState) -> float:
    p, a, total = s.paths, s.action, 0.0
    for axis in range(p.dimensions):
        hold = pull = 0.0
        for row in range(axis, p.particles * p.dimensions, p.dimensions):
            for bead in range(p.length if a.stiffness[row] else 0):
                weight, stretch = (
                    a.stiffness[row] * a.weights[bead],
                    _stretch(a, row, p.beads[POSITION, row, bead]),
                )
                hold += weight * s.shift[row] ** 2
                pull += weight * stretch * s.shift[row]
                total += weight * stretch**2 / 2
        total -= pull * pull / (2 * hold) if s.floating else 0.0
    return total


@compiled
def _measure(s: BennettState) -> None:
    p, coupling = s.paths, s.action.coupling
    link_action(p, POSITION, 1.0, 0, p.particles * p.dimensions)
    s.values[0] = linear = p.now[POTENTIAL] / coupling + s.action.linked[0]
    s.values[1] = quadratic = p.now[CORRECTION] / (coupling * coupling)
    s.values[2] = springs = _springs(s)
    for side in range(2):
        rise = (
            s.rises[side, 0] * linear
            + s.rises[side, 1] * quadratic
            + s.rises[side, 2] * springs
            + s.rises[side, 3]
        )
        s.values[3 + side] = (
            math.exp(-rise) if s.first and side == 0 else 1 / (1 + math.exp(min(rise, 700.0)))
        )
    s.values[5] = s.values[3] * (linear + 2 * quadratic) if s.first else 0.0


@dataclass(frozen=True, kw_only=True)
class Bennett(Estimator):
    """The first stage has at most very weak springs, and is reweighted to the job's own system."""

    coupling: Coupling
    before: Stage
    after: Stage
    first: bool
    hooks: ClassVar = {MEASURE: _measure}
    columns = tuple(Column(name, signed=False) for name in (*TERMS, "back", "onward", "potential"))

    def attach(self, replica: "Replica") -> State:
        own = self.coupling.stage
        rises = [
            [*self.before.factors - own.factors, own.offset],
            [*self.after.factors - own.factors, -self.after.offset],
        ]
        return BennettState(
            action=replica.states.get(Coupling) or self.coupling.state(replica, held=False),
            floating=self.coupling.reference.floating,
            shift=common_shift(replica.system).ravel(),
            first=self.first,
            rises=np.array(rises),
        )


def stage_parts(
    parts: Sequence[Part], reference: Reference, stages: Sequence[Stage], index: int
) -> list[Part]:
    """From those of the job's own chains. In a crystal each particle keeps to its site."""
    common = parts[0].problem, parts[0].slices
    coupling = Coupling(*common, reference=reference, stage=stages[index])
    before, after = stages[index - 1] if index else TARGET, stages[min(index + 1, len(stages) - 1)]
    walls = [part for part in parts if isinstance(part, Walls | ClassicalWalls)]
    barred = (Centre, Worm, Relabel, Swap) if reference.translations else (Centre,)
    return [
        *(part for part in parts if isinstance(part, Action) and part not in walls),
        coupling,
        *walls,
        *(part for part in parts if isinstance(part, Move) and not isinstance(part, barred)),
        Bennett(*common, coupling=coupling, before=before, after=after, first=index == 0),
    ]
