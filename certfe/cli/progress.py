"""What is being worked on, on standard error. Quick work shows nothing."""

from __future__ import annotations

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from certfe.budget import progress

_QUIET_SECONDS = 2.0
_LOG_EVERY_SECONDS = 5.0


def tell(text: str) -> None:
    """Write to standard error. If that fails, the work and its status still stand."""
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Drop what a stream could not take, or Python would try again on exit and change the status."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Display:
    """One line that is redrawn on a terminal; an occasional new line in a log."""

    def __init__(self) -> None:
        self.began, self.activity, self.logged = time.monotonic(), "", ""
        self.on_terminal, self.drawn = sys.stderr.isatty(), False
        self.lock, self.finished = threading.Lock(), threading.Event()

    def show(self, activity: str) -> None:
        with self.lock:
            self.activity = activity
            if not activity and self.drawn:
                tell("\r\033[K")
                self.drawn = False

    def tick(self) -> None:
        pause = _QUIET_SECONDS
        while not self.finished.wait(pause):
            pause = 0.25 if self.on_terminal else _LOG_EVERY_SECONDS
            with self.lock:
                line = f"[{time.monotonic() - self.began:4.0f} s] {self.activity}"
                if self.activity and self.on_terminal:
                    tell(f"\r\033[K{line[: shutil.get_terminal_size().columns - 1]}")
                    self.drawn = True
                elif self.activity not in ("", self.logged):
                    tell(f"{line}\n")
                    self.logged = self.activity


@contextmanager
def progress_display() -> Iterator[None]:
    """`certfe.budget.announce("")` clears the line, as printing needs."""
    display = _Display()
    threading.Thread(target=display.tick, daemon=True).start()
    try:
        with progress(display.show):
            yield
    finally:
        display.finished.set()
        display.show("")
