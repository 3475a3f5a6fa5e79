"""The options that several commands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from enum import IntEnum
from functools import partial
from typing import TYPE_CHECKING, Any

from certfe.errors import BadInput

if TYPE_CHECKING:
    from certfe.chains import Chain

Commands = Any  # what ArgumentParser.add_subparsers returns


class Status(IntEnum):
    SUCCESS = 0
    NOT_PROVED = 1
    BAD_INPUT = 2
    WIDTH_NOT_REACHED = 3
    INTERNAL_ERROR = 70
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def add_command(
    commands: Commands, name: str, summary: str, run: Callable[[argparse.Namespace], Status]
) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name, help=summary, description=summary[0].upper() + summary[1:] + ".", allow_abbrev=False
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)
    return parser


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help='a name (see `certfe models`), an expression such as "XX + YY", or a file'
    )
    group = parser.add_argument_group("the model")
    group.add_argument("-p", "--parameter", action="append", default=[], metavar="NAME=VALUE", help="set a parameter")
    group.add_argument("--spin", metavar="S", help="the spin of a site (default 1/2), or those of a cell: 1/2,1")
    group.add_argument(
        "--kind",
        metavar="KIND",
        help="spin, fermion, spinful-fermion, t-J, boson or clock, where the operators do not show it; "
        "or those of a cell, with their sizes: boson:3,spin:1",
    )
    group.add_argument(
        "--dim", metavar="D", help="the dimension of a site: for bosons, clocks, or a matrix on over two sites"
    )
    group.add_argument("--uncertainty", metavar="NORM", help="each term is known only to within this norm")
    group.add_argument("--encoding", metavar="NAME", help="of a text file, where it cannot be told")


def add_beta(parser: argparse.ArgumentParser, required: bool = True) -> None:
    group = parser.add_mutually_exclusive_group(required=required)
    group.add_argument("--beta", metavar="B", help="the inverse temperature, read exactly: 0.1 is one tenth")
    group.add_argument("--temperature", metavar="T", help="instead of --beta")


def add_effort(parser: argparse.ArgumentParser, default_width: str = "1e-10") -> None:
    parser.add_argument("--width", metavar="W", help=f"the width to reach (default: aim for {default_width})")
    parser.add_argument("--time-limit", metavar="S", help="in seconds (default 60)")


def add_memory_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--memory-limit", metavar="GB", help="in gigabytes (default: half of what the process may have)"
    )


def add_certificate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--certificate", metavar="FILE", help="save a proof for `certfe verify`; later runs go on from it"
    )


def memory_limit_of(arguments: argparse.Namespace) -> AbstractContextManager[None]:
    """It holds for the whole command, from the reading of its input on."""
    if getattr(arguments, "memory_limit", None) is None:
        return nullcontext()
    from certfe.api.calls import within_memory

    return within_memory(arguments.memory_limit)


def values_of(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Options as keywords. Call it after `chain_of`, for what that took is deducted from the time limit."""
    given = {name: getattr(arguments, name, None) for name in names}
    return given | ({"time_limit": arguments.time_left} if "time_limit" in given else {})


def parameters_of(arguments: argparse.Namespace) -> dict[str, str]:
    parameters = {}
    for setting in arguments.parameter:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value):
            raise BadInput(f"a parameter is set as -p NAME=VALUE, not {setting[:60]!r}")
        if name in parameters:
            raise BadInput(f"the parameter {name} is set twice")
        parameters[name] = value
    return parameters


def chain_of(arguments: argparse.Namespace, **more_parameters: Any) -> Chain:
    from certfe.api.calls import read_in_time
    from certfe.formats.hamiltonians.load import load_chain

    parameters = parameters_of(arguments) | more_parameters
    model = arguments.model.strip()
    sites = {name: getattr(arguments, name) for name in ("spin", "dim", "kind", "encoding")}
    read = partial(load_chain, model, parameters, **sites)
    chain, arguments.time_left = read_in_time(read, getattr(arguments, "time_limit", None))
    return chain if arguments.uncertainty is None else chain.with_uncertainty(arguments.uncertainty)
