"""The `certfe` command, and its exit statuses."""

from __future__ import annotations

import argparse
import io
import re
import sys
import traceback
from collections.abc import Sequence
from contextlib import redirect_stdout

from certfe import __version__
from certfe.budget import OutOfTime
from certfe.cli.commands import compare, free_energy, marginal, models, observe, sweep, table, verify
from certfe.cli.options import Status, memory_limit_of
from certfe.cli.progress import discard, progress_display, tell
from certfe.console import fall_back_to_words
from certfe.errors import BadInput, InternalError, NotProved
from certfe.machine import fit_blas_to_address_space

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
    """Output is written in one place, so that a failure to write is never taken for a verdict."""
    if sys.stderr is None:
        sys.stderr = io.StringIO()
    if sys.stdout is None:
        return _fail(Status.BAD_INPUT, "error: standard output is closed")
    fall_back_to_words(otherwise="backslashreplace")
    output = io.StringIO()
    try:
        with redirect_stdout(output):
            status = _run(sys.argv[1:] if argv is None else argv)
    except SystemExit:  # from argparse, which may have printed help
        if failure := _write(output.getvalue()):
            return failure
        raise
    return _write(output.getvalue()) or status


def _run(argv: Sequence[str]) -> int:
    arguments = _parser().parse_args([_as_value(x) for x in argv])
    try:
        fit_blas_to_address_space()
        with progress_display(), memory_limit_of(arguments):
            return int(arguments.run(arguments))
    except BadInput as error:
        return _fail(Status.BAD_INPUT, f"error: {error}")
    except MemoryError as error:
        return _fail(Status.BAD_INPUT, f"error: too little memory: {str(error) or 'ask for something smaller'}")
    except OutOfTime as error:
        return _fail(Status.BAD_INPUT, f"error: {error}")
    except NotProved as error:
        return _fail(Status.NOT_PROVED, f"not proved: {error}")
    except KeyboardInterrupt:
        return _fail(Status.INTERRUPTED, "interrupted before anything was proved")
    except Exception as error:  # Python's own status for it would be 1, which means "refuted"
        cause = error if isinstance(error, InternalError) else traceback.format_exc()
        return _fail(Status.INTERNAL_ERROR, f"INTERNAL ERROR in version {__version__}: {cause}\ncommand: {list(argv)}")


def _write(text: str) -> int:
    try:
        print(text, end="", flush=True)
    except OSError as error:
        discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            return int(Status.BROKEN_PIPE)
        return _fail(Status.BAD_INPUT, f"error: cannot write to standard output: {error.strerror or error}")
    return 0


def _fail(status: Status, message: str) -> int:
    tell(f"certfe: {message}\n")
    return int(status)
