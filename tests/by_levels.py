"""Continuum values from levels and eigenfunctions, and a sampled point to hold against them."""

import numpy as np
from sampled import fill

from mpipath import Job
from mpipath.sampling.direct.setup import set_up_point
from mpipath.sampling.direct.statistics.analysis import analyse


def sample(level, slices, **keys):
    """The results of one point, with no planning."""
    job = Job(**{"level": level, "slices": slices, "samples": 1e5, "seed": 1, "streams": 64} | keys)
    return analyse(job, fill(job, set_up_point(job, level, slices)))


def thermodynamics(levels, time):
    """The free energy, the energy and the heat capacity."""
    least = np.min(levels)
    weights = np.exp(-time * (levels - least))
    energy = np.average(levels, weights=weights)
    capacity = time**2 * np.average((levels - energy) ** 2, weights=weights)
    return np.array([least - np.log(weights.sum()) / time, energy, capacity])


def in_box(potential, lower, upper, modes=150):
    """The levels between two walls, and a function that gives the eigenfunctions at points as [point, level]."""
    wave_numbers = np.pi * np.arange(1, modes + 1) / (upper - lower)
    nodes, weights = np.polynomial.legendre.leggauss(4 * modes)
    x, weights = lower + (nodes + 1) * (upper - lower) / 2, weights * (upper - lower) / 2

    def basis(points):
        return np.sin(np.outer(np.subtract(points, lower), wave_numbers)) * np.sqrt(2 / (upper - lower))

    hamiltonian = np.diag(wave_numbers**2 / 2) + basis(x).T * (weights * potential(x)) @ basis(x)
    levels, vectors = np.linalg.eigh(hamiltonian)
    return levels, lambda points: basis(points) @ vectors


def on_pendulum(height, modes=40):
    """The same for V = height (1 - cos x) on a ring of length 2π."""
    m = np.arange(-modes, modes + 1)
    hopping = np.eye(len(m), k=1) + np.eye(len(m), k=-1)
    levels, vectors = np.linalg.eigh(np.diag(m**2 / 2 + height) - height / 2 * hopping)
    return levels, lambda points: np.exp(1j * np.outer(points, m)) @ vectors / np.sqrt(2 * np.pi)


def amplitude(levels, states, start, end, time):
    first, last = states([start, end])
    return (first.conj() * last * np.exp(-time * levels)).sum().real


def assert_within(results, truths, most_errors):
    """Each within four errors, which are small enough for that to count."""
    for result, truth, most in zip(results, truths, most_errors, strict=True):
        assert result.error < most, result.observable
        assert abs(result.value - truth) < 4 * result.error, result.observable
