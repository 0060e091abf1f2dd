"""The energy gap that a correlator's decay shows."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def effective_gap(connected: ArrayLike, step: float) -> NDArray[np.float64]:
    """arccosh((C(τ-ε) + C(τ+ε))/(2 C(τ)))/ε, along the last axis of C = <f(τ) f(0)> - <f>².

    It levels off at the first gap that f excites. It is NaN at the two ends, and where noise leaves no value.
    """
    c = np.asarray(connected, dtype=float)
    gap = np.full(c.shape, np.nan)
    with np.errstate(all="ignore"):
        ratio = (c[..., :-2] + c[..., 2:]) / (2 * c[..., 1:-1])
        gap[..., 1:-1] = np.where(c[..., 1:-1] > 0, np.arccosh(ratio) / step, np.nan)
    return gap
