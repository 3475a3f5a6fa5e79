"""Printing results, as text or as one JSON object."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from certfe.budget import announce
from certfe.cli.options import Status
from certfe.errors import WidthNotReached

if TYPE_CHECKING:
    from certfe.balls import Enclosure
    from certfe.chains import Chain
    from certfe.planner import Result

Row = tuple[str, str]


def emit(arguments: argparse.Namespace, document: dict[str, Any], headline: str, rows: Iterable[Row] = ()) -> None:
    announce("")
    if arguments.json:
        print(json.dumps(document, indent=2))
    else:
        print("\n".join([headline, *(f"  {label:<12} {text}" for label, text in rows)]))


def interval_fields(enclosure: Enclosure) -> dict[str, str]:
    from certfe.balls.enclosure import rounded_up

    lower, upper = enclosure.decimals()
    return {"lower": lower, "upper": upper, "width": rounded_up(enclosure.width)}


def chain_fields(chain: Chain, more_notes: Iterable[str] = ()) -> dict[str, Any]:
    cell, each = chain.cell * chain.group, _one_site(chain)
    blocked = f", although routes may block the sites into cells of up to {cell}" * (cell > 1)
    said = blocked or any(any(site.parity) for site in chain.sites)
    notes = [*chain.notes, *more_notes, *([f"Results are per {each}{blocked}."] if said else [])]
    return {"hamiltonian": str(chain), "sites_per_cell": cell, "notes": notes}


def _one_site(chain: Chain) -> str:
    from certfe.chains import kinds

    sites = set(chain.sites)
    if all(site.is_spin and not site.assumed for site in sites):
        each = "site (one spin)"
    elif sites <= {kinds.electron(3), kinds.electron(4)}:
        each = "site (both spin directions together)"
    else:
        each = "site (one mode)" if sites == {kinds.fermion()} else "site"
    return each + ", not per rung" * (len(chain.legs) > 1)


def chain_rows(chain: Chain, more_notes: Iterable[str] = ()) -> list[Row]:
    return [("Hamiltonian", str(chain)), *(("note", note) for note in chain_fields(chain, more_notes)["notes"])]


def _source(source: dict[str, Any], beta: str | None) -> str:
    sizes = [f"{name} {value}" for name, value in source.items() if isinstance(value, int)]
    carried = "" if source["beta"] == beta else f" at β = {source['beta']}"
    parts = ", ".join(f"{name} {width}" for name, width in source["width_parts"].items())
    return ", ".join([source["route"] + carried, *sizes]) + (f" (width from {parts})" if parts else "")


def report(
    arguments: argparse.Namespace,
    symbol: str,
    compute: Callable[[], Result],
    rows_of: Callable[[Result], list[Row]] | None = None,
) -> Status:
    """Print the interval that `compute` returns, or the one it carries when it falls short."""
    from certfe.balls.enclosure import exact_text

    status, stopped = Status.SUCCESS, ""
    try:
        result = compute()
    except WidthNotReached as error:
        result, status = error.enclosure, Status.WIDTH_NOT_REACHED
        stopped = "Interrupted." if isinstance(error, KeyboardInterrupt) else "The width asked for was not reached."
    statement = result.certificate.statement
    beta = exact_text(statement.beta) if statement.beta else None
    shortfall = f"{stopped or 'The default width was not reached.'} {result.shortfall}".strip()
    notes = result.details.get("notes", ())
    document = {
        "quantity": statement.quantity,
        **interval_fields(result),
        "beta": beta,
        **result.details,
        **chain_fields(statement.chain, notes),
    }
    document |= {"shortfall": shortfall if stopped or result.shortfall else None}
    rows = [("proved for", statement.subject()), ("width", document["width"])]
    rows += [("digits", f"{result.digits}…")] if result.digits else []
    rows += chain_rows(statement.chain, notes) + (rows_of(result) if rows_of else [])
    ends = {
        end: " and ".join(_source(x, beta) for x in result.details.get(f"{end}_from", ())) for end in ("lower", "upper")
    }
    rows += [(f"{end} end", text) for end, text in ends.items() if text] if len(set(ends.values())) > 1 else []
    rows += [("both ends", ends["lower"])] if ends["lower"] == ends["upper"] != "" else []
    rows += [("certificate", arguments.certificate)] if getattr(arguments, "certificate", None) else []
    rows += [("stopped", shortfall)] if document["shortfall"] else []
    emit(arguments, document, f"{symbol} ∈ {result}", rows)
    return status
