"""The direction numbers, which come from a table that is private to SciPy."""

import pytest
from scipy.stats import qmc

from mpipath import ComputationError
from mpipath.sampling.random.sobol import BITS, plain_directions


def test_all_digits_follow_sobols_recurrences():
    """m_k = v_k 2^k is 1, then from x + 1 and from x² + x + 1 with the first numbers 1 and 1, 3."""
    second, third = [1], [1, 3]
    while len(second) < BITS:
        second.append(2 * second[-1] ^ second[-1])
    while len(third) < BITS:
        third.append(2 * third[-1] ^ 4 * third[-2] ^ third[-2])
    numbers = [[word >> (63 - k) for k, word in enumerate(row)] for row in plain_directions(3).tolist()]
    assert numbers == [[1] * BITS, second, third]


def test_a_scipy_with_another_table_is_refused(monkeypatch):
    class Renamed:
        def __init__(self, *arguments, **options):
            self.random_base2 = engine(*arguments, **options).random_base2

    engine = qmc.Sobol
    monkeypatch.setattr(qmc, "Sobol", Renamed)
    with pytest.raises(ComputationError, match="SciPy"):
        plain_directions(3)
