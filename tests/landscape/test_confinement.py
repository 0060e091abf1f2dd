import pytest
from hypothesis import given
from restating import changes, seeded

from mpipath import InputError, Job
from mpipath.landscape.attraction import bound_species
from mpipath.landscape.confinement import require_confining, require_sound_particles

PLANE = {"coordinates": "x,y"}
CROWD = {"particles": 1000, "dimensions": 3}
FALLS, LEVELS = "falls without bound", "levels off"
TYPED = [
    ({"potential": "log(1 + x^2)"}, None),
    ({"potential": "x^2 + 1/x^2", "lower": 0}, None),
    ({"potential": "sqrt(x)", "lower": 0}, None),
    ({"potential": "(1 - exp(-x))^2", "upper": 5}, None),
    ({"potential": "cos(2 pi x)", "period": 1}, None),
    (PLANE | {"potential": "(x - y)^2 + 1e-8 (x + y)^2"}, None),
    (PLANE | {"potential": "x^2 + y^2 + x (y^2 - x^2/3)", "lower": -6, "upper": 6}, None),
    (PLANE | {"potential": "(x + y)^2", "lower": 0}, None),
    (PLANE | {"potential": "x^2 + y^2 - 1/x - 1/y", "lower": 0}, None),
    (PLANE | {"potential": "x^2 + y^2 - 1/sqrt((x - y)^2 + x^2)"}, None),
    ({"potential": "x^2 + asinh(x)"}, None),
    ({"potential": "x^2 + exp(x) sin(x)"}, FALLS),
    ({"potential": "log(1 + x^2)/3"}, "grows too slowly"),
    ({"potential": "(1 - exp(-x))^2", "lower": -5}, r"levels off as x goes to \+infinity.*`upper`"),
    ({"potential": "x", "upper": 0}, f"{FALLS} as x goes to -infinity.*`lower`"),
    ({"potential": "x^2 + 1e-9 x^3"}, FALLS),
    ({"potential": "cos(x)"}, f"{LEVELS}.*`period`"),
    (PLANE | {"potential": "(x - pi y)^4"}, LEVELS),
    (PLANE | {"potential": "(x - y)^2", "lower": 0}, f"{LEVELS}.*x = 1, y = 1"),
    (PLANE | {"potential": "(x - 3 y)^2 + y/1000"}, FALLS),
]


def judge(check, keys, refusal):
    problem = Job(observable="partition", **keys).problem
    if refusal is None:
        assert check(problem) is None
    else:
        with pytest.raises(InputError, match=refusal):
            check(problem)


@pytest.mark.parametrize(("keys", "refusal"), TYPED, ids=str)
@seeded(3)
@given(change=changes(10**9, 10**30))
def test_the_verdict_is_the_same_in_any_units(keys, refusal, change):
    judge(require_confining, change.job(keys | {"time": 1}), refusal)


@pytest.mark.parametrize(("depth", "refusal"), [(1.01, None), (0.999, FALLS)])
def test_a_valley_along_a_ring_is_found(depth, refusal):
    judge(require_confining, PLANE | {"potential": f"x^2 ({depth} + cos(y))", "period": "inf, 2 pi"}, refusal)


