"""What the shipped table holds, and how it is made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from certfe.budget import announce, limited_to, progress
from certfe.files import require_writable, write_atomically
from certfe.formats.own.records import decimal_text
from certfe.planner import Planner
from certfe.studies.quantities import narrowed
from certfe.studies.table.entries import INDEX, TableEntry, export, make_folder, read_table, select

WIDTH, SECONDS = Fraction(1, 10**15), 10
MAX_CERTIFICATE_BYTES = 30_000
BETAS = ("1/4", "1/2", "1", "2", "5", "10")
CHAINS = {
    "heisenberg": (
        "J=1 B=0 spin=1/2",
        "J=-1 B=0 spin=1/2",
        "J=1 B=1/2 spin=1/2",
        "J=1 B=1 spin=1/2",
        "J=1 B=2 spin=1/2",
        "J=1 B=0 spin=1",
        "J=1 B=1 spin=1",
    ),
    "xxz": ("J=1 Delta=-1/2 B=0 spin=1/2", "J=1 Delta=1/2 B=0 spin=1/2", "J=1 Delta=2 B=0 spin=1/2"),
    "j1j2": ("J1=1 J2=1/4", "J1=1 J2=1/2"),
    "ising": ("J=1 g=1 h=1/2", "J=1 g=1/2 h=1/2", "J=-1 g=1 h=1/2"),
    "hubbard": ("t=1 U=4 mu=2", "t=1 U=8 mu=4", "t=1 U=4 mu=1"),
}


def recipe() -> list[TableEntry]:
    """Every row of the table, with its interval yet to be filled in."""
    blank = Fraction(0)
    return [
        TableEntry(blank, blank, model, _parameters(settings), Fraction(beta), "", None)
        for model, all_settings in CHAINS.items()
        for settings in all_settings
        for beta in BETAS
    ]


def _parameters(settings: str) -> dict[str, Fraction]:
    return {name: Fraction(value) for name, value in (setting.split("=") for setting in settings.split())}


def _stem(entry: TableEntry) -> str:
    values = [*entry.parameters.items(), ("beta", entry.beta)]
    return "_".join([entry.model, *(f"{name}={decimal_text(value)}" for name, value in values)]).replace("=", "")


def regenerate(
    folder: Path, model: str | None, beta: Fraction | None, parameters: Mapping[str, Any], seconds: float
) -> list[TableEntry]:
    """Prove the selected rows that the folder lacks. Each is saved at once, so a second run resumes."""
    wanted: Sequence[TableEntry] = select(recipe(), model, beta, parameters)
    make_folder(folder)
    require_writable(folder / INDEX)
    done = {_stem(entry): entry for entry in (read_table(folder) if (folder / INDEX).exists() else ())}
    order = {_stem(entry): number for number, entry in enumerate(recipe())}
    for number, entry in enumerate(wanted, 1):
        if _stem(entry) not in done:
            announce(f"{number} of {len(wanted)}: {_stem(entry)}")
            done[_stem(entry)] = _prove(entry, folder / f"{_stem(entry)}.cert", seconds)
            rows = sorted(done.values(), key=lambda row: order.get(_stem(row), len(order)))
            write_atomically(folder / INDEX, export(rows, "json"))
    return [done[_stem(entry)] for entry in wanted]


def _prove(entry: TableEntry, path: Path, seconds: float) -> TableEntry:
    planner = Planner(entry.chain, entry.beta)
    with limited_to(seconds), progress(lambda _: None):
        narrowed(planner, WIDTH)
    result = planner.result(WIDTH)
    result.save_certificate(path)
    if not (small := path.stat().st_size <= MAX_CERTIFICATE_BYTES):
        path.unlink()
    route = "+".join(sorted({finding.route for finding in planner.conclusion.findings}))
    return replace(entry, lower=result.lower, upper=result.upper, route=route, certificate=path if small else None)
