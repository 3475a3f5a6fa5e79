"""`table`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import certfe
from certfe.budget import announce
from certfe.cli import options
from certfe.cli.options import Status
from certfe.cli.output import emit
from certfe.errors import BadInput, NotProved
from certfe.files import require_writable, write_atomically

if TYPE_CHECKING:
    from certfe.studies.table.entries import TableEntry

_STYLE_OF_SUFFIX = {".csv": "csv", ".json": "json", ".tex": "latex"}


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "table", "look up or export the shipped proved values", _table)
    parser.add_argument("model", metavar="MODEL", nargs="?", help="only this named model")
    parser.add_argument("-p", "--parameter", action="append", default=[], metavar="NAME=VALUE", help="only this value")
    options.add_beta(parser, required=False)
    parser.add_argument(
        "--quantity", default="free-energy", help="free-energy (default), energy, heat-capacity or susceptibility"
    )
    parser.add_argument("--format", choices=("text", "csv", "json", "latex"), help="default: text, or as --output ends")
    parser.add_argument("--output", metavar="FILE", help="write to a file")
    parser.add_argument("--verify", action="store_true", help="check the certificates of these rows instead")
    parser.add_argument("--certificates", metavar="FOLDER", help="also copy these rows' certificates to a folder")
    parser.add_argument("--regenerate", metavar="FOLDER", help="prove these rows into a folder, or narrow those in it")
    parser.add_argument("--time-limit", metavar="S", help="in seconds, for each value of --regenerate (default 10)")
    parser.add_argument(
        "--width", metavar="W", help="the aim of --regenerate (default 1e-15 in f, 1e-10 in e, else 1e-8)"
    )


def _table(arguments: argparse.Namespace) -> Status:
    from certfe.studies.table.entries import export

    if arguments.json and arguments.format not in (None, "json"):
        raise BadInput("give either --json or --format")
    if arguments.output:
        require_writable(arguments.output)
    entries = _entries(arguments)
    if arguments.certificates:
        _copy_certificates(entries, Path(arguments.certificates))
    if arguments.verify:
        return _verify(arguments, entries)
    implied = "json" if arguments.json else _STYLE_OF_SUFFIX.get(Path(arguments.output or "").suffix.lower(), "text")
    text = export(entries, arguments.format or implied)
    announce("")
    if arguments.output:
        write_atomically(arguments.output, text)
    else:
        print(text, end="")
    return Status.SUCCESS


def _entries(arguments: argparse.Namespace) -> list[TableEntry]:
    from certfe.api.arguments import beta_from, seconds_from, width_from
    from certfe.studies.table import entries as table

    beta = beta_from(arguments.beta, arguments.temperature) if arguments.beta or arguments.temperature else None
    quantity, wanted = (
        table.quantity_from(arguments.quantity),
        (arguments.model, beta, options.parameters_of(arguments)),
    )
    if arguments.regenerate:
        from certfe.studies.table.recipe import recipe
        from certfe.studies.table.regenerate import SECONDS, default_width, regenerate

        aim, seconds = (
            width_from(arguments.width) or default_width(quantity),
            seconds_from(arguments.time_limit, SECONDS),
        )
        return regenerate(
            Path(arguments.regenerate), table.select(recipe(quantity), *wanted), table.Effort(aim, seconds)
        )
    if arguments.time_limit or arguments.width:
        raise BadInput("--time-limit and --width apply only to --regenerate")
    return table.select(table.read_table(quantity=quantity), *wanted)


def _copy_certificates(entries: list[TableEntry], folder: Path) -> None:
    from certfe.studies.table.entries import make_folder

    make_folder(folder)
    for path in filter(None, (entry.certificate for entry in entries)):
        write_atomically(folder / path.name, path.read_bytes())


def _verify(arguments: argparse.Namespace, entries: list[TableEntry]) -> Status:
    certified = [entry for entry in entries if entry.certificate]
    if not certified:
        raise NotProved("the certificates of these rows are too large to ship; --regenerate proves them anew")
    for entry in certified:
        entry.require_matching_certificate()
        certfe.verify(str(entry.certificate))
    rest = len(entries) - len(certified)
    headline = f"Proved again: {len(certified)} value(s)." + f" {rest} more have no shipped certificate." * bool(rest)
    emit(arguments, {"proved": len(certified), "without_certificate": rest}, headline)
    return Status.SUCCESS
