"""The first few force calls: are the forces the gradient of the energy, and how stiff are they?"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mpipath.activity import counting, doing
from mpipath.errors import CalculatorError, InputError
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.hybrid.atoms import inner_radius, lattice_of, neighbours
from mpipath.sampling.markov.hybrid.notes import Findings, HybridNotes, Probe
from mpipath.sampling.markov.hybrid.surface import Surface
from mpipath.sampling.markov.hybrid.trajectory import FELT, LONGEST_STEP, least_stiffness
from mpipath.sampling.markov.system import Array, System

JIGGLE, STRIDE = 0.025, 0.02
"""In the distance between neighbours: how far the probe is from the given positions, and the tests from it."""
MOST_MISMATCH = 0.004
"""Between the change of the energy and the work of the forces. The kinetic energy may be wrong by this share."""
MOST_NOISE = 0.02
"""Of the energy, in kT."""
FREE = 0.05
"""A molecule is free if moving it changes its energy by less than this, in kT."""


@dataclass(frozen=True)
class Examination:
    offset: float
    """The probe's energy, in the user's unit. The chains leave it out."""
    findings: Findings


def _spacing(problem: Problem, system: System) -> float:
    lattice = lattice_of(problem, system.units.length[0])
    spacings = neighbours(system.with_fixed(system.wells[0]), lattice, 1)[0]
    spacing = min(float(np.quantile(spacings, 0.25, method="lower")), 2 * inner_radius(lattice))
    return spacing if spacing < math.inf else 1.0


def _evaluated(surface: Surface, places: list[Array]) -> tuple[Array, Array]:
    """One at a time, so that a stop is heeded and the progress is seen."""
    found = [surface(place[None]) for place in counting(places)]
    return np.concatenate([energy for energy, _ in found]), np.vstack([gradient for _, gradient in found])


@doing("checking the calculator's forces")
def examine(problem: Problem) -> Examination:
    system, random = system_of(problem), np.random.RandomState(0)
    surface, spacing = Surface(problem, system, trial=True), _spacing(problem, system)
    here = system.wells[0] + JIGGLE * spacing * random.uniform(-1, 1, system.rows)
    (energy,), (gradient,) = _evaluated(surface, [here])
    directions = [
        gradient if gradient.any() else here - system.wells[0],
        *random.choice([-1, 1], (2, system.rows)),
    ]
    steps = np.array([STRIDE * spacing * each / np.abs(each).max() for each in directions])
    shifted = [here + spacing] * (not problem.box and not system.fixed.size)
    energies, gradients = _evaluated(surface, [*(here + steps), *(here - steps), here, *shifted])
    probe = Probe(
        here.tolist(),
        0.0,
        gradient.tolist(),
        abs(energies[6] - energy),
        float(np.linalg.norm(gradients[6] - gradient)),
    )
    _require_quiet(probe)
    # Simpson's rule for the work along each step.
    works = ((gradients[:3] + 4 * gradient + gradients[3:6]) * steps).sum(axis=1) / 3
    sizes = np.sqrt((gradients[:6] ** 2).mean(axis=0) @ steps.T**2)
    _require_gradient(
        energies[:3] - energies[3:6],
        works,
        2 * np.maximum(sizes, np.abs(works) / 2),
        3 * probe.energy_noise + 1e-13 * abs(energy),
    )
    curvatures = ((gradients[1:3] - gradients[4:6]) / (2 * steps[1:])).mean(axis=0)
    settings = {
        name: max(abs(float(curvatures[system.rows_of(kind.members)].mean())), least_stiffness(spacing, 2))
        for name, kind in zip(problem.for_each_species("stiffness"), system.moving, strict=True)
    }
    stiffest = max(settings.values())  # So few calls may have missed the others' stiffness by chance.
    settings = {name: max(value, stiffest / 3) for name, value in settings.items()}
    settings |= {
        "step": min(system.rows**-0.25, LONGEST_STEP),
        "correction_noise": 2 * FELT,
        "volume_step": min(0.02, 1 / (spacing * math.sqrt(stiffest * system.rows))),
    }
    free = bool(shifted) and bool(abs(energies[-1] - energy) < FREE * min(1, sizes.max() or 1))
    found = Findings(probe, spacing, free, here.tolist(), settings, [])
    return Examination(float(energy) / problem.time, replace(found, calls=surface.calls))


def _require_quiet(probe: Probe) -> None:
    share = probe.gradient_noise / max(float(np.linalg.norm(probe.gradient)), 1e-300)
    if probe.energy_noise > MOST_NOISE or share > MOST_MISMATCH:
        raise CalculatorError(
            f"the calculator is too noisy: two calls for one configuration differed by {probe.energy_noise:.2g} kT in "
            f"the energy and {100 * share:.2g}% in the forces, so its forces are not the gradient of its energy: "
            "tighten its convergence, or use double precision"
        )


def _require_gradient(rises: Array, works: Array, sizes: Array, noise: float) -> None:
    """`sizes` are what each work would be if its terms did not cancel. The first step is along the force."""
    allowed = MOST_MISMATCH * sizes * [1, 4, 4] + np.minimum(MOST_NOISE / 2, MOST_MISMATCH * sizes) + noise
    if (np.abs(rises - works) <= allowed).all():
        return
    cause = "check its convergence and its precision, and that its energy has no jump at a cutoff"
    ratio = works[0] / rises[0] if rises[0] else math.inf
    if (np.abs(rises - works / (ratio or math.nan)) <= allowed / min(abs(ratio) or 1, 1)).all():
        cause = (
            "check their sign, since they must be -∇V" if ratio < 0 else "check their units and the energy's"
        )
    raise CalculatorError(
        "the calculator's forces are not the gradient of its energy: over a short step they do "
        f"{ratio:.4g} times the work that the energy shows along the force, and "
        f"{works[1] / (rises[1] or math.nan):.4g} times in a random direction: {cause}"
    )


@doing("checking that the potential is the one that the run began with")
def require_same_potential(problem: Problem, notes: HybridNotes, output: str | None) -> None:
    probe, surface = notes.findings.probe, Surface(problem, system_of(problem), notes.energy_offset)
    (energy,), (gradient,) = _evaluated(surface, [np.array(probe.positions)])
    if not probe.agrees(energy, gradient):
        share = np.linalg.norm(gradient - probe.gradient) / max(math.hypot(*probe.gradient), 1e-300)
        raise InputError(
            f"the potential has changed since {output!r} was begun: for a stored configuration the energy differs by "
            f"{abs(energy):.2g} kT and the forces by {100 * share:.2g}%. Restore the calculator, name another output, "
            "or pass --overwrite"
        )
