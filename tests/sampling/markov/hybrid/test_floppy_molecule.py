"""A calculator's molecule with a motion that is too slow for the run."""

import numpy as np
from chained import chains


def _stiff_and_soft(positions, cell):
    stretches, springs = np.diff(positions, axis=1) - [[1], [100]], np.array([[100], [2e-3]])
    tensions = np.pad(springs * stretches, ((0, 0), (1, 1), (0, 0)))
    return (springs * stretches**2).sum(axis=(1, 2)) / 2, np.diff(tensions, axis=1)


def test_a_soft_bond_that_has_not_taken_up_its_heat_is_warned_of():
    """The potential energy lacks almost kT/2, and the stiff bond's noise hides that it still rises."""
    keys = {"particles": 3, "dimensions": 1, "positions": [0, 1, 101], "temperature": 1}
    rows = chains(**keys, calculator=_stiff_and_soft, slices=4, streams=4, samples=256)
    assert "chains-disagree" in {notice.code for notice in rows["potential_energy"].warnings}
