import numpy as np
import pytest
import sympy
from scipy.linalg import eigh_tridiagonal
from scipy.special import erfcx, eval_legendre

import mpipath
from mpipath.action.pair.links import ACTION, BEND, RATE, STRENGTH
from mpipath.action.pair.survey import Central
from mpipath.action.pair.table import TOLERANCE, derive


def links(dimensions, spread, length, count=400):
    random = np.random.default_rng(1)
    start = spread * random.normal(size=(count, dimensions))
    return start, start + length * random.normal(size=start.shape)


def rms(values):
    return np.sqrt(np.mean(values**2))


def with_derivatives(action, h=1e-3):
    """Of action(factor on the time, factor on the potential)."""
    middle, longer, shorter = action(1, 1), action(1 + h, 1), action(1 - h, 1)
    stronger = (action(1, 1 + h) - action(1, 1 - h)) / (2 * h)
    return np.array([middle, (longer - shorter) / (2 * h), (longer + shorter - 2 * middle) / h**2, stronger])


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_oscillator_has_mehlers_action_with_its_derivatives(dimensions):
    mass, step = 3.0, 0.8
    start, end = links(dimensions, 0.6, np.sqrt(step / mass))

    def mehler(dilation, strength):
        t, omega = step * dilation, np.sqrt(strength)
        exact = np.cosh(omega * t) * (start**2 + end**2).sum(axis=1) - 2 * (start * end).sum(axis=1)
        free = mass * ((start - end) ** 2).sum(axis=1) / (2 * t)
        return (
            mass * omega * exact / (2 * np.sinh(omega * t))
            - free
            + dimensions / 2 * np.log(np.sinh(omega * t) / (omega * t))
        )

    table = derive(Central(lambda r: mass * r * r / 2, dimensions, mass), step)
    assert table(start, end) == pytest.approx(with_derivatives(mehler), abs=2e-4)


@pytest.mark.parametrize("strength", [2.0, -1.5])
def test_a_delta_has_its_closed_form(strength):
    mass, step = 0.5, 0.2
    start, end = links(1, 0.5, np.sqrt(step / mass))

    def closed(dilation, factor):
        t, g, far = step * dilation, strength * factor, (np.abs(start) + np.abs(end))[:, 0]
        decay = np.exp(-mass * (far**2 - (start - end)[:, 0] ** 2) / (2 * t))
        return -np.log(
            1 - g * np.sqrt(np.pi * mass * t / 2) * decay * erfcx(np.sqrt(mass / (2 * t)) * (far + g * t))
        )

    table = derive(Central(np.zeros_like, 1, mass, strength=strength), step)
    assert table.error < TOLERANCE
    for found, truth in zip(table(start, end), with_derivatives(closed), strict=True):
        assert rms(found - truth) < 0.08 * rms(truth)
        assert abs(np.mean(found - truth)) < 5e-3 * rms(truth)


def by_eigenstates(potential, core, step, start, end):
    """u in three dimensions for a unit mass, from second differences on an even grid."""
    r = core + np.arange(1, 900) * 0.005
    near, far = np.linalg.norm(start, axis=1), np.linalg.norm(end, axis=1)
    density = 0
    for wave in range(20):
        diagonal = 1 / 0.005**2 + wave * (wave + 1) / (2 * r * r) + potential(r)
        levels, states = eigh_tridiagonal(
            diagonal, np.full(len(r) - 1, -0.5 / 0.005**2), select="i", select_range=(0, 17)
        )
        products = [np.interp(near, r, state) * np.interp(far, r, state) for state in states.T]
        angular = (2 * wave + 1) * eval_legendre(wave, (start * end).sum(axis=1) / (near * far))
        density += angular * (np.exp(-step * levels) @ products) / (4 * np.pi * 0.005 * near * far)
    return -np.log(density * (2 * np.pi * step) ** 1.5) - ((start - end) ** 2).sum(axis=1) / (2 * step)


@pytest.mark.parametrize(
    ("potential", "core"), [(lambda r: -1 / r, 0), (np.zeros_like, 0.3), (lambda r: -2.0 * (r < 0.7025), 0)]
)
def test_rough_potentials_agree_with_an_expansion_in_eigenstates(potential, core):
    start, end = links(3, 0.5, 0.4)
    outside = np.minimum(np.linalg.norm(start, axis=1), np.linalg.norm(end, axis=1)) > core + 0.05
    start, end = start[outside], end[outside]
    table, truth = (
        derive(Central(potential, 3, 1.0, core), 0.3),
        by_eigenstates(potential, core, 0.3, start, end),
    )
    assert table.error < TOLERANCE
    assert rms(table(start, end)[ACTION] - truth) < 0.015 * rms(truth)


def test_a_hard_core_has_no_potential_energy_and_scales_with_the_step():
    start, end = links(3, 2.0, 0.3)
    outside = np.minimum(np.linalg.norm(start, axis=1), np.linalg.norm(end, axis=1)) > 1
    found = [
        derive(Central(np.zeros_like, 3, 1.0, 1.0), step)(start[outside], end[outside])
        for step in (0.1, 0.105)
    ]
    assert not found[0][STRENGTH].any()
    predicted = 0.05 * found[0][RATE] + 0.05**2 / 2 * found[0][BEND]
    assert rms(found[1][ACTION] - found[0][ACTION] - predicted) < 0.1 * rms(predicted)


def test_the_check_notices_a_table_that_is_too_short(monkeypatch):
    monkeypatch.setattr("mpipath.action.pair.table.TERMS", (8,))
    monkeypatch.setattr("mpipath.action.pair.table.SPACINGS", (0.3,))
    assert derive(Central(np.zeros_like, 3, 0.5, 0.31), 0.1).error > 10 * TOLERANCE


def test_a_smooth_pair_agrees_with_the_papers_series():
    step = 0.05
    start, end = links(1, 1.0, np.sqrt(step))
    series = mpipath.effective_potential(6, "3 exp(-q^2/2)")
    middle, span = (start + end)[:, 0] / 2, (end - start)[:, 0]
    truth = step * sympy.lambdify(sympy.symbols("q delta epsilon"), series)(middle, span, step)
    found = derive(Central(lambda r: 3 * np.exp(-r * r / 2), 1, 1.0), step)(start, end)[ACTION]
    assert rms(found - truth) < 1e-3 * rms(truth)
