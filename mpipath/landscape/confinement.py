"""Whether a potential confines, so that Z = tr exp(-TH) exists.

Z is at most its classical value, which is finite if T·V outgrows d·ln|q| in each of the directions of d
coordinates. That is tested far out along fixed rays, and along the floor of the lowest valleys.
"""

from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from mpipath.compiler.program import NUMPY_FUNCTIONS, Program, to_float
from mpipath.compiler.translate import formula_program
from mpipath.errors import InputError
from mpipath.problem.problem import Problem

Array = NDArray[np.float64]

RADII = np.e * 10.0 ** np.arange(-5, 16)
"""The spheres on which V is examined, a decade apart; no round number, where a well might lie."""
DECADES = 3
"""The last decades, over which V has to grow."""
_STEPS = np.array([0, 5, 3, 2, *0.4 ** np.arange(16)])
"""The multiples of Newton's step that are tried. The bottom of a fourth power is three steps away."""


def require_confining(problem: Problem) -> None:
    """Raise InputError, with the direction and the reason, if the partition function does not exist."""
    potential = formula_program(problem.potential, problem.coordinates)
    rays = _rays(problem.dimension)
    with np.errstate(all="ignore"):
        _check_rays(problem, potential, rays)
        if problem.dimension > 1:
            _check_valleys(problem, potential, rays)


def _rays(dimension: int) -> Array:
    """Both senses of the axes, of the main diagonal and of some fixed random directions."""
    rays = np.eye(dimension)
    if dimension > 1:
        scattered = np.random.default_rng(0).normal(size=(64, dimension))
        rays = np.vstack([rays, np.ones(dimension), scattered])
    return _unit(np.vstack([rays, -rays]))


def _check_rays(problem: Problem, potential: Program, rays: Array) -> None:
    """Each decade stands for its lowest value, so that an oscillation cannot pass for growth."""
    within = np.geomspace(1, 10, 256 if problem.dimension == 1 else 8, endpoint=False)
    heights = _at(potential, np.multiply.outer(np.outer(RADII, within), rays))
    for index, ray in enumerate(rays):
        along = heights[:, :, index]
        if problem.dimension > 1 and not np.isfinite(along).any():
            continue  # The ray runs along a singularity, as where two charges coincide.
        if not np.isnan(along[-DECADES - 1 :]).any():
            _check_growth(problem, ray, along[-DECADES - 1].min(), along[-1].min(), 0.0)
            continue
        # An overflow in both terms of a difference hides the rest, so the last finite values have to decide.
        known = along[np.isfinite(along)][-len(within) // 4 :]
        if not (len(known) and problem.time * (known[-1] - known[0]) > 0.1):
            _refuse(problem, ray, "levels off or is not defined")


def _check_valleys(problem: Problem, potential: Program, rays: Array) -> None:
    """Follow the lowest points of each sphere outward."""
    count = 4 if problem.dimension <= 16 else 1
    directions, steep = rays[:0], np.inf
    floors: list[float] = []
    for radius in RADII:
        on_rays = _at(potential, radius * rays)
        if not problem.time * np.ptp(on_rays) < 1:
            steep = min(steep, radius)
        starts = np.vstack([directions, rays[on_rays.argsort()[:count]]])
        points, heights = _descend(potential, radius * starts, floors[-1] if floors else 0.0)
        directions = _unit(points[heights.argsort()[:count]])
        floors.append(heights.min())
        if radius > 1e6 * steep and problem.time * np.ptp(floors[-3:]) < 1e-6:
            _refuse(problem, directions[0], "levels off")
    jitter = 1 + 4e-16 * np.random.default_rng(0).normal(size=(32, problem.dimension))
    noise = np.nan_to_num(np.ptp(_at(potential, RADII[-1] * directions[0] * jitter)), posinf=0)
    _check_growth(problem, directions[0], floors[-DECADES - 1], floors[-1], 100 * noise)


def _descend(potential: Program, points: Array, previous: float) -> tuple[Array, Array]:
    """Newton's method on a sphere, from each point, until the rise above `previous` hardly falls."""
    count, dimension = points.shape
    radius, identity = np.linalg.norm(points[0]), np.eye(dimension)
    heights, probe = _at(potential, points), np.full((count, 1, 1), 1e-7 * radius)
    for _ in range(20):
        gradient = _gradient(potential, points)
        hessian = (_gradient(potential, points[:, None] + probe * identity) - gradient[:, None]) / probe
        tangent = identity - np.einsum("ni,nj->nij", points, points) / radius**2
        bending = np.einsum("ni,ni->n", points, gradient)[:, None, None] / radius**2 * identity
        curvature = np.nan_to_num(tangent @ (hessian - bending) @ tangent, posinf=0, neginf=0)
        scale = np.abs(curvature).max(axis=(1, 2), keepdims=True).clip(1e-300)
        stiffness, axes = np.linalg.eigh(curvature / scale)
        force = axes.mT @ tangent @ gradient[..., None] / scale
        step = -(axes @ (force / np.abs(stiffness[..., None]).clip(1e-14)))[..., 0]
        trials = radius * _unit(points + np.multiply.outer(_STEPS, np.nan_to_num(step, posinf=0, neginf=0)))
        found = np.nan_to_num(_at(potential, trials), nan=np.inf, posinf=np.inf, neginf=-np.inf)
        best = found.argmin(axis=0), np.arange(count)
        gain, moved = heights - found[best], np.linalg.norm(trials[best] - points, axis=1)
        points, heights = trials[best], found[best]
        probe = np.maximum(1e-3 * moved, 1e-14 * radius)[:, None, None]
        if not np.any(gain > 0.05 * np.abs(heights - previous) + 1e-14 * np.abs(heights)):
            break
    return points, heights


def _check_growth(problem: Problem, direction: Array, near: float, far: float, noise: float) -> None:
    growth = problem.time * (far - near) / (DECADES * np.log(10))
    if far == np.inf or (growth > 1.001 * problem.dimension and far - near > noise):
        return
    if far == -np.inf or (growth < -1e-3 and near - far > noise):
        _refuse(problem, direction, "falls without bound")
    slow = growth > 1e-3 and far - near > noise
    _refuse(problem, direction, "grows too slowly for this temperature" if slow else "levels off")


def _refuse(problem: Problem, direction: Array, reason: str) -> NoReturn:
    names = [symbol.name for symbol in problem.coordinates]
    if problem.dimension == 1:
        where = f"as {names[0]} goes to {'+' if direction[0] > 0 else '-'}infinity"
    else:
        parts = zip(names, direction / np.abs(direction).max(), strict=True)
        shown = ", ".join(f"{name} = {part:.2g}" for name, part in parts if abs(part) > 0.005)
        where = f"far out in the direction {shown}"
    raise InputError(
        f"the partition function does not exist, because the potential does not confine: it {reason} "
        f"{where}; add a trap, such as {names[0]}^2/2 for each coordinate, or ask for the amplitude"
    )


def _at(potential: Program, points: Array) -> Array:
    return potential(*np.moveaxis(points, -1, 0))


def _gradient(potential: Program, points: Array) -> Array:
    """By an imaginary step, which loses no digits."""
    shifted = points[..., None, :] + 1e-30j * np.eye(points.shape[-1])
    values = potential.apply(list(np.moveaxis(shifted, -1, 0)), to_float, NUMPY_FUNCTIONS)[0]
    return np.broadcast_to(np.imag(values), points.shape) * 1e30


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
