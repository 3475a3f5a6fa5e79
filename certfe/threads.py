"""Arb has one precision for the whole process, so threads take turns at whatever sets it."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_turn = threading.RLock()


def one_at_a_time(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """For every way from a user's code to `ctx.workprec`."""

    @wraps(function)
    def in_turn(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        with _turn:
            return function(*arguments, **keywords)

    return in_turn


def _forget_other_threads() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
