"""`models`."""

from __future__ import annotations

import argparse

from certfe.cli import options
from certfe.cli.options import Status
from certfe.cli.output import emit


def register(commands: options.Commands) -> None:
    options.add_command(commands, "models", "list the named models, with their formulas and parameters", _models)


def _models(arguments: argparse.Namespace) -> Status:
    from certfe.formats.hamiltonians.models import MODELS, defaults, formula, remark

    listed = [
        {"name": name, "formula": formula(model), "parameters": defaults(model)} for name, model in MODELS.items()
    ]
    rows = []
    for name, model in MODELS.items():
        rows += [(name, formula(model)), ("", "  ".join(f"{key}={value}" for key, value in defaults(model).items()))]
        rows += [("", remark(model))] if remark(model) else []
    headline = (
        "S are spin operators; X, Y, Z are Pauli matrices; c are fermions and b bosons; a repeated σ is summed.\n"
        "Set a parameter with -p NAME=VALUE."
    )
    longest = max(map(len, MODELS))
    emit(arguments, {"models": listed}, headline, [(label.ljust(longest), text) for label, text in rows])
    return Status.SUCCESS
