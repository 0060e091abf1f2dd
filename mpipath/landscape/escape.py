"""Whether a particle can leave for infinity, so that Z = tr exp(-TH) does not exist.

Z is at most its classical value, which is finite if T·V outgrows d·ln|q| in each of the directions of the d
coordinates that are open. That is tested far out along fixed rays, and along the floor of the lowest valleys.
"""

from typing import NamedTuple

import numpy as np

from mpipath.landscape.natural import natural_units
from mpipath.landscape.scan import ray_directions
from mpipath.landscape.surface import Array, Surface, exact_point
from mpipath.problem.problem import Problem

FALLS, LEVELS_OFF = "falls without bound", "levels off"
TOO_SLOW, UNDEFINED = "grows too slowly for this temperature", "levels off or is not defined"

FARTHEST = 15
"""V is examined out to this many decades beyond all of its features, where they are lost in rounding."""
DECADES = 3
"""The last decades, over which V has to grow."""
CLEARANCE = 1e-6
"""From a wall, on which V may be singular: in natural lengths, or as a share of the room between two."""
_STEPS = np.array([0, 5, 3, 2, *0.4 ** np.arange(16)])
"""The multiples of Newton's step that are tried. The bottom of a fourth power is three steps away."""


class Escape(NamedTuple):
    direction: Array
    """In the problem's coordinates."""
    reason: str
    """What V does there."""


class _Sphere:
    """The points at a distance R within the walls, as a function of numbers w that have no bounds.

    The open coordinates have |w| = 1, and are R w, or R w² from a wall. One between two walls is
    middle + half · sin w, and one on a ring has the angle w.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        low, high = np.isfinite(surface.low), np.isfinite(surface.high)
        self.between, self.side = low & high, 1.0 * low - high
        self.open = ~self.between & ~np.isfinite(surface.period)
        walls = np.where(low, surface.low, 0) + np.where(high, surface.high, 0)
        self.base = walls / (1 + self.between) + CLEARANCE * self.side
        self.size = np.where(
            self.between, (surface.high - surface.low) / 2 * (1 - CLEARANCE), surface.period / (2 * np.pi)
        )

    def projected(self, w: Array) -> Array:
        return np.where(self.open, w / np.linalg.norm(w * self.open, axis=-1, keepdims=True), w)

    def points(self, w: Array, radius: Array | float) -> Array:
        outward = radius * np.where(self.side, self.side * w**2, w)
        return self.base + np.where(self.open, outward, self.size * np.where(self.between, np.sin(w), w))

    def heights(self, w: Array, radius: Array | float) -> Array:
        """NaN where V is not defined."""
        return self.surface.unwalled(self.points(w, radius))

    def gradient(self, w: Array, radius: float) -> Array:
        outward = radius * np.where(self.side, 2 * self.side * w, 1)
        slope = np.where(self.open, outward, self.size * np.where(self.between, np.cos(w), 1))
        return self.surface.gradient(self.points(w, radius)) * slope

    def rays(self) -> Array:
        """Along the axes, the main diagonal and at random; each with its own place in the other coordinates."""
        count = int(self.open.sum())
        directions = np.vstack([ray_directions(count, 64), np.ones(count), -np.ones(count)])
        directions = directions[:2] if self.open.all() and count == 1 else directions
        directions = np.tile(directions, (1 if self.open.all() else max(1, 64 // len(directions)), 1))
        rays = np.random.default_rng(0).uniform(-np.pi, np.pi, (len(directions), len(self.open)))
        rays[:, self.open] = directions
        return self.projected(rays)

    def escape(self, w: Array, reason: str) -> Escape:
        return Escape((self.points(w, 1.0) - self.base) * self.open, reason)


@np.errstate(all="ignore")
def find_escape(problem: Problem) -> Escape | None:
    """A direction in which V does not confine at the problem's temperature, if there is one."""
    natural = natural_units(problem)
    sphere = _Sphere(Surface(natural.problem, exact_point([0] * problem.dimension)))
    if not sphere.open.any():
        return None
    time, wells = natural.problem.time, natural.wells
    features = np.abs(np.vstack([natural.landmarks, wells.positions, wells.extents[:1], sphere.base]))
    outermost = int(np.log10(features[:, sphere.open].max(initial=time**0.5)))
    radii = np.e * 10.0 ** np.arange(-1, outermost + FARTHEST + 1)  # No round number, where a pole might lie.
    found = _along_rays(sphere, radii, time)
    if not found and problem.dimension > 1:
        found = _along_valleys(sphere, radii, time, 10.0**outermost)
    return found and found._replace(direction=found.direction * natural.length)


