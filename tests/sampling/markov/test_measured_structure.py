"""The estimators that `measure` names, against occupation numbers, normal modes and separate programs."""

import sys
from math import hypot
from pathlib import Path

import numpy as np
import pytest
from chained import MOST_ERRORS, assert_close, assert_matches, chains, curve
from scipy.optimize import brentq
from scipy.special import j1

import mpipath
from mpipath.sampling.markov.estimators.waves import MOST_LENGTHS, waves_of

sys.path.append(str(Path(__file__).parents[3] / "tools" / "sweep_chains"))
from truths.structure import IdealGas, turning_springs

ALL = ["structure_factor", "intermediate_scattering", "condensate_fraction"]
SHORT = {"streams": 8, "samples": 8000}
GAS = {"box": 4, "temperature": 0.5, "statistics": "bose", "measure": ALL}


def assert_point(found, index, truth, cap):
    error = hypot(found.errors[index], found.discretization_errors[index])
    assert abs(found.values[index] - truth) < MOST_ERRORS * error, (found.values[index], error, truth)
    assert error < cap


def test_ideal_bosons_have_their_condensate_and_their_scattering():
    rows = chains(**GAS, **SHORT, particles=8, dimensions=3, slices=8)
    assert_matches(rows, {"condensate_fraction": 0.91897381}, {"condensate_fraction": 0.02})
    static, first = curve(rows, "structure_factor"), curve(rows, "intermediate_scattering")
    assert static.x[:3] == pytest.approx(np.pi / 2 * np.sqrt([1, 2, 3]))
    assert [each.k for each in rows["energy"].curves if each.k] == list(static.x)
    assert (first.x[0], first.x[-1]) == (0, 1)
    assert_point(static, 0, 1.1456749, 0.02)
    assert_point(first, -1, 0.60753412, 0.02)
    assert_point(first, 1, IdealGas(8, 3, 4, 2).scattering(0.25), 0.02)


def test_two_repelling_bosons_agree_with_their_diagonalised_hamiltonian():
    rows = chains(**GAS, **SHORT | {"samples": 16000}, particles=2, dimensions=2, pair="8 exp(-4 r^2)")
    expected = {"condensate_fraction": 0.81885587, "energy": 0.66171504, "superfluid_fraction": 0.56327199}
    assert_matches(rows, expected, {"condensate_fraction": 0.02})
    assert_point(curve(rows, "structure_factor"), 0, 0.88361387, 0.01)


@pytest.mark.parametrize("level", [2, 4])
def test_a_lone_boson_has_the_free_density_matrix_even_with_long_steps(level):
    """The ends must fly through the missing link, which here is a large part of β."""
    keys = GAS | {"box": 6, "measure": "condensate_fraction", "level": level, "slices": 2}
    rows, gas = chains(**keys, **SHORT, particles=1, dimensions=2), IdealGas(1, 2, 6, 2)
    assert_close(rows["condensate_fraction"], gas.condensate_fraction, 0.02)
    found, edges = curve(rows, "one_body_density_matrix"), np.delete(np.linspace(0, 3, 33), 1)
    k = np.linalg.norm(gas.waves, axis=1) + 1e-12
    shells = np.diff(2 * edges[:, None] * j1(k * edges[:, None]) / k, axis=0) / np.diff(edges**2)[:, None]
    for index in (0, 8, 16, 30):
        assert_point(found, index, shells[index] @ gas.occupations, 0.06)


def test_the_pair_action_weighs_the_missing_link_too():
    """Two bosons on a ring with a contact force. In the cold their state is cos(k (|x1 - x2| - L/2))."""
    keys = {"pair": "delta", "parameters": {"strength": 5}, "box": 2, "temperature": 0.4, "slices": 16}
    rows = chains(**GAS | keys | {"measure": "condensate_fraction"}, **SHORT, particles=2, dimensions=1)
    k = brentq(lambda k: 2 * k * np.tan(k) - 5, 0, 1.57)
    truth = (np.sin(k) / k) ** 2 / (0.5 + np.sin(2 * k) / (4 * k))
    assert rows["energy"].action == "pair"
    assert_close(rows["condensate_fraction"], truth, 0.03)


def test_a_mixture_with_fermions_has_a_structure_factor_for_each_pair_and_the_bosons_condensate():
    species = {"F": {"count": 2, "statistics": "fermi"}, "B": {"count": 3, "statistics": "bose"}}
    rows = chains(
        species=species, dimensions=2, box=5, temperature=0.5, measure=ALL, slices=4, streams=8, samples=24000
    )
    bosons, fermions = IdealGas(3, 2, 5, 2), IdealGas(2, 2, 5, 2, -1)
    assert rows["sign"].value < 0.7
    assert_close(rows["condensate_fraction[B]"], bosons.condensate_fraction, 0.03)
    assert_point(curve(rows, "structure_factor[B-B]"), 0, bosons.scattering(0), 0.02)
    assert_point(curve(rows, "structure_factor[F-F]"), 0, fermions.scattering(0), 0.02)
    assert_point(curve(rows, "structure_factor[F-B]"), 0, 0, 0.02)
    whole = (3 * bosons.scattering(1) + 2 * fermions.scattering(1)) / 5
    assert_point(curve(rows, "intermediate_scattering"), -1, whole, 0.02)


