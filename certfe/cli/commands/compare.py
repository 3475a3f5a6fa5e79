"""`compare`."""

from __future__ import annotations

import argparse
import os
from dataclasses import asdict
from functools import partial

import certfe
from certfe.cli import options
from certfe.cli.options import Status
from certfe.cli.output import chain_fields, chain_rows, emit

_PASSED_ON = ("tolerance", "columns", "units", "sigmas", "rounded_beta", "plot", "time_limit", "encoding")


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "compare", "prove how wrong each value in a solver's table is", _compare)
    options.add_model(parser)
    parser.add_argument("tables", nargs="+", metavar="TABLE", help="a table, a log of name = value, or JSON")
    parser.add_argument("--columns", metavar="NAMES", help="name all, as in T,skip,energy,error, or some, as in h=B")
    parser.add_argument("--units", metavar="NAME=FACTOR", help="the column holds FACTOR (or R) times its quantity")
    parser.add_argument("--tolerance", metavar="E", help="for rows with no error (default: their last printed digit)")
    parser.add_argument("--sigmas", metavar="K", help="allow K times each stated error (default 1)")
    parser.add_argument("--rounded-beta", action="store_true", help="allow for the rounding of the printed β or T")
    parser.add_argument("--plot", metavar="FILE", help="draw the values on the proved band: .png, .pdf or .svg")
    parser.add_argument("--time-limit", metavar="S", help="in seconds, for the whole table (default 60)")
    options.add_memory_limit(parser)


def _compare(arguments: argparse.Namespace) -> Status:
    from certfe.studies.comparisons.families import Family

    given = {name: getattr(arguments, name) for name in _PASSED_ON}
    if not os.path.isfile(arguments.model.strip()):
        arguments.encoding = None  # it is then meant for the table alone
    family = Family(arguments.model.strip(), partial(options.chain_of, arguments), options.parameters_of(arguments))
    comparison = certfe.compare(family, arguments.tables, **given)
    chain = family.shown(row.claim.setting for row in comparison.rows if row.allowance is not None)
    about = chain_fields(chain)
    document = {
        "rows": [row.record() for row in comparison.rows],
        "counts": comparison.counts,
        "likely_causes": [asdict(cause) for cause in comparison.causes],
        "operators": comparison.operators,
        "statistics": comparison.statistics and asdict(comparison.statistics),
        **about,
        "notes": [*about["notes"], *comparison.notes],
    }
    emit(arguments, document, str(comparison), chain_rows(chain))
    if comparison.interrupted:
        return Status.INTERRUPTED
    return Status.SUCCESS if comparison.agrees else Status.NOT_PROVED