def _along_rays(sphere: _Sphere, radii: Array, time: float) -> Escape | None:
    """Each decade stands for its lowest value, so that an oscillation cannot pass for growth."""
    rays = sphere.rays()
    alone = rays.shape[1] == 1
    within = np.geomspace(1, 10, 256 if alone else 8, endpoint=False)
    heights = sphere.heights(rays, np.outer(radii, within)[..., None, None])
    for ray, along in zip(rays, np.moveaxis(heights, -1, 0), strict=True):
        if not alone and not np.isfinite(along).any():
            continue  # The ray runs along a singularity, as where two charges coincide.
        if not np.isfinite(along[-DECADES - 1 :]).all():
            reason = _before_overflow(along.ravel(), len(within) // 4, time)
        else:
            reason = _failure(sphere, time, along[-DECADES - 1].min(), along[-1].min(), 0.0)
        if reason:
            return sphere.escape(ray, reason)
    return None


def _before_overflow(heights: Array, count: int, time: float) -> str | None:
    """An overflow in one term hides all the others, so the last `count` finite values have to decide."""
    if np.inf in heights[-count:] and -np.inf in heights[-count:]:
        return FALLS
    known = heights[np.isfinite(heights)][-count:]
    inner, outer = np.array_split(known, 2)
    rise = time * (outer.min() - inner.min()) if len(known) > 1 else 0
    if rise > 0.1 or (rise >= 0 and heights[-1] == np.inf):
        return None
    return FALLS if rise < -0.1 or heights[-1] == -np.inf else UNDEFINED


def _along_valleys(sphere: _Sphere, radii: Array, time: float, outermost: float) -> Escape | None:
    """Follow the lowest points of each sphere outward.

    A flat valley is known as such soon after its sides have risen and the last feature is behind, since
    farther out rounding would bury its floor.
    """
    rays = sphere.rays()
    count = 4 if rays.shape[1] <= 16 else 1
    lowest, steep = rays[:0], np.inf
    floors: list[float] = []
    for radius in radii:
        on_rays = np.nan_to_num(sphere.heights(rays, radius), nan=np.inf, posinf=np.inf, neginf=np.inf)
        if not time * np.ptp(on_rays) < 1:
            steep = min(steep, radius)
        starts = np.vstack([lowest, rays[on_rays.argsort()[:count]]])
        points, heights = _descend(sphere, radius, starts, floors[-1] if floors else 0.0)
        lowest = points[heights.argsort()[:count]]
        floors.append(heights.min())
        if np.isinf(floors[-1]):
            reason = _before_overflow(np.array(floors), 2, time)
            return sphere.escape(lowest[0], reason) if reason else None
        if radius > max(1e6 * steep, 1e3 * outermost) and time * np.ptp(floors[-3:]) < 1e-6:
            return sphere.escape(lowest[0], LEVELS_OFF)
    jitter = 1 + 4e-16 * np.random.default_rng(0).normal(size=(32, rays.shape[1]))
    noise = np.nan_to_num(np.ptp(sphere.heights(lowest[0] * jitter, radii[-1])), posinf=0)
    reason = _failure(sphere, time, floors[-DECADES - 1], floors[-1], 100 * noise)
    return sphere.escape(lowest[0], reason) if reason else None


def _descend(sphere: _Sphere, radius: float, points: Array, previous: float) -> tuple[Array, Array]:
    """Newton's method on a sphere, from each point, until the rise above `previous` hardly falls."""
    count, dimension = points.shape
    identity = np.eye(dimension)
    heights, probe = sphere.heights(points, radius), np.full((count, 1, 1), 1e-7)
    for _ in range(20):
        gradients = sphere.gradient(points[:, None] + probe * np.vstack([0 * identity[0], identity]), radius)
        gradient, normal = gradients[:, 0], points * sphere.open
        hessian = (gradients[:, 1:] - gradient[:, None]) / probe
        tangent = identity - np.einsum("ni,nj->nij", normal, normal)
        bending = np.einsum("ni,ni->n", normal, gradient)[:, None, None] * identity * sphere.open
        curvature = np.nan_to_num(tangent @ (hessian - bending) @ tangent, posinf=0, neginf=0)
        scale = np.abs(curvature).max(axis=(1, 2), keepdims=True).clip(1e-300)
        stiffness, axes = np.linalg.eigh(curvature / scale)
        force = axes.mT @ tangent @ gradient[..., None] / scale
        step = -(axes @ (force / np.abs(stiffness[..., None]).clip(1e-14)))[..., 0]
        trials = sphere.projected(points + np.multiply.outer(_STEPS, np.nan_to_num(step, posinf=0, neginf=0)))
        found = np.nan_to_num(sphere.heights(trials, radius), nan=np.inf, posinf=np.inf, neginf=np.inf)
        best = found.argmin(axis=0), np.arange(count)
        gain, moved = heights - found[best], np.linalg.norm(trials[best] - points, axis=1)
        points, heights = trials[best], found[best]
        probe = np.maximum(1e-3 * moved, 1e-14)[:, None, None]
        if not np.any(gain > 0.05 * np.abs(heights - previous) + 1e-14 * np.abs(heights)):
            break
    return points, heights


def _failure(sphere: _Sphere, time: float, near: float, far: float, noise: float) -> str | None:
    """Why V does not confine, judged from two values DECADES apart."""
    growth = time * (far - near) / (DECADES * np.log(10))
    if growth > 1.001 * sphere.open.sum() and far - near > noise:
        return None
    if growth < -1e-3 and near - far > noise:
        return FALLS
    return TOO_SLOW if growth > 1e-3 and far - near > noise else LEVELS_OFF
