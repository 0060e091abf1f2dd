"""Each move, alone, on paths drawn exactly from a Gaussian action: it keeps their distribution, and is reversible."""

from itertools import permutations

import numpy as np
import pytest

from mpipath import Job
from mpipath.action.chin import FACTORIZATIONS
from mpipath.compiler.linking import machine_code
from mpipath.sampling.markov import cores, paths
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.catalogue import PARTS, parts_for
from mpipath.sampling.markov.moves import (
    centre,
    displace,
    hop,
    relabel,
    shifts,
    staging,
    swap,
    turn,
    volume,
    worm,
)
from mpipath.sampling.markov.parts import Action, Move, Use
from mpipath.sampling.markov.replica import Replica

SLICES, DRAWS = 3, 6000
SPRINGS = {"particles": 3, "dimensions": 1, "trap": "x^2/2", "pair": "r^2/4", "temperature": 0.7}
UNLIKE, BOSONS = SPRINGS | {"mass": [1, 2, 5]}, SPRINGS | {"statistics": "bose"}
RING = {"particles": 3, "dimensions": 1, "box": 3, "pressure": 1, "temperature": 0.7, "statistics": "bose"}
PLANE, SPACE = (UNLIKE | {"dimensions": d, "trap": "x^2/2 + y^2" + " + 1.5 z^2" * (d > 2)} for d in (2, 3))
MOVES = {
    staging.Staging: (BOSONS, paths.PASS),
    staging.LongStaging: (BOSONS, paths.PATH),
    shifts.Shift: (UNLIKE, paths.PATH),
    shifts.Jump: (UNLIKE, paths.PATH),
    shifts.ShiftAll: (UNLIKE, paths.SWEEP),
    hop.Hop: (PLANE, paths.PATH),
    turn.Turn: (SPACE, paths.SWEEP),
    swap.Swap: (UNLIKE, paths.SWEEP),
    worm.Worm: (BOSONS, paths.SWEEP),
    relabel.Relabel: (BOSONS, paths.SWEEP),
    volume.VolumeMove: (RING, paths.SWEEP),
}
IN_A_FIXED_ORDER = {staging.Staging}
"""A pass over the windows keeps the distribution without being reversible. LongStaging makes the same move singly."""


def exact_paths(system, keys, rng):
    """Chin's action of springs is a quadratic form for each permutation, whose weight is det^(-1/2)."""
    n, chin, step, d = system.rows, FACTORIZATIONS[4], system.time / SLICES, system.dimensions
    traps, springs = np.diag(np.tile(1 + np.arange(d), 3)), np.kron(3 * np.eye(3) - 1, np.eye(d)) / 2
    hessian = (traps + springs) * system.units.length[0] ** 2 / system.units.energy
    flights, v, c = (np.tile(factors, SLICES) for factors in chin)
    beads = np.kron(hessian, np.diag(v * step))
    beads += np.kron(2 * hessian @ np.diag(system.mobility) @ hessian, np.diag(c * step**3))
    orders, forms = list(permutations(range(n))) if "statistics" in keys else [tuple(range(n))], []
    for order in orders:
        onward = np.arange(len(beads)).reshape(n, -1) + 1
        onward[:, -1] = np.array(order) * len(flights)
        links = np.eye(len(beads))[onward.ravel()] - np.eye(len(beads))
        stiffness = np.outer(1 / system.mobility, 1 / (flights * step)).ravel()
        forms.append((links, np.linalg.cholesky(np.linalg.inv(beads + links.T * stiffness @ links))))
    weights = np.array([np.prod(np.diag(root)) for _, root in forms])
    for which in rng.choice(len(orders), DRAWS, p=weights / weights.sum()):
        links, root = forms[which]
        x = root @ rng.standard_normal(len(root))
        yield np.array([x, links @ x]).reshape(2, n, -1), orders[which][:3], {}


