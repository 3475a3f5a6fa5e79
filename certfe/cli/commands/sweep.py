"""`sweep`."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING, Any

import certfe
from certfe.budget import announce
from certfe.cli import options
from certfe.cli.options import Status
from certfe.cli.output import emit
from certfe.errors import WidthNotReached

if TYPE_CHECKING:
    from certfe.chains import Chain
    from certfe.formats.own.sweeps import SweepPoint

_PASSED_ON: tuple[str, ...] = (
    "beta",
    "temperature",
    "width",
    "quantity",
    "output",
    "plot",
    "time_limit",
    "memory_limit",
)
_PASSED_ON += ("workers", "scheduler")


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "sweep", "prove intervals over a range of β, T or a parameter", _sweep)
    parser.epilog = "--beta, --temperature and -p take lists such as 1,2,5 and ranges START:STOP:COUNT[:log]."
    options.add_model(parser)
    options.add_beta(parser)
    parser.add_argument(
        "--width", metavar="W", help="the width to reach (default: aim for 1e-10 in f, 1e-5 in a slope)"
    )
    parser.add_argument("--time-limit", metavar="S", help="in seconds, for each point (default 60)")
    options.add_memory_limit(parser)
    parser.add_argument(
        "--quantity",
        default="free-energy",
        help="free-energy (default), log-z, energy, entropy, magnetization, density, heat-capacity, susceptibility, "
        "mean-heat-capacity or mean-susceptibility",
    )
    parser.add_argument("--output", metavar="FILE", help="a .csv or .json file; the same command resumes from it")
    parser.add_argument("--plot", metavar="FILE", help="draw the bands, as .png, .pdf or .svg")
    parser.add_argument("--workers", metavar="N", help="single-threaded processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster, such as tcp://127.0.0.1:8786")


def _sweep(arguments: argparse.Namespace) -> Status:
    from certfe.formats.own.sweeps import sweep_document
    from certfe.studies.sweeps.axes import is_axis

    def model(**setting: Any) -> Chain:
        return options.chain_of(arguments, **setting)

    axes = {name: values for name, values in options.parameters_of(arguments).items() if is_axis(values)}
    status = Status.SUCCESS
    try:
        points = certfe.sweep(model, parameters=axes, **{name: getattr(arguments, name) for name in _PASSED_ON})
    except WidthNotReached as error:
        points, status = error.enclosure, Status.WIDTH_NOT_REACHED
        if isinstance(error, KeyboardInterrupt):
            announce("")
            print(f"certfe: {error}", file=sys.stderr)
            arguments.plot = None  # it was not drawn
    except KeyboardInterrupt:
        announce("")
        kept = f"; finished points are in {arguments.output}, and the same command resumes" if arguments.output else ""
        print(f"certfe: interrupted{kept}", file=sys.stderr)
        return Status.INTERRUPTED
    rows = [("quantity", f"{points[0].quantity} per site")]
    rows += [("first point" if axes else "Hamiltonian", points[0].hamiltonian)]
    rows += [(name, path) for name in ("output", "plot") if (path := getattr(arguments, name))]
    emit(arguments, sweep_document(points), _listing(points), rows)
    return status


def _listing(points: list[SweepPoint]) -> str:
    from certfe.formats.own.records import aligned

    records = [point.record() for point in points]
    names = list(records[0])
    shown = names[: names.index("reached") + 1]
    return aligned([shown, *([record[name] for name in shown] for record in records)]) + "\n"
