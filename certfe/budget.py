"""Time, memory and progress for long work. Nothing here can change a bound, only stop it."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from certfe.errors import CertfeError
from certfe.machine import memory_cap, memory_in_use

Item = TypeVar("Item")

GRACE_SECONDS = 1.0  # past the limit, for exact work and for a step that cannot be interrupted
_BATCH = 4096
_LOOK_EVERY_SECONDS = 0.02
_LEAST_BYTES = 64e6  # no limit is enforced below this, which importing a library can take
_OPERATIONS_PER_SECOND = 3e10  # of a quick core, so that a step is refused only if it clearly will not fit


@dataclass
class _Allowance:
    """`size` bytes may be added to what the process held before, which makes `ceiling`."""

    size: float
    ceiling: float
    looked: float = -math.inf


_clock = time.monotonic
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class OutOfTime(CertfeError):
    """Raised by `checkpoint`, for whoever set the limit to catch."""

    def __str__(self) -> str:
        return "the time limit was too short to prove anything for an input this large; allow more"


class OutOfMemory(OutOfTime, MemoryError):
    """Stops work wherever the time limit would."""

    def __str__(self) -> str:
        return "it ran out of memory"


def now() -> float:
    """The clock of every time limit and forecast, in seconds."""
    return _clock()


def checkpoint(grace: float = 0) -> None:
    """Long computations call this between steps."""
    moment, allowance = now(), _allowance.get()
    if moment > _deadline.get() + grace:
        raise OutOfTime
    if allowance and moment > allowance.looked + _LOOK_EVERY_SECONDS:
        allowance.looked = moment
        if memory_in_use() > allowance.ceiling:
            raise OutOfMemory


def paced(items: Iterable[Item]) -> Iterator[Item]:
    """The items, with a checkpoint now and then if they are many. No answer comes without them, hence the grace."""

    def batches(rest: Iterator[Item]) -> Iterator[list[Item]]:
        while len(batch := list(itertools.islice(rest, _BATCH))) == _BATCH:
            checkpoint(GRACE_SECONDS)
            yield batch
        yield batch

    return itertools.chain.from_iterable(batches(iter(items)))


def require_time(operations: float) -> None:
    """The checkpoint before a step of so many float operations that nothing can interrupt."""
    checkpoint(min(0, GRACE_SECONDS - operations / _OPERATIONS_PER_SECOND))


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


@contextmanager
def unlimited() -> Iterator[None]:
    """For the little work without which there would be no answer at all. Only single large arrays are refused."""
    with _setting(_deadline, math.inf), _setting(_allowance, _Allowance(usable_memory(), math.inf, math.inf)):
        yield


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


def memory_limited_to(size: float | None) -> AbstractContextManager[None]:
    """Inside, `checkpoint` raises once the process has grown by `size` bytes, or sooner if an outer limit says so.

    None stands for the outer limit, or else for half of what the process may have.
    """
    outer = _allowance.get() or _Allowance(math.inf, math.inf)
    size = min(outer.size, size or (outer.size if outer.size < math.inf else memory_cap() / 2))
    return _setting(_allowance, _Allowance(size, min(outer.ceiling, memory_in_use() + max(size, _LEAST_BYTES))))


def require_memory(size: float) -> None:
    """Fail before asking for `size` bytes, if there is no room for them and for a copy."""
    if 2 * size > _LEAST_BYTES / 4:
        allowance = _allowance.get()
        if 2 * size > max(usable_memory(), _LEAST_BYTES):
            raise OutOfMemory
        if allowance and memory_in_use() + size > allowance.ceiling:
            raise OutOfMemory


def usable_memory() -> float:
    """Bytes that one computation may plan on."""
    return allowance.size if (allowance := _allowance.get()) else _default_memory()


@cache
def _default_memory() -> float:
    return memory_cap() / 2
