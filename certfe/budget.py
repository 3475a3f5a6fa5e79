"""Time, memory and progress for long work. Nothing here can change a bound, only stop it."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

_clock = time.monotonic
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class OutOfTime(Exception):
    """Raised by `checkpoint`, for whoever set the time limit to catch."""


def now() -> float:
    """The clock of every time limit and forecast, in seconds."""
    return _clock()


def checkpoint() -> None:
    """Long computations call this between steps."""
    if now() > _deadline.get():
        raise OutOfTime


def seconds_left() -> float:
    return _deadline.get() - now()


def limited_to(seconds: float) -> AbstractContextManager[None]:
    """Inside, `checkpoint` raises after `seconds`, or sooner if an outer limit says so."""
    return _setting(_deadline, min(_deadline.get(), now() + seconds))


@contextmanager
def time_share(share: float) -> Iterator[None]:
    """Give the block this share of the time that is left, and go on after it if that runs out."""
    with suppress(OutOfTime), limited_to(share * max(seconds_left(), 0)):
        yield


def unlimited() -> AbstractContextManager[None]:
    """For the little work without which there would be no answer at all."""
    return _setting(_deadline, math.inf)


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def announce(activity: str) -> None:
    """Tell the progress display, if there is one, what is being worked on."""
    if listener := _listener.get():
        listener(activity)


def progress(listener: Callable[[str], None]) -> AbstractContextManager[None]:
    """Inside, `listener` is called with a line of text whenever a new step starts."""
    return _setting(_listener, listener)


def require_memory(size: float) -> None:
    """Fail before asking for an array of `size` bytes that could get the process killed."""
    if size > usable_memory() / 2:
        raise MemoryError


@cache
def usable_memory() -> float:
    """Bytes that one computation may plan on: half of what the machine or the container has."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(sizes, default=8e9) / 2
