"""What the slow steps are doing, for whoever shows it or stops it. The library itself prints nothing."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

Item = TypeVar("Item")


class Count(NamedTuple):
    """How far a loop has got. Its times are on the clock of `time.monotonic`."""

    done: int
    total: int
    began: float
    latest: float
    """When the last of the items that are done was finished."""

    def seconds_left(self, now: float) -> float | None:
        """None until the first item is done."""
        if not self.done:
            return None
        each = (self.latest - self.began) / self.done
        return each * (self.total - self.done) - min(now - self.latest, each)


@dataclass(eq=False)
class Activity:
    description: str
    """Such as "deriving the action at level 6"."""
    began: float
    """On the clock of `time.monotonic`."""
    count: Count | None = None
    """While the step is in a loop of `counting`."""


class Abandoned(BaseException):
    """Ends a step whose result nobody waits for any more."""


class Event(Protocol):
    def is_set(self) -> bool: ...


_under_way: list[Activity] = []
_innermost: ContextVar[Activity] = ContextVar("innermost")
_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


@contextmanager
def doing(description: str) -> Iterator[None]:
    """Mark a step that may take seconds. Marks nest, and a decorator serves as well."""
    activity = Activity(description, time.monotonic())
    _under_way.append(activity)
    outer = _innermost.set(activity)
    try:
        yield
    finally:
        _innermost.reset(outer)
        _under_way.remove(activity)


def counting(items: Collection[Item]) -> Iterator[Item]:
    """The items of a long loop inside `doing`, which should each take about as long as the others.

    The command line then shows the share done and the time left, and a signal or the wall time ends the loop.
    """
    activity, began = _innermost.get(Activity("", 0)), time.monotonic()
    outer = activity.count
    try:
        for done, item in enumerate(items):
            unless_abandoned()
            activity.count = outer or Count(done, len(items), began, time.monotonic())
            yield item
    finally:
        activity.count = outer


def unless_abandoned() -> None:
    """Go on only if somebody still waits for this thread's result."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise Abandoned


@contextmanager
def abandoned_at(event: Event) -> Iterator[None]:
    """Once another thread sets the event, this thread's loops of `counting` raise Abandoned."""
    outer = _abandoned.set(event)
    try:
        yield
    finally:
        _abandoned.reset(outer)


def under_way() -> tuple[Activity, ...]:
    """The steps that have begun and not ended, outermost first. Any thread may ask."""
    return tuple(_under_way)
