"""Wells on no common axis, against the Hamiltonian on a grid of sinc functions."""

import re
from functools import reduce

import numpy as np
import pytest
from sampled import assert_agrees, over_seeds
from scipy import sparse
from scipy.sparse.linalg import eigsh

import mpipath
from mpipath import Job

PLANE = [(7.1, 1.3, 1.2, 0.9), (6.9, 1.1, -1.2, 0.9), (6.6, 1.5, 0, -1.5)]
SPACE = [
    (9, 1.1, 0.9, 0.9, 0.9),
    (9.2, 1.2, -0.9, -1.2, 0.9),
    (8.7, 1, -0.9, 0.9, -0.9),
    (9.5, 1.3, 1.2, -0.9, -0.9),
]
"""Each well's depth, its sharpness and its place, which is a node of the grid."""
SPACING, TIME = 0.3, 4
LINE = SPACING * np.arange(-12, 13)


def keys_of(wells):
    names = "xyz"[: len(wells[0]) - 2]
    squares = [" + ".join(f"({x} - ({a}))^2" for x, a in zip(names, well[2:], strict=True)) for well in wells]
    dips = "".join(
        f" - {well[0]} exp(-{well[1]} ({square}))" for well, square in zip(wells, squares, strict=True)
    )
    potential = f"({' + '.join(f'{x}^2' for x in names)})/2{dips}"
    return {"potential": potential, "coordinates": list(names), "time": TIME, "level": 4, "slices": 64}


def lowest_states(wells, count=10):
    d, apart = len(wells[0]) - 2, np.rint((LINE - LINE[:, None]) / SPACING)
    kinetic = np.where(apart, (-1.0) ** apart / np.maximum(apart**2, 1), np.pi**2 / 6) / SPACING**2
    points = np.stack(np.meshgrid(*[LINE] * d, indexing="ij"), axis=-1).reshape(-1, d)
    potential = (points**2).sum(axis=1) / 2
    for depth, sharpness, *place in wells:
        potential -= depth * np.exp(-sharpness * ((points - place) ** 2).sum(axis=1))
    hamiltonian = reduce(sparse.kronsum, [kinetic] * d) + sparse.diags(potential)
    energies, states = eigsh(hamiltonian.tocsr(), count, which="SA", v0=np.ones(len(points)), tol=1e-6)
    return energies, states / SPACING ** (d / 2), points


@pytest.mark.parametrize("wells", [PLANE, SPACE], ids=["plane", "space"])
def test_paths_visit_every_well_and_tunnel_between_them(wells):
    """One axis at a time, the errors are far above these caps."""
    energies, states, points = lowest_states(wells)
    weights, keys = np.exp(-TIME * energies), keys_of(wells) | {"samples": 3e4, "seed": 1}
    partition, _, energy, _ = mpipath.run(Job(**keys, observable="partition")).results
    assert_agrees(partition, weights.sum(), 4e-3)
    assert_agrees(energy, weights @ energies / weights.sum(), 1e-2)

    start, end = wells[0][2:], wells[2][2:]
    a, b = (states[np.abs(points - place).sum(axis=1).argmin()] for place in (start, end))
    (amplitude,) = mpipath.run(Job(**keys, start=start, end=end)).results
    assert_agrees(amplitude, weights @ (a * b), 4e-3)
    assert not partition.warnings + amplitude.warnings


def test_the_errors_are_the_scatter_between_seeds():
    keys = keys_of(PLANE) | {"observable": "partition", "level": 2, "slices": 32, "samples": 4096}
    values, errors = np.transpose([(rows[0].value, rows[0].error) for rows in over_seeds(100, **keys)])
    assert values.std(ddof=1) / np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=0.25)


def test_the_paths_do_not_depend_on_the_units():
    keys = keys_of(PLANE) | {"observable": "partition", "level": 2, "slices": 32, "samples": 4096, "seed": 1}
    stretched = re.sub(r"\b([xy])\b", r"(\1/1e7 - 3)", keys["potential"])
    restated = keys | {"potential": f"1e-9 ({stretched})", "time": TIME * 1e9, "mass": 1e-5}
    first, second = (mpipath.run(Job(**version)).results[0].value for version in (keys, restated))
    assert second == pytest.approx(first, rel=1e-6)
