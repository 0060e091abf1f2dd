"""Every action, move and estimator, in the order in which a sweep calls them and a report lists them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from mpipath.problem.problem import Problem
from mpipath.sampling.markov.actions import factorized, long_range, pair, walls
from mpipath.sampling.markov.estimators import (
    area,
    averages,
    condensate,
    controls,
    core_controls,
    correlators,
    cut,
    density,
    distributions,
    energy,
    escape,
    exchange,
    gradient,
    kinetic,
    location,
    pair_distribution,
    points,
    pressure,
    strays,
    structure,
    superfluid,
    volume,
)
from mpipath.sampling.markov.hybrid import cell, shapes, trajectory, variates, virial
from mpipath.sampling.markov.moves import centre, displace, hop, relabel, shifts, staging, swap, turn, worm
from mpipath.sampling.markov.moves.volume import VolumeMove
from mpipath.sampling.markov.notes import Bins
from mpipath.sampling.markov.parts import Estimator, Part

PARTS: list[type[Part]] = [
    factorized.Factorized,
    walls.Walls,
    walls.ClassicalWalls,
    pair.PairAction,
    long_range.LongRange,
    displace.Displace,
    staging.Staging,
    staging.LongStaging,
    shifts.Shift,
    shifts.Jump,
    hop.Hop,
    worm.Worm,
    centre.Centre,
    relabel.Relabel,
    shifts.ShiftAll,
    turn.Turn,
    swap.Swap,
    VolumeMove,
    gradient.ActionGradient,
    controls.Filters,
    controls.Scaling,
    energy.Energy,
    kinetic.SpeciesKinetic,
    cut.Cut,
    volume.Volume,
    core_controls.CoreControls,
    escape.Escape,
    strays.Strays,
    location.Location,
    pressure.Pressure,
    exchange.Exchange,
    superfluid.Superfluid,
    area.Area,
    condensate.Condensate,
    points.Points,
    averages.Averages,
    density.Density,
    pair_distribution.PairDistribution,
    distributions.RadialDensity,
    distributions.Histograms,
    exchange.CycleLengths,
    correlators.Correlators,
    structure.StructureFactor,
    structure.IntermediateScattering,
]
WITH_A_CALCULATOR: list[type[Part]] = [
    trajectory.Trajectory,
    cell.Breathing,
    virial.VirialEnergy,
    cell.CellVolume,
    cell.CellPressure,
    variates.AtomControls,
    variates.BondControls,
    shapes.Dissociation,
    shapes.Location,
    shapes.Size,
    points.Points,
    averages.Averages,
    shapes.Density,
    shapes.PairDistribution,
    distributions.Histograms,
    correlators.Correlators,
    structure.StructureFactor,
    structure.IntermediateScattering,
]
"""In place of `PARTS`. An estimator that reads nothing but the positions may be in both."""


@contextmanager
def including(*parts: type[Part]) -> Iterator[None]:
    """Add parts from outside the package, for the runs and the merges in a `with` block."""
    PARTS.extend(parts)
    try:
        yield
    finally:
        for part in parts:
            PARTS.remove(part)


def parts_for(problem: Problem, slices: int, bins: Mapping[str, Bins] | None = None) -> list[Part]:
    kinds = WITH_A_CALCULATOR if problem.calculator else PARTS
    return [part for kind in kinds if (part := kind(problem, slices, bins or {})).wanted]


def observable_names(problem: Problem) -> list[str]:
    return [
        name for part in parts_for(problem, 1) if isinstance(part, Estimator) for name in part.observables
    ]
