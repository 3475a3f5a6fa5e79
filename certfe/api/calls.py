"""What surrounds every call of a public function."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any

from certfe.api.arguments import bytes_from, seconds_from
from certfe.bounds.derivatives import range_per_site
from certfe.bounds.elementary import centred_spectrum
from certfe.budget import OutOfTime, announce, limited_to, memory_limited_to, now, require_memory, usable_memory
from certfe.chains import Chain
from certfe.chains.exact import LARGE
from certfe.errors import BadInput
from certfe.files import PathLike
from certfe.formats.hamiltonians.load import as_chain
from certfe.threads import one_at_a_time

_CHECKING_SECONDS, _MOMENT = 600, 0.1


@contextmanager
def within_memory(memory_limit: Any) -> Iterator[None]:
    """A limit that is met before there is any answer becomes `BadInput`."""
    with memory_limited_to(bytes_from(memory_limit)):
        try:
            yield
        except MemoryError:
            raise BadInput(
                f"this does not fit in {usable_memory() / 1e9:.3g} GB of memory; allow more, or ask for less"
            ) from None
        except OutOfTime as error:
            raise BadInput(str(error)) from None


@contextmanager
def checking(path: PathLike, time_limit: Any) -> Iterator[None]:
    """A certificate that meets a limit is neither proved nor refuted."""
    seconds = seconds_from(time_limit, _CHECKING_SECONDS)
    announce(f"reading {path}")
    try:
        with limited_to(seconds):
            require_memory(2 * os.path.getsize(path) if os.path.isfile(path) else 0)
            yield
    except MemoryError:
        raise BadInput(f"{path} needs more memory than the {usable_memory() / 1e9:.3g} GB that it may have") from None
    except OutOfTime:
        raise BadInput(
            f"{path} cannot be checked in {seconds:g} s, so its claim is neither proved nor refuted; "
            "allow more time, or set the time limit to inf"
        ) from None


def read_in_time(read: Callable[[], Chain], time_limit: Any) -> tuple[Chain, Any]:
    """The chain, and what reading it has left of the time limit."""
    began, seconds = now(), seconds_from(time_limit, math.inf)
    with limited_to(seconds):
        _survey(chain := read())
    spent = now() - began
    return chain, time_limit if time_limit is None or spent < _MOMENT else max(seconds - spent, 1e-9)


def _survey(chain: Chain) -> None:
    """Every answer needs these passes over the terms, and later no limit could stop them. Their results are kept."""
    if sum(len(term.entries) for term in chain.terms) >= LARGE:
        str(chain)
        range_per_site(chain.terms, chain)
        centred_spectrum(chain)


def public(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as `certfe` offers it: safe among threads, and within its `memory_limit` from start to end."""
    names = inspect.signature(function).parameters
    takes_one_chain = "chain" in names and "time_limit" in names and "parameters" not in names

    @one_at_a_time
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        __tracebackhide__ = True
        with within_memory(keywords.get("memory_limit")):
            if takes_one_chain and arguments and keywords.get("time_limit") is not None:
                chain, keywords["time_limit"] = read_in_time(partial(as_chain, arguments[0]), keywords["time_limit"])
                arguments = chain, *arguments[1:]
            return function(*arguments, **keywords)

    call.__module__ = "certfe"  # where a pool of processes looks for it
    return call
