"""Nodes proved side by side, each in a single-threaded child process."""

from __future__ import annotations

import queue
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from fractions import Fraction

from certfe.bounds.free_energy import Finding
from certfe.budget import checkpoint
from certfe.processes import start_child
from certfe.thermo.nodes import Job

_POLL_SECONDS = 0.1


def solve_in_children(
    nodes: Sequence[Fraction],
    count: int,
    job_for: Callable[[Fraction], Job],
    keep: Callable[[Fraction, list[Finding]], None],
) -> None:
    """A job is made only when a child is free for it. If a child dies or cannot start, its nodes are left out."""
    waiting, busy = list(nodes), {}
    replies = queue.SimpleQueue[tuple[subprocess.Popen[bytes], bytes]]()

    def ask(child: subprocess.Popen[bytes], request: bytes) -> None:
        assert child.stdin and child.stdout
        line = b""
        with suppress(OSError, ValueError):
            child.stdin.write(request)
            child.stdin.flush()
            line = child.stdout.readline()
        replies.put((child, line))

    def employ(child: subprocess.Popen[bytes]) -> None:
        node = waiting.pop(0)
        busy[child] = node, (job := job_for(node))
        threading.Thread(target=ask, args=(child, job.request()), daemon=True).start()

    with suppress(OSError), ExitStack() as children:
        for _ in range(min(count, len(waiting))):
            child = children.enter_context(start_child("certfe.thermo.node_main"))
            children.callback(child.kill)
            employ(child)
        while busy:
            checkpoint()
            with suppress(queue.Empty):
                child, line = replies.get(timeout=_POLL_SECONDS)
                node, job = busy.pop(child)
                if line.endswith(b"\n"):
                    keep(node, job.from_reply(line))
                    if waiting:
                        employ(child)
