"""`verify`."""

from __future__ import annotations

import argparse

import certfe
from certfe.cli import options
from certfe.cli.commands import marginal
from certfe.cli.options import Status
from certfe.cli.output import emit, interval_fields
from certfe.errors import NotProved


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "verify", "prove a certificate's claim again, with no search", _verify)
    parser.add_argument("file", metavar="FILE", help="written by --certificate")
    parser.add_argument("--time-limit", metavar="S", help="in seconds (default 600); past it the status is 2")
    options.add_memory_limit(parser)


def _verify(arguments: argparse.Namespace) -> Status:
    try:
        result = certfe.verify(arguments.file, time_limit=arguments.time_limit, memory_limit=arguments.memory_limit)
    except NotProved as error:
        emit(arguments, {"proved": False, "reason": str(error)}, f"NOT PROVED: {error}")
        return Status.NOT_PROVED
    if not isinstance(result, certfe.Result):
        return marginal.verified(arguments, result)
    statement = result.certificate.statement
    words = [f"Proved: {statement.subject()} lies in {result}.", *statement.definitions()]
    document = {"proved": True, "quantity": statement.quantity, **interval_fields(result), "statement": " ".join(words)}
    emit(arguments, document, "\n".join(words))
    return Status.SUCCESS
