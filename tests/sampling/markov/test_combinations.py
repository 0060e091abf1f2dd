"""Every two of the keys that state a system, together.

Some keys change the physics. The others here only say the same job in another way, and so must change no result.
"""

from functools import cache
from itertools import combinations
from math import hypot

import numpy as np
import pytest
from chained import MOST_ERRORS, total_error

import mpipath

R = np.linspace(0, 1.6, 161)
PAIR, RANGE = "g max(1 - r^2/1.96, 0)^4", 1.4
PLACES = [[0, 0], [2, 0], [0, 2], [2, 2]]
BASE = {"dimensions": 2, "box": 4, "temperature": 1, "streams": 8, "samples": 12000, "seed": 1}


def job_of(changes, restated):
    keys = BASE | {"particles": 4, "pair": PAIR, "parameters": {"g": 4}}
    species = {"a": {"count": 3}, "b": {"count": 1}} if restated else {"a": {"count": 4}}
    if "fixed" in changes:
        species["c"] = {"count": 1, "fixed": True, "positions": [[1, 1]]}
    if restated or "fixed" in changes:
        keys |= {"species": species, "particles": None}
    if "open" in changes:
        keys |= {"box": [4, "inf"], "trap": "y^2/2"}
    keys |= {"pressure": 0.12} if "pressure" in changes else {}
    keys |= {"classical": True} if "classical" in changes else {}
    if restated == "tables":
        keys |= {"tables": {"v": (R, np.maximum(1 - R**2 / RANGE**2, 0) ** 4)}, "pairs": {"a-b": "g v(r)"}}
        keys |= {"lattice": "square", "parameters": {"g": [4, 5]}}
    if restated == "pieces":
        keys |= {"pairs": {"a-b": "g where(r < 1.4, (1 - (x^2 + y^2)/1.96)^4, 0)"}}
        species["a"]["positions"], species["b"]["positions"] = PLACES[:3], PLACES[3:]
    if restated:
        keys |= {"cutoff": 1.9, "tempering": True, "temperature": [1, 1.2]}
    return mpipath.Job(**keys)


@cache
def rows(changes, restated):
    found = {}
    for row in mpipath.run(job_of(changes, restated)).results:
        if row.time == 1 and (row.scan or {}).get("g", 4) == 4:
            found[row.observable] = row
    return found


CHANGES = [two for size in range(3) for two in combinations(("fixed", "open", "pressure", "classical"), size)]
REFUSED = [("fixed", "pressure"), ("open", "pressure")]


@pytest.mark.parametrize("restated", ["tables", "pieces"])
@pytest.mark.parametrize("changes", [each for each in CHANGES if each not in REFUSED], ids="-".join)
def test_a_job_that_is_stated_in_another_way_has_the_same_results(changes, restated):
    plain, other = rows(changes, ""), rows(changes, restated)
    for name in plain.keys() & {"energy", "potential_energy", "pressure", "volume"}:
        error = hypot(total_error(plain[name]), total_error(other[name]))
        assert abs(plain[name].value - other[name].value) < MOST_ERRORS * error, (plain[name], other[name])
        assert error < 0.06 * abs(plain[name].value)
    parts = [row for name, row in other.items() if name.startswith("kinetic_energy[")]
    assert sum(row.value for row in parts) == pytest.approx(plain["kinetic_energy"].value, rel=0.02)


@pytest.mark.parametrize("changes", REFUSED, ids="-".join)
def test_what_cannot_go_together_is_refused(changes):
    with pytest.raises(mpipath.InputError, match="pressure"):
        job_of(changes, "")
