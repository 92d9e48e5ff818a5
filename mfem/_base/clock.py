"""A deadline that long computations look at between their parts."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    """The work ran past its deadline."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Set the deadline, a reading of `time.perf_counter`, for the work inside."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def alarm() -> Callable[[], None]:
    """A check that raises once the present deadline has passed, in whichever thread calls it."""
    deadline = _DEADLINE.get()

    def check() -> None:
        if time.perf_counter() > deadline:
            raise OutOfTimeError

    return check