def test_at_a_constant_pressure_they_are_averaged_over_the_volumes():
    keys = GAS | {"box": 3, "pressure": 0.3, "slices": 4, "streams": 8, "samples": 16000}
    rows, sides = chains(**keys, particles=3, dimensions=1), np.linspace(0.1, 40, 200)
    gases = [IdealGas(3, 1, side, 2) for side in sides]
    weights = [gas.sums[3] * np.exp(-0.6 * side) for gas, side in zip(gases, sides, strict=True)]
    assert_close(
        rows["condensate_fraction"],
        np.average([gas.condensate_fraction for gas in gases], weights=weights),
        0.02,
    )
    found = curve(rows, "structure_factor")
    assert_point(found, 0, np.average([gas.scattering(0) for gas in gases], weights=weights), 0.02)
    assert found.x[0] == pytest.approx(2 * np.pi / rows["volume"].value, rel=0.03)


def test_a_pore_scatters_along_its_axis():
    keys = {"box": ["inf", 4], "trap": "8 x^2", "measure": "structure_factor", "slices": 16, "mass": 1}
    found = curve(chains(**GAS | keys, **SHORT, particles=3, dimensions=2), "structure_factor")
    assert found.x[:2] == pytest.approx([np.pi / 2, np.pi])
    assert_point(found, 0, IdealGas(3, 1, 4, 2).scattering(0), 0.02)


def test_an_uneven_box_keeps_its_least_lengths_and_every_vector():
    waves = waves_of((10.0, 11.3, 12.7), 500)
    assert len(waves.lengths) <= MOST_LENGTHS
    assert waves.lengths[:3] == pytest.approx(2 * np.pi / np.array([12.7, 11.3, 10]))
    assert len(waves.numbers) == pytest.approx(2 / 3 * np.pi * 2.2**3 * 500, rel=0.02)


AREA = {"measure": "area_superfluid_fraction", "temperature": 1, "streams": 8}


def test_trapped_bosons_turn_as_their_normal_modes_say():
    keys = {"particles": 5, "dimensions": 3, "trap": "r^2/2", "pair": "r^2/20", "statistics": "bose"}
    assert turning_springs(5, 0.1, 1, 1, 3) == pytest.approx(0.34941926)
    assert_close(chains(**AREA, **keys, samples=12000)["area_superfluid_fraction"], 0.34941926, 0.03)


def test_the_area_of_fermions_carries_their_sign():
    keys = {"particles": 2, "dimensions": 2, "trap": "r^2/2", "statistics": "fermi", "samples": 24000}
    truth = turning_springs(2, 0, 1, -1, 2)
    assert truth < turning_springs(2, 0, 1, 1, 2) / 1.5
    assert_close(chains(**AREA, **keys)["area_superfluid_fraction"], truth, 0.08)


def test_a_free_dimer_turns_about_its_centre_and_two_steps_suffice():
    """The polygon through these six beads alone would miss a fifth of the squared area."""
    keys = {"species": {"A": {"count": 1, "mass": 1}, "B": {"count": 1, "mass": 3}}, "pair": "3 r^2/2"}
    rows, truth = (
        chains(**AREA, **keys, dimensions=2, slices=2, samples=16000),
        turning_springs(1, 0, 2, 0, 2),
    )
    for name, share in (("", 1), ("[A]", 3 / 4), ("[B]", 1 / 4)):
        assert_close(rows[f"area_superfluid_fraction{name}"], share * truth, 0.015)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"measure": "structure_factor", "trap": "r^2"}, "wave vectors of a periodic box"),
        ({"measure": "structure-factors", "box": 3}, "did you mean 'structure_factor'"),
        ({"measure": "intermediate_scattering", "box": 3, "classical": True}, "classical limit"),
        ({"measure": "condensate_fraction", "box": 3}, "share of the bosons"),
        (
            {"measure": "condensate_fraction", "box": [3, "inf"], "trap": "y^2", "statistics": "bose"},
            "every direction",
        ),
        ({"measure": "area_superfluid_fraction", "box": 3}, "x and y to be open"),
        ({"measure": "area_superfluid_fraction", "trap": "r^2", "dimensions": 1}, "2 or 3 dimensions"),
        ({"measure": "area_superfluid_fraction", "trap": "r^2", "mass": [1, 2, 1, 2]}, "same mass"),
        ({"measure": "area_superfluid_fraction", "trap": "r^2", "sampler": "guided"}, "sampler markov"),
    ],
)
def test_what_cannot_be_measured_is_refused_with_the_reason(keys, cause):
    with pytest.raises(mpipath.InputError, match=cause):
        mpipath.Job(**{"particles": 2, "dimensions": 2, "temperature": 1} | keys)


def test_they_go_through_a_checkpoint_a_merge_json_and_a_figure(tmp_path):
    job = mpipath.Job(**GAS, particles=3, dimensions=2, slices=4, streams=4, samples=2000, seed=1)
    first, second = (job.replace(seed=n, output=tmp_path / f"{n}.h5") for n in (1, 2))
    mpipath.run(first.replace(samples=400))
    alone = mpipath.run(job)
    assert mpipath.run(first).results == alone.results
    other, merged = mpipath.run(second), mpipath.merge(first.output, second.output)
    assert mpipath.Report.from_dict(merged.to_dict()).curves == merged.curves
    one, two, both = ([each for each in report.curves if each.k][1] for report in (alone, other, merged))
    assert both.values == pytest.approx(np.mean([one.values, two.values], axis=0))
    assert {row["k"] for row in merged.curve_rows() if row["name"] == "intermediate_scattering"} > {both.k}
    (axes,) = mpipath.plot(merged, curve="intermediate_scattering").axes
    assert [text.get_text() for text in axes.get_legend().get_texts()][::5] == ["k = 1.57", "k = 6.28"]
    (axes,) = mpipath.plot(merged, curve="structure_factor").axes
    assert (axes.get_legend(), axes.get_yscale(), axes.get_ylabel()) == (None, "linear", "$S(k)$")
