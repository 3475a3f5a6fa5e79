"""`observe`, and the quantities that are also commands of their own."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

import certfe
from certfe.cli import options
from certfe.cli.options import Status
from certfe.cli.output import Row, report

if TYPE_CHECKING:
    from certfe.planner import Result

_OWN_COMMANDS = {
    "heat-capacity": ("prove the heat capacity, as a mean over a range or at a point", "1e-3; 1e-5 at a point"),
    "susceptibility": ("prove the susceptibility to Sz, as a mean over a range or at a point", "1e-3; 1e-5 at a point"),
    "ground-energy": ("prove an interval for the ground energy per site", "1e-2"),
}
_SYMBOLS = {"energy": "e", "entropy": "s", "heat-capacity": "c", "susceptibility": "χ", "ground-energy": "e₀"}


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "observe", "prove an energy, an entropy or an expectation value", _observe)
    options.add_model(parser)
    parser.add_argument(
        "quantity",
        metavar="QUANTITY",
        help="energy, entropy, magnetization, density, heat-capacity, susceptibility, ground-energy, "
        'or an operator: an expression such as "Sz(0) Sz(2)", or a file',
    )
    options.add_beta(parser, required=False)
    _add_options(parser, "1e-5; 1e-3 for a mean, 1e-2 for the ground energy", has_step=True)
    for name, (summary, default_width) in _OWN_COMMANDS.items():
        parser = options.add_command(commands, name, summary, _observe)
        parser.set_defaults(quantity=name)
        options.add_model(parser)
        if name != "ground-energy":
            options.add_beta(parser)
        _add_options(parser, default_width, has_step=name != "ground-energy")


def _add_options(parser: argparse.ArgumentParser, default_width: str, has_step: bool) -> None:
    options.add_effort(parser, default_width)
    options.add_memory_limit(parser)
    if has_step:
        parser.add_argument(
            "--step",
            metavar="D",
            help="half the range that a response is a mean over (default T/20); 0 for its value at the point",
        )
    options.add_certificate(parser)


def _observe(arguments: argparse.Namespace) -> Status:
    names = ("beta", "temperature", "width", "step", "time_limit", "memory_limit", "certificate")
    symbol = _SYMBOLS.get(arguments.quantity.strip().lower().replace("_", "-"), "⟨O⟩")
    if symbol in ("c", "χ") and not _is_zero(getattr(arguments, "step", None)):
        symbol = f"mean {symbol}"
    return report(
        arguments,
        symbol,
        lambda: certfe.observe(options.chain_of(arguments), arguments.quantity, **options.values_of(arguments, names)),
        _rows,
    )


def _is_zero(step: str | None) -> bool:
    from certfe.balls.numbers import exact_real

    return step is not None and not exact_real(step, "the step")


def _rows(result: Result) -> list[Row]:
    rows = [
        (label, result.details[key])
        for label, key in (("O", "observable"), ("O's matrix", "operator"))
        if key in result.details
    ]
    for disc in result.details.get("analytic", ()):
        parameter = "β" if disc["parameter"] == "beta" else "λ in H + λO"
        rows.append(("analytic", f"f is, for complex {parameter} within {disc['radius']} of {disc['centre']}"))
    for source in result.details.get("sources", ()):
        sizes = [f"{name} {value}" for name, value in source.items() if isinstance(value, int)]
        coupling = f", λ = {source['coupling']}" * (source["coupling"] != "0")
        rows.append(("from f at", f"β = {source['beta']}{coupling}: {', '.join([source['route'], *sizes])}"))
    return rows