def exact_rings(system, rng):
    """Free bosons on a ring of fluctuating length: draw that and the permutation, the windings, and then bridges."""
    time, flights = system.time, np.tile(FACTORIZATIONS[4].flights, SLICES) * system.time / SLICES
    sides, windings = np.linspace(0.001, 30, 30_000) * system.box[0], np.arange(-40, 41)
    gaussians = {k: np.exp(-(np.outer(sides, windings) ** 2) / (2 * k * time)) for k in (1, 2, 3)}
    one = {k: sides * each.sum(axis=1) / np.sqrt(2 * np.pi * k * time) for k, each in gaussians.items()}
    cycles = {(0, 1, 2): [[0], [1], [2]], (1, 2, 0): [[0, 1, 2]], (2, 0, 1): [[0, 2, 1]]}
    cycles |= {(1, 0, 2): [[0, 1], [2]], (2, 1, 0): [[0, 2], [1]], (0, 2, 1): [[0], [1, 2]]}
    weights = np.array([np.prod([one[len(cycle)] for cycle in each], axis=0) for each in cycles.values()])
    weights *= np.exp(-time * system.pressure * sides)
    for index in rng.choice(weights.size, DRAWS, p=weights.ravel() / weights.sum()):
        order, at = list(cycles)[index // len(sides)], index % len(sides)
        beads, scale = np.zeros((2, 3, len(flights))), sides[at] / system.box[0]
        for cycle in cycles[order]:
            times, chances = np.tile(flights, len(cycle)), gaussians[len(cycle)][at]
            links = np.sqrt(times) * rng.standard_normal(len(times))
            links += (
                times
                / times.sum()
                * (sides[at] * rng.choice(windings, p=chances / chances.sum()) - links.sum())
            )
            x = (rng.uniform(0, sides[at]) + links.cumsum() - links) % sides[at] - sides[at] / 2
            beads[:, cycle] = np.reshape([x, links], (2, len(cycle), -1)) / scale
        yield beads, order, {"log_scale": np.log(scale), "volume_step": 0.4}


def features(p):
    x, links = p.beads[: paths.LINK + 1, :, : p.length]
    scale = p.now[paths.SCALE]
    apart = (p.order[paths.NEXT] != np.arange(3)).sum()
    return [
        x[0].mean(),
        x[0, 0] ** 2,
        (x[2] ** 2).mean(),
        (x[0] * x[1]).mean(),
        (links[0] ** 2).sum() * scale**2,
        apart,
        scale,
    ]


def test_every_move_is_tested():
    assert {part for part in PARTS if issubclass(part, Move)} == MOVES.keys() | {
        centre.Centre,
        displace.Displace,
    }


@pytest.mark.parametrize("move", MOVES, ids=lambda move: move.__name__)
def test_detailed_balance(move, monkeypatch):
    monkeypatch.setattr(cores, "pair_wells", lambda _: [cores.PairWell(0.3, 1), cores.PairWell(1, 2)])
    keys, phase = MOVES[move]
    problem = Job(**keys, sampler="markov").problem
    system, rng = system_of(problem), np.random.default_rng(1)
    if move is shifts.Jump:
        system = type(system)(**vars(system) | {"wells": np.array([[0.0] * 3, [0.6] * 3])})
    parts = [part for part in parts_for(problem, SLICES) if isinstance(part, Move | Action)]
    replica = Replica(system, parts, 4, SLICES, np.random.SeedSequence(1), Use.COMPANION)
    p, state = replica.paths, {name: array[0] for name, array in replica.blank(1).items()}
    replica.begin(state, np.zeros(system.rows))
    state["tuned"][[replica.settings.index(name) for name in ("window", "long_acceptance")]] = 3, 1
    replica.states[staging.Staging].tally[0, staging.LAST_TRIED] = 30
    found = []
    draws = exact_rings(system, rng) if keys is RING else exact_paths(system, keys, rng)
    for draw, (beads, order, settings) in enumerate(draws):
        state["beads"], state["next"] = beads, np.array(order)
        state["tuned"][[replica.settings.index(name) for name in settings]] = list(settings.values())
        replica.load(state)
        paths.run_hooks(p, paths.LOAD, 0, 0, 0)
        paths.call(p.seed, p, 0, draw, 0)
        paths.refresh(p)
        before = features(p)
        machine_code(move.hooks[phase])(replica.states[move].address, draw % 3, 0, 0)
        found.append([before, features(p)])
    before, after = np.moveaxis(found, 1, 0)
    assert (np.abs(after - before).max(axis=1) > 1e-9).mean() > 0.05
    flows = [after - before, after**2 - before**2]
    if move not in IN_A_FIXED_ORDER:
        flows += [before * after[:, [i]] - after * before[:, [i]] for i in range(before.shape[1])]
    flows = np.hstack(flows)
    assert np.all(np.abs(flows.mean(axis=0)) <= 4.5 * flows.std(axis=0) / np.sqrt(DRAWS) + 1e-12)


def test_centring_a_free_cluster_changes_no_distance():
    problem = Job(particles=3, dimensions=2, pair="r^2", mass=[1, 2, 5], temperature=1).problem
    replica = Replica(system_of(problem), parts_for(problem, 2), 4, 2, np.random.SeedSequence(1))
    x = replica.paths.beads[paths.POSITION, :, : replica.paths.length]
    x[:] = before = np.random.default_rng(1).normal(3, size=x.shape)
    centre.Centre.hooks[paths.SWEEP](replica.states[centre.Centre].checked())
    assert np.array([1, 2, 5]) @ x.mean(axis=1).reshape(3, 2) == pytest.approx([0, 0], abs=1e-12)
    assert x[2:] - x[:-2] == pytest.approx(before[2:] - before[:-2])


def test_a_classical_pass_keeps_the_distribution():
    """Like staging, it takes the particles in a fixed order."""
    problem = Job(**UNLIKE, classical=True).problem
    system, rng = system_of(problem), np.random.default_rng(1)
    parts = [part for part in parts_for(problem, 1) if isinstance(part, Move | Action)]
    replica = Replica(system, parts, 2, 1, np.random.SeedSequence(1), Use.OWN)
    p, state = replica.paths, {name: array[0] for name, array in replica.blank(1).items()}
    hessian = (np.eye(3) + (3 * np.eye(3) - 1) / 2) * system.units.length[0] ** 2 / system.units.energy
    before, after = rng.multivariate_normal(np.zeros(3), np.linalg.inv(system.time * hessian), DRAWS), []
    for draw, x in enumerate(before):
        replica.begin(state, x)
        replica.load(state)
        paths.call(p.seed, p, 0, draw, 0)
        paths.refresh(p)
        machine_code(displace.Displace.hooks[paths.START])(replica.states[displace.Displace].address, 0, 0, 0)
        after.append(p.beads[paths.POSITION, :, 0].copy())
    assert np.mean(after != before) > 0.5
    flows = (np.einsum("di,dj->dij", after, after) - np.einsum("di,dj->dij", before, before)).reshape(
        DRAWS, -1
    )
    assert np.all(np.abs(flows.mean(axis=0)) <= 4.5 * flows.std(axis=0) / np.sqrt(DRAWS))