@pytest.mark.parametrize(
    ("keys", "refusal"),
    [
        ({"trap": "r^2/2", "pair": "1/r"}, None),
        ({"pair": "lennard-jones", "lower": 0, "upper": 20}, None),
        ({"pair": "lennard-jones", "box": 20}, None),
        ({"pair": "1/r^12"}, f"{LEVELS}.*`trap`.*`box`.*a pair that attracts"),
        ({"pair": "lennard-jones"}, None),
        ({"pair": "(1 - exp(-r))/r"}, LEVELS),
        ({"pair": "1/r^2 - 9 exp(-1e12 (r - 2)^2)"}, None),
        ({"pair": "(1 - 3 z^2/r^2)/r^3 + 1/r^12"}, None),
        ({"pair": "1/r^12 - 9/r^6 - r^2"}, FALLS),
        ({"pair": "lennard-jones", "lower": 0}, LEVELS),
        ({"pair": "lennard-jones", "box": "20, 20, inf"}, LEVELS),
        ({"trap": "-9 exp(-r^2)", "pair": "r^2"}, LEVELS),
        # The relative motion has ω² = 1 - 2 n g for the pair -g r².
        ({"trap": "r^2/2", "pair": "-r^2/2100"}, None),
        ({"trap": "r^2/2", "pair": "-r^2/1900"}, FALLS),
        ({"trap": "r^2/2", "pair": "x^2 - z^2/2100"}, None),
        ({"trap": "r^2/2", "pair": "x^2 - z^2/1900"}, FALLS),
        ({"trap": "r^2/2", "pair": "(1 - 3 z^2/r^2)/r^3 + 1/r^12"}, None),
        ({"trap": "x^2 + y^2", "pair": "lennard-jones", "box": "inf, inf, 20"}, None),
        ({"trap": "x^2", "pair": "lennard-jones", "box": "inf, inf, 20"}, f"{LEVELS}.*y1"),
        ({"trap": "r^2 - 1/sqrt(x^2 + y^2 + 4 z^2)"}, "the trap falls to -infinity at x = 0, y = 0, z = 0"),
        ({"trap": "r^2", "pair": "1/(r - 1)"}, "the pair potential falls to -infinity at r = 1"),
    ],
    ids=str,
)
def test_a_thousand_particles_are_judged_from_their_trap_and_pair(keys, refusal):
    judge(require_sound_particles, CROWD | keys, refusal)


HELD = {"count": 10, "trap": "r^2/2"}
PINNED = {"count": 1, "fixed": True, "positions": [[0, 0]]}


@pytest.mark.parametrize(
    ("species", "pairs", "refusal"),
    [
        ({"A": HELD, "B": HELD}, {"A-B": "1/r"}, None),
        ({"A": HELD, "B": 2}, {"A-A": "1/r"}, f"{LEVELS}.* of B"),
        ({"A": HELD, "B": 2}, {"A-B": "1/r"}, f"{LEVELS}.* of B"),
        ({"A": HELD, "B": 2}, {"A-B": "r^2"}, None),
        ({"A": PINNED, "B": 2}, {"A-B": "r^2", "B-B": "1/r"}, None),
        ({"A": PINNED, "B": 2}, {"B-B": "r^2"}, LEVELS),
        ({"A": HELD, "B": 2}, {"A-B": "lj"}, None),
        ({"A": PINNED, "B": 2, "C": 1}, {"A-B": "lj", "B-B": "1/r", "C-B": "lj"}, None),
        ({"A": 1, "B": 2}, {"A-B": "lj", "B-B": "1/r"}, None),
        ({"A": 1, "B": 2}, {"A-B": "1/r", "B-B": "lj"}, f"{LEVELS}.* of A"),
        ({"A": 2, "B": 2}, {"A-A": "lj", "B-B": "lj"}, f"{LEVELS}.* of B"),
        # All of A against all of B has ω² = 1 - 40 g for the pair -g r².
        ({"A": HELD, "B": HELD}, {"A-B": "-r^2/41"}, None),
        ({"A": HELD, "B": HELD}, {"A-B": "-r^2/39"}, FALLS),
        (
            {"A": HELD, "B": HELD | {"trap": "r^2 - 1/sqrt(r^2 + x^2)"}},
            None,
            "the trap of B falls to -infinity",
        ),
        ({"A": HELD, "B": HELD}, {"B-A": "1/(r - 1)"}, "the pair potential A-B falls to -infinity at r = 1"),
    ],
    ids=str,
)
def test_each_species_and_each_pair_is_judged(species, pairs, refusal):
    judge(require_sound_particles, {"species": species, "pairs": pairs, "dimensions": 2}, refusal)


@pytest.mark.parametrize("units", ["K,angstrom,dalton", "si"])
def test_a_free_cluster_is_for_chains_alone(units):
    parameters = {"D": "4.75 eV", "a": "1.94 Å^-1", "b": "0.741 Å"}
    keys = {
        "pair": "D (1 - exp(-a (r - b)))^2",
        "parameters": parameters,
        "mass": "1 amu",
        "temperature": 300,
    }
    job = Job(particles=2, dimensions=3, units=units, **keys)
    assert (job.sampler, job.problem.free_cluster, bound_species(job.problem)) == ("markov", True, {0})
    require_sound_particles(job.problem)
    with pytest.raises(InputError, match=f"{LEVELS}.*`trap`.*`box`.*markov"):
        require_confining(job.problem)
