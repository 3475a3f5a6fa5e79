"""A guard against work that cannot fit in memory."""

import os

from flint import ctx

from .errors import expect


def reserve(entries: int) -> None:
    """Arb aborts when it runs out of memory, so refuse first. Some 16 matrices are alive at a time."""
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        expect(16 * entries * (100 + ctx.prec // 8) <= memory, "the check is too large for this machine's memory")
