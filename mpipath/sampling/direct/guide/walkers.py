"""A classical sample of where the paths lie, which gives the guide its axes and a potential along each.

Walkers are annealed in exp(-βV), at the β that spreads them as widely as the quantum paths. For open paths each
is also tied to the straight line, as a free path is at its time. All is in natural units.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from mpipath.activity import doing
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.terrain import populated_wells, ring_centres, walled_potential, wrapped

WALKERS = 320
"""Enough that a well with a hundredth of the weight keeps a few."""
TIMES = 5
"""The times along an open path at which walkers are kept."""
SWEEPS = 300
"""Of the annealing. Each later change of β gets a third as many."""
HOT = 1e-3
"""Annealing starts from this share of β, so that the walkers find every well."""
DEEPEST = 300.0
"""βV is cut off this far above its least value."""
HESSIANS = 64
"""The walkers at which V's curvature is taken."""
GROW, SHRINK = 1.5, 0.8
"""A walker's moves change by these when one is accepted or refused, so that about a third are accepted."""
CLEARLY_LESS = 0.7
"""The coupling is noisy, so the second choice of axes is taken only if it cuts it to this share."""
UNCOUPLED = 1e-6
"""A coupling below this many 1/β is rounding, and decides nothing."""
HOP_EVERY = 6
"""One sweep in so many tries the moves from well to well, which reach those that no walker is in."""
GRAIN = 2.0**-20
"""Walkers stand on multiples of this. Their moves would otherwise magnify the rounding that other units bring."""
NUDGE = 0.01
"""The step of the second differences, in natural lengths."""
SKIN = 0.5
"""Walkers keep this many natural lengths from a wall, as quantum paths do. They would fall into a pole there."""
MARGIN = 5
"""Paths may go this many of the walkers' deviations beyond the outermost of them."""


@dataclass(frozen=True)
class ClassicalEnsemble:
    potential: Callable[[Array], Array]
    """V at points whose last index runs over the axes; +∞ behind a wall, and where it has no value."""
    rotation: Array
    """The axes as columns."""
    turned: NDArray[np.bool_]
    """The axes that the rotation mixes. Each of the others is a coordinate, with its walls or its period."""
    walkers: Array
    """[time, walker, axis]."""
    beta: float

    def free_energy(self, axis: int, grid: Array) -> Array:
        """[time, node]: -ln(the walkers' density along the axis)/β, less the tie to the straight line.

        Each walker adds its whole conditional density, so the result is smooth, spans every well that has a
        walker, and is exactly V's own part along the axis if V is separable.
        """
        points = np.repeat(self.walkers[:, :, None, :], len(grid), axis=2)
        points[..., axis] = grid
        energy = np.nan_to_num(self.beta * self.potential(points), posinf=1e300)
        own = np.nan_to_num(self.beta * self.potential(self.walkers), posinf=1e300)
        # Normalising over the nodes near the walkers stands in for the tie, which keeps far wells out of reach.
        along = self.walkers[..., axis]
        near = (grid >= along.min(axis=1)[:, None, None]) & (grid <= along.max(axis=1)[:, None, None])
        lowest = np.minimum(np.where(near, energy, np.inf).min(axis=2), own)
        weights = np.exp(-np.clip(energy - lowest[..., None], -DEEPEST, DEEPEST))
        density = (weights / np.maximum((weights * near).sum(axis=2, keepdims=True), 1)).mean(axis=1)
        return -np.log(density) / self.beta

    def coupling(self, axis: int) -> float:
        """How much V typically changes when two walkers swap their places on the axis; 0 if the axis separates."""
        pairs = np.array([self.walkers, np.roll(self.walkers, 1, axis=1)])
        swapped = pairs.copy()
        swapped[..., axis] = pairs[::-1, ..., axis]
        change = (self.potential(swapped) - self.potential(pairs)).sum(axis=0)
        return float(np.quantile(np.abs(np.nan_to_num(change)), 0.9))


