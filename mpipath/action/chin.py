"""Actions that need only V and its gradient, and so serve hard cores: Chin's, and the primitive one.

With G = Σ_i |∇_i V|²/m_i, Chin's step ε (Sakkos, Casulleras and Boronat, arXiv 0903.2763) is

    flight t0 ε · bead A · flight t1 ε · bead B · flight t1 ε · bead A · flight t0 ε,

where a bead adds ε (v V + c ε² G) to the action. Its error falls as ε⁴, and no coefficient is negative.
"""

from typing import NamedTuple

T0, A1 = 0.1215, 0.33
"""The two free parameters, at values that nearly cancel the oscillator's error of fourth order."""


class Factorization(NamedTuple):
    """An entry for each bead of a step. On a closed path a step's last flight joins the next one's first."""

    flights: tuple[float, ...]
    """The time to the next bead, in units of ε."""
    potential: tuple[float, ...]
    """v."""
    gradient: tuple[float, ...]
    """c."""


def _chin() -> Factorization:
    inner = 1 - 2 * T0
    v1 = 1 / (6 * inner**2)
    u0 = (1 - 1 / inner + 1 / (6 * inner**3)) / 12
    return Factorization(
        (inner / 2, inner / 2, 2 * T0), (v1, 1 - 2 * v1, v1), (A1 * u0, (1 - 2 * A1) * u0, A1 * u0)
    )


FACTORIZATIONS = {2: Factorization((1.0,), (1.0,), (0.0,)), 4: _chin()}
"""By level, which is the order of the error."""
BESIDE_PAIRS = {2: FACTORIZATIONS[2], 4: Factorization((0.5, 0.5), (2 / 3, 1 / 3), (1 / 72, 0.0))}
"""For what stays on the beads beside the pair action. Suzuki's step has equal flights, which need only one table, and
steps meet at its second bead. Its order holds when the flights include the pairs, as those commute with V."""
