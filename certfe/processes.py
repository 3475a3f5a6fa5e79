"""Child processes.

Each is a fresh interpreter, because BLAS reads its thread count at start-up and Arb has one precision for a whole
process. Unlike `multiprocessing`, it never imports the caller's script, so it works from any script or notebook.
"""

from __future__ import annotations

import math
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NoReturn, TypeVar

from certfe.machine import inherited_cap

Request = TypeVar("Request")

_THREAD_SETTINGS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def usable_cores() -> int:
    """Those that this process may run on, or fewer if its container has a quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def start_child(module: str, *arguments: str, threads: int = 1) -> subprocess.Popen[bytes]:
    environment = os.environ | dict.fromkeys(_THREAD_SETTINGS, str(threads)) | inherited_cap()
    environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    command = [sys.executable, "-P", "-m", module, *arguments]
    # In its own session, Ctrl-C reaches only the parent.
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, start_new_session=True
    )


def serve(read: Callable[[BinaryIO], Request], answer: Callable[[Request], bytes]) -> NoReturn:
    """A child's life. `read` must raise at the end of the input, which comes when the parent dies.

    Then this process ends too, even in the middle of an answer.
    """
    replies, requests = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[Request]()
    os.dup2(2, 1)  # whatever a library prints must not land among the replies

    def listen() -> None:
        try:
            while True:
                requests.put(read(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            replies.write(answer(requests.get()))
            replies.flush()
    finally:
        os._exit(1)  # a normal exit would wait for the listener's lock on the input
