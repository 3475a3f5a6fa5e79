"""Everything certfe raises on purpose."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class CertfeError(Exception):
    """The base of certfe's exceptions."""


class BadInput(CertfeError, ValueError):
    """The request cannot be understood or is past a stated limit. The message names the cause."""


class NotProved(CertfeError):
    """A hypothesis of a theorem could not be established, so nothing is claimed."""


class WidthNotReached(CertfeError):
    """Work stopped short of the width asked for. `enclosure` is the best result proved, and is as true as any."""

    def __init__(self, message: str, enclosure: Any) -> None:
        super().__init__(message, enclosure)
        self.enclosure = enclosure

    def __str__(self) -> str:
        return str(self.args[0])


class Interrupted(WidthNotReached, KeyboardInterrupt):
    """Ctrl-C, with the best result proved before it."""


class InternalError(CertfeError):
    """Something that the proofs exclude has happened: certfe or a library under it is faulty."""


def unknown(kind: str, name: str, known: Iterable[str]) -> BadInput:
    """The error for a misspelt name, with the nearest right one."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f"; did you mean '{by_lower_case[nearest[0]]}'?" if nearest else "."
    return BadInput(f"unknown {kind} {name[:60]!r}{hint} Known: {', '.join(by_lower_case.values()) or 'none'}")
