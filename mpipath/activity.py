"""What the slow steps are doing, for whoever shows it. The library itself prints nothing."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Activity(NamedTuple):
    description: str
    """Such as "deriving the action at level 6"."""
    began: float
    """On the clock of `time.monotonic`."""


_under_way: list[Activity] = []


@contextmanager
def doing(description: str) -> Iterator[None]:
    """Mark a step that may take seconds. Marks nest, and a decorator serves as well."""
    activity = Activity(description, time.monotonic())
    _under_way.append(activity)
    try:
        yield
    finally:
        _under_way.remove(activity)


def under_way() -> tuple[Activity, ...]:
    """The steps that have begun and not ended, outermost first. Any thread may ask."""
    return tuple(_under_way)
