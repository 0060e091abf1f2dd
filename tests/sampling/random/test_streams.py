import numpy as np
import pytest
from sampled import PAPER, fill, over_seeds
from scipy import special, stats
from vectors import on_lanes

from mpipath import Job
from mpipath.sampling.direct.columns import BLOCK, WEIGHT
from mpipath.sampling.direct.plan import prepare
from mpipath.sampling.direct.statistics.moments import on_one_scale
from mpipath.sampling.random.generators import (
    normal_pair,
    normal_quantile,
    philox,
    round_keys,
    sfc64,
    squared_radius,
    uniform,
)
from mpipath.sampling.random.sobol import BITS, principal_components, scrambled_directions

ALL = 2**64 - 1


def words(*numbers):
    return np.array(numbers, dtype=np.uint64)


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # From Random123's kat_vectors.
        ([0] * 4, [0] * 2, "6627e8d5e169c58d bc57ac4c9b00dbd8"),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, "408f276d41c83b0e a20bc7c66d5451fd"),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            "d16cfe0994fdcceb 5001e42024126ea1",
        ),
    ],
)
def test_philox_gives_its_published_answers(counter, key, expected):
    found = on_lanes(lambda *lanes: philox(lanes, round_keys(key)), *map(words, counter), dtype=np.uint64)
    assert " ".join(f"{word:016x}" for word in found[:, 0]) == expected


def test_uniforms_have_52_bits_and_reach_neither_end():
    assert on_lanes(uniform, words(0, 1 << 12, ALL))[0].tolist() == [2.0**-53, 3 * 2.0**-53, 1 - 2.0**-53]


def test_sfc64_is_numpys():
    generator = np.random.SFC64(1)

    def five(*state):
        found = []
        for _ in range(5):
            word, state = sfc64(state)
            found.append(word)
        return tuple(found)

    found = on_lanes(five, *map(words, generator.state["state"]["state"]), dtype=np.uint64)
    np.testing.assert_array_equal(found[:, 0], generator.random_raw(5))


def test_pairs_are_independent_and_normal():
    def pair(first, second):
        return normal_pair(squared_radius(first), second)

    count = np.arange(400_000, dtype=np.uint64)
    first, second = on_lanes(
        lambda n: pair(*philox([n, n >> 32, n >> 32, n >> 32], round_keys([1, 2]))), count
    )
    for mixture in (first, second, (first + second) / 2**0.5, (first - 2 * second) / 5**0.5):
        assert stats.kstest(mixture, "norm").pvalue > 1e-3
    assert abs(np.corrcoef(first**2, second**2)[0, 1]) < 4 / len(count) ** 0.5


def test_pairs_are_box_and_mullers_out_to_the_last_cells():
    rng, last = np.random.default_rng(1), 2**52 - 1
    cells = rng.integers(last, size=20000, dtype=np.uint64) >> rng.integers(52, size=20000).astype(np.uint64)
    cells = np.concatenate([cells, last - cells, words(0, last)])
    (square,) = on_lanes(squared_radius, cells | np.uint64(ALL - last))
    assert square.min() > 0
    np.testing.assert_allclose(square, -2 * np.log((cells + 0.5) / 2**52), rtol=0, atol=1e-13)

    some = rng.integers(ALL, size=20000, dtype=np.uint64)
    cosine, sine = on_lanes(lambda word: normal_pair(word.as_real().full(4), word), some)
    angle = np.pi * ((some & last) / 2**52 - 0.5 + (some >> 63))
    np.testing.assert_allclose(cosine + 1j * sine, 2 * np.exp(1j * angle), rtol=1e-13)


def test_the_quantile_is_right_out_to_the_last_cell():
    rng = np.random.default_rng(1)
    some = rng.integers(ALL, size=20000, dtype=np.uint64) >> rng.integers(64, size=20000).astype(np.uint64)
    some = np.concatenate([some, ~some])
    u, z = on_lanes(lambda word: (uniform(word), normal_quantile(word)), some)
    np.testing.assert_allclose(z, special.ndtri(u), rtol=2e-14, atol=1e-15)


def stream_means(seed, slices=8):
    job = Job(**PAPER | {"slices": slices}, sampler="bridge", samples=4096 * BLOCK, seed=seed)
    return stats.zscore(on_one_scale(fill(job, prepare(job, 6, slices)).rows)[:-1, WEIGHT])


def test_streams_seeds_and_points_are_uncorrelated():
    means = stream_means(1)
    others = [np.roll(means, lag) for lag in (1, 2, 64, 2048)]
    others += [stream_means(2), np.roll(stream_means(2), 1), np.roll(stream_means(0), -1), stream_means(1, 9)]
    for other in others:
        assert abs(np.mean(means * other)) < 4 / len(means) ** 0.5


@pytest.mark.parametrize("sequence", ["random", "sobol"])
def test_neighbouring_seeds_are_uncorrelated(sequence):
    values = stats.zscore(
        [results[0].value for results in over_seeds(200, **PAPER, samples=2048, sequence=sequence)]
    )
    assert abs(np.mean(values[1:] * values[:-1])) < 4 / 200**0.5


def sobol_points(directions, first, count):
    digits = (first + np.arange(count, dtype=np.uint64))[:, None] >> np.arange(BITS, dtype=np.uint64) & 1
    return np.bitwise_xor.reduce(digits[:, None] * directions[:, :BITS], axis=2) ^ directions[:, BITS]


@pytest.mark.parametrize("first", [0, 2**40])
def test_scrambled_points_fill_every_box_once(first):
    for directions in scrambled_directions(np.random.SeedSequence(1), 20, 3):
        points = sobol_points(directions, first, 1024)
        assert all(len(set(column >> 54)) == 1024 for column in points.T)
        assert len(set(map(tuple, points[:, :2] >> 59))) == 1024


@pytest.mark.parametrize(("slices", "closed"), [(2, False), (8, False), (8, True), (1, True), (300, True)])
def test_the_rotation_keeps_the_noise_normal(slices, closed):
    components = principal_components(slices, closed)
    np.testing.assert_allclose(components.T @ components, np.eye(components.shape[1]), atol=1e-12)