def _hessians(potential: Callable[[Array], Array], points: Array, step: Array) -> Array:
    """Second differences at each point; zero where they are not finite."""
    moves = np.diag(step)
    plus, minus = moves[:, None] + moves, moves[:, None] - moves
    at = points[:, None, None]
    with np.errstate(all="ignore"):
        second = potential(at + plus) + potential(at - plus) - potential(at + minus) - potential(at - minus)
        return np.nan_to_num(second / (4 * np.outer(step, step)), posinf=0, neginf=0)


def _common_axes(hessians: Array) -> Array:
    """The rotation that leaves the least off the diagonals of all the matrices, by Jacobi's sweeps.

    Each pair of axes turns by Cardoso and Souloumiac's angle for joint diagonalisation.
    """
    hessians = hessians / max(np.abs(hessians).max(), 1e-300)
    rotation = np.linalg.eigh(hessians.mean(axis=0))[1]
    hessians = rotation.T @ hessians @ rotation
    for _ in range(4):
        for pair in combinations(range(len(rotation)), 2):
            i, j = both = list(pair)
            gap, coupling = hessians[:, i, i] - hessians[:, j, j], 2 * hessians[:, i, j]
            angle = np.arctan2(2 * gap @ coupling, gap @ gap - coupling @ coupling) / 4
            turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            rotation[:, both] = rotation[:, both] @ turn
            hessians[:, :, both] = hessians[:, :, both] @ turn
            hessians[:, both, :] = turn.T @ hessians[:, both, :]
    return rotation


def _walk(
    energy: Callable[[Array, float], Array],
    walkers: Array,
    betas: Array,
    reach: Array,
    wells: Array,
    rng: np.random.Generator,
) -> None:
    """Metropolis moves, in place: Gaussian ones of each walker's own size, and differences of walkers or of wells."""
    count, dimension = walkers.shape[1:]
    for sweep, beta in enumerate(betas):
        gaussian = sweep % 2 == 0
        if gaussian:
            move = reach[..., None] * rng.normal(size=walkers.shape)
        elif len(wells) > 1 and sweep % HOP_EVERY == 1:
            move = np.subtract(*wells[rng.integers(len(wells), size=(2, *reach.shape))])
        else:
            move = walkers[:, rng.permutation(count)] - walkers[:, rng.permutation(count)]
            # A whole difference hops between wells; the shorter ones suit a single well of any shape.
            move *= rng.choice([1, 1.2 / np.sqrt(dimension), 0.3 / np.sqrt(dimension)])
        with np.errstate(invalid="ignore"):
            rise = energy(walkers + move, beta) - energy(walkers, beta)
        accepted = ~(rise > rng.exponential(size=reach.shape))
        walkers[accepted] += move[accepted]
        walkers[:] = np.round(walkers / GRAIN) * GRAIN
        if gaussian:
            reach *= np.where(accepted, GROW, SHRINK)


