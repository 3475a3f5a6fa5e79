"""The `certfe` command, and its exit statuses."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections.abc import Sequence

from certfe import __version__
from certfe.cli.commands import compare, free_energy, marginal, models, observe, sweep, table, verify
from certfe.cli.options import Status
from certfe.cli.progress import progress_display
from certfe.errors import BadInput, InternalError, NotProved

COMMANDS = (free_energy, observe, marginal, compare, sweep, table, verify, models)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="certfe",
        description="Proved intervals for the free energy of infinite quantum spin chains, and what follows from it.",
        epilog="Exit status: 0 success, 1 a claim was refuted or not proved, 2 bad input, 3 the width was not reached.",
    )
    parser.add_argument("--version", action="version", version=f"certfe {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        module.register(commands)
    return parser


def _as_value(argument: str) -> str:
    """A leading space stops argparse from taking `-1/2` or `-ZZ` for an option."""
    is_option = re.fullmatch(r"--.*|-h?|-p(\w+=.*)?", argument, re.DOTALL)
    return f" {argument}" if argument.startswith("-") and not is_option else argument


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # β on a console that lacks it
    arguments = _parser().parse_args([_as_value(x) for x in (sys.argv[1:] if argv is None else argv)])
    try:
        with progress_display():
            status = arguments.run(arguments)
        sys.stdout.flush()
        return int(status)
    except BadInput as error:
        return _fail(Status.BAD_INPUT, f"error: {error}")
    except MemoryError:
        return _fail(Status.BAD_INPUT, "error: this does not fit in memory; ask for a smaller size or fewer digits")
    except NotProved as error:
        return _fail(Status.NOT_PROVED, f"not proved: {error}")
    except InternalError as error:
        return _fail(
            Status.INTERNAL_ERROR, f"INTERNAL ERROR in version {__version__}: {error}\ncommand: {argv or sys.argv}"
        )
    except KeyboardInterrupt:
        return _fail(Status.INTERRUPTED, "interrupted before anything was proved")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again on exit
        return int(Status.BROKEN_PIPE)


def _fail(status: Status, message: str) -> int:
    print(f"certfe: {message}", file=sys.stderr)
    return int(status)
