"""`compare`."""

from __future__ import annotations

import argparse
import os
from dataclasses import asdict

import certfe
from certfe.cli import options
from certfe.cli.options import Status
from certfe.cli.output import chain_fields, chain_rows, emit


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "compare", "prove how wrong each value in a solver's table is", _compare)
    options.add_model(parser)
    parser.add_argument("table", metavar="TABLE", help="β or T, and f, log Z, energy, entropy or magnetization")
    parser.add_argument("--columns", metavar="NAMES", help="where no header names them: beta,f or T,skip,energy,error")
    parser.add_argument("--tolerance", metavar="E", help="for rows with no error (default: their last printed digit)")
    parser.add_argument("--rounded-beta", action="store_true", help="allow for the rounding of the printed β or T")
    parser.add_argument("--time-limit", metavar="S", help="in seconds, for the whole table (default 60)")


def _compare(arguments: argparse.Namespace) -> Status:
    given = {name: getattr(arguments, name) for name in ("tolerance", "columns", "rounded_beta", "time_limit")}
    encoding = arguments.encoding
    if not os.path.isfile(arguments.model.strip()):
        arguments.encoding = None  # it is then meant for the table alone
    chain = options.chain_of(arguments)
    comparison = certfe.compare(chain, arguments.table, encoding=encoding, **given)
    about = chain_fields(chain)
    document = {
        "rows": [row.record() for row in comparison.rows],
        "counts": comparison.counts,
        "likely_causes": [asdict(cause) for cause in comparison.causes],
        **about,
        "notes": [*about["notes"], *comparison.notes],
    }
    emit(arguments, document, str(comparison), chain_rows(chain))
    if comparison.interrupted:
        return Status.INTERRUPTED
    return Status.SUCCESS if comparison.agrees else Status.NOT_PROVED