def _chosen_axes(
    problem: Problem, plain: ClassicalEnsemble, hessians: Array, wells: Array
) -> ClassicalEnsemble:
    """The ensemble along the axes that V couples least. A ring, or a coordinate that nears a wall, is its own axis."""
    points = plain.walkers.reshape(-1, problem.dimension)
    places = points if problem.closed else np.vstack([points, problem.start, problem.end])
    margin = MARGIN * points.std(axis=0).clip(min=1)  # A wall spreads quantum paths, but not the walkers.
    clear = (places.min(axis=0) - margin > problem.lower) & (places.max(axis=0) + margin < problem.upper)
    free = clear & np.isinf(problem.period)
    if free.sum() < 2:
        return plain

    def along(turn: Array) -> ClassicalEnsemble:
        rotation = np.eye(problem.dimension)
        rotation[np.ix_(free, free)] = turn
        return ClassicalEnsemble(
            lambda points: plain.potential(points @ rotation.T),
            rotation,
            free,
            plain.walkers @ rotation,
            plain.beta,
        )

    hessians, hops = hessians[:, free][:, :, free], (wells[1:] - wells[:1])[:, free]
    curved = along(_common_axes(hessians))
    if np.abs(hops).max(initial=0) > NUDGE:
        # Paths change wells only along an axis, so one should join the best well to the next that lies apart.
        basis = np.linalg.qr(hops[np.abs(hops).max(axis=1) > NUDGE][:1].T, mode="complete")[0]
        basis[:, 1:] = basis[:, 1:] @ _common_axes(basis[:, 1:].T @ hessians @ basis[:, 1:])
        choices = [along(basis), curved]
    else:  # The walkers' own principal axes put two wells on one line, whatever the Hessians inside them.
        choices = [curved, along(np.linalg.eigh(np.cov(points[:, free].T))[1])]
    first, second = (sum(map(choice.coupling, np.flatnonzero(free).tolist())) for choice in choices)
    return choices[int(second < CLEARLY_LESS * first - UNCOUPLED / plain.beta)]


@lru_cache(maxsize=2)
@doing("placing the guide's walkers")
def classical_ensemble(problem: Problem) -> ClassicalEnsemble:
    """The walkers of a problem. They have a seed of their own, so every run of the problem gets the same ones."""
    potential, time, dimension, closed = (
        walled_potential(problem),
        problem.time,
        problem.dimension,
        problem.closed,
    )
    wells = populated_wells(problem)[0] if closed else np.zeros((0, dimension))
    end = ring_centres(problem) if closed else np.array(problem.end)
    start = end if closed else wrapped(np.array(problem.start), end, problem.period)
    shares = np.array([0.5]) if closed else (np.arange(TIMES) + 0.5) / TIMES
    line = (start + shares[:, None] * (end - start))[:, None]
    variance = (time * shares * (1 - shares))[:, None]
    skin = np.minimum(SKIN, np.subtract(problem.upper, problem.lower) / 4)
    low, high = (np.round(bound / GRAIN) * GRAIN for bound in (problem.lower + skin, problem.upper - skin))

    def energy(points: Array, beta: float) -> Array:
        tie = 0 if closed else ((points - line) ** 2).sum(axis=2) / (2 * variance)
        beyond = ((points < low) | (points > high)).any(axis=2) if problem.has_walls else False
        return np.where(beyond, np.inf, beta * potential(points) + tie)

    def walk(betas: Array) -> None:
        _walk(energy, walkers, betas, reach, wells, rng)
        if closed:
            walkers[:] = wrapped(walkers, end, problem.period)

    def curvatures() -> Array:
        points = walkers.reshape(-1, dimension)
        return _hessians(potential, points[:: WALKERS // HESSIANS], np.full(dimension, NUDGE))

    rng = np.random.default_rng(0)
    scatter = np.sqrt(variance[..., None]) * rng.normal(size=(len(shares), WALKERS // len(shares), dimension))
    walkers = np.clip(line + scatter, low, high)
    reach = np.full(walkers.shape[:2], np.sqrt(time) / 4)
    beta = time if closed else time / 3
    walk(beta * np.geomspace(HOT, 1, SWEEPS))
    for _ in range(2):
        # An oscillator's thermal variance is coth(ωT/2)/2ω; in the middle of an open path it is tanh(ωT/2)/2ω.
        half = time / 2 * np.sqrt(max(np.trace(curvatures().mean(axis=0)) / dimension, 1e-300))
        beta = time * np.tanh(half) / half if closed else time / np.hypot(3, half)
        walk(np.full(SWEEPS // 3, beta))
    plain = ClassicalEnsemble(potential, np.eye(dimension), np.zeros(dimension, dtype=bool), walkers, beta)
    return _chosen_axes(problem, plain, curvatures(), wells)
