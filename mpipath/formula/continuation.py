"""How a table goes on beyond an end: with the same value, slope and curvature, and never falling without bound.

Distances and slopes are counted outward, in units in which the table is 1 wide.
"""

from typing import NamedTuple

import numpy as np

from mpipath.formula.tabulated import Array, End

FLATTENED = 0.5
"""A rise is levelling off once its slope is below this share of its mean slope."""
SLOWEST_POWER = 0.5
"""A pair that nears 0 more slowly than this power of the distance is not taken to vanish."""
NEGLIGIBLE = 10
"""An end within so many times the noise of 0 is 0."""
MOST_NODES = 150


class Edge(NamedTuple):
    """The last point of a table."""

    place: float
    """In the user's units."""
    value: float
    slope: float
    curvature: float
    spacing: float
    noise: float
    climb: float
    """The mean slope from the lowest point."""
    inner: Array
    """[2, point]: the distances back to two points, each clearly different from the one before, and their values."""


class Continuation(NamedTuple):
    nodes: Array
    """[node, 4]: a distance, and the value, the slope and the curvature there. From the last a parabola goes on."""
    end: End


def continued(edge: Edge) -> Continuation:
    """A wall goes on rising. All else levels off exponentially, which is exact for the tail of Morse's potential."""
    place, value, slope, curvature, spacing, noise, climb, (distances, values) = edge
    if curvature > 0 and slope > -curvature * spacing:
        return Continuation(np.empty((0, 4)), End(place, "rises as a parabola", value))
    # The slope at the very end of a noisy or coarse table can have the wrong sign.
    near = (value - values[0]) / distances[0]
    if near > max(FLATTENED * climb, NEGLIGIBLE * noise / distances[0]):
        line = [[spacing, value + near * spacing, near, 0]]
        return Continuation(np.array(line), End(place, "rises as a straight line", value))
    longest = 1 if slope * curvature < 0 else 0.1
    length = np.clip(abs(slope) / max(abs(curvature), 1e-300), spacing, longest)
    steps = np.geomspace(0.25, 30, 30)
    left = slope * np.append(np.exp(-steps[:-1]), 0)
    nodes = np.column_stack([length * steps, value + length * (slope - left), left, -left / length])
    return Continuation(nodes, End(place, "levels off", value))


def faded(edge: Edge, radius: float) -> Continuation:
    """For the far end of a pair, at this distance: 0 if the table has reached that, or the power law that it nears."""
    place, value, slope, _, spacing, noise, _, (distances, inner) = edge
    if abs(value) <= NEGLIGIBLE * noise + abs(slope) * spacing / 10:
        return Continuation(np.array([[spacing, 0, 0, 0]]), End(place, "is 0", share=0))
    with np.errstate(all="ignore"):
        logs = np.log(radius / (radius - distances))
        power, inner_power = np.log(inner / value) / logs
    if not power > SLOWEST_POWER:
        return continued(edge)
    ratios = (1 + min(0.1, 0.3 / power)) ** np.arange(1, MOST_NODES + 1)
    r, values = radius * ratios, value * np.append(ratios[:-1] ** -power, 0)
    nodes = np.column_stack([r - radius, values, -power * values / r, power * (power + 1) * values / r**2])
    drift = np.nan_to_num(2 * abs(inner_power / power - 1) / np.ptp(logs), nan=1)
    return Continuation(nodes, End(place, f"falls to 0 as the power -{power:.3g}", share=min(drift, 1)))
