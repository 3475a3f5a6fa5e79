"""`marginal`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import certfe
from certfe.cli import options
from certfe.cli.options import Status
from certfe.cli.output import Row, chain_fields, chain_rows, emit, interval_fields
from certfe.errors import BadInput, WidthNotReached

if TYPE_CHECKING:
    from certfe.bounds.marginal import Marginal
    from certfe.chains import Chain
    from certfe.thermo.estimates import EstimatedMarginal
    from certfe.thermo.marginals import MarginalResult

_MOST_LISTED, _MOST_PROVED_LISTED = 16, 64  # rows of an estimated and of a proved matrix that are printed as text
_MISSED = "The width asked for was not reached."


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "marginal", "prove the density matrix of a few sites, and entropies", _run)
    options.add_model(parser)
    options.add_beta(parser)
    parser.add_argument("--sites", metavar="K", help="the sites 0 to K-1, or a list such as 1,2")
    parser.add_argument("--distance", metavar="R", help="the two sites 0 and R")
    parser.add_argument("--edge", action="store_true", help="in the half-infinite chain that starts at site 0")
    options.add_effort(parser, "1e-4 in each entry, and in the trace norm")
    options.add_certificate(parser)
    options.add_memory_limit(parser)
    parser.add_argument("--estimate", action="store_true", help="read it from the eigenvector instead, with no proof")
    parser.add_argument("--window", metavar="L", help="the window of an estimate")


def _run(arguments: argparse.Namespace) -> Status:
    from certfe.api.arguments import beta_from, width_from
    from certfe.balls.enclosure import exact_text

    chain, beta = options.chain_of(arguments), beta_from(arguments.beta, arguments.temperature)
    sites = arguments.sites.strip().rstrip(",").split(",") if "," in (arguments.sites or "") else arguments.sites
    where = {"sites": sites, "distance": arguments.distance, "edge": arguments.edge}
    effort = options.values_of(arguments, ("width", "time_limit", "memory_limit"))
    document = {"quantity": "marginal", "beta": exact_text(beta), "edge": arguments.edge}
    if arguments.estimate:
        if arguments.certificate is not None:
            raise BadInput("an estimate proves nothing, so it has no certificate")
        if any(effort.values()):
            raise BadInput("an estimate takes no width or limit; --window sets its size")
        _estimated(arguments, chain, certfe.estimate_marginal(chain, beta, window=arguments.window, **where), document)
        return Status.SUCCESS
    if arguments.window is not None:
        raise BadInput("--window applies only to --estimate")
    status, stopped = Status.SUCCESS, "The default width was not reached."
    try:
        found = certfe.marginal(chain, beta, **where, **effort, certificate=arguments.certificate)
    except WidthNotReached as error:
        found, status = error.enclosure, Status.WIDTH_NOT_REACHED
        missed = found.width > (width_from(arguments.width) or 1)  # or else only the certificate is missing
        stopped = "Interrupted." if isinstance(error, KeyboardInterrupt) else _MISSED * missed
    document["shortfall"] = f"{stopped} {found.shortfall}".strip() if status or found.shortfall else None
    _proved(arguments, chain, found, document)
    return status


def _subject(found: Marginal | EstimatedMarginal, document: dict[str, Any]) -> str:
    place = "the half-infinite chain" if document["edge"] else "the infinite chain"
    return f"the density matrix of the sites {', '.join(map(str, found.sites))} of {place} at β = {document['beta']}"


def _basis(chain: Chain, sites: tuple[int, ...]) -> list[str]:
    """Notes on what the rows of the matrix are."""
    from certfe.chains.kinds import in_words

    notes = []
    if not any(site.assumed for site in chain.sites):
        states = "; then ".join(dict.fromkeys(site.basis for site in chain.sites))
        notes.append(f"The sites are {in_words(chain.sites)}, with the states {states}.")
    if len(chain.legs) > 1:
        notes.append(f"Sites are counted rung by rung, from site 0 on leg {chain.legs[0]}.")
    if any(map(any, chain.parities(sites))):
        notes.append(
            "This is the state of the fermions on these sites alone, with their modes created from left to right."
        )
    return notes


def _informations(
    found: Marginal | EstimatedMarginal, fields: Callable[[Any], Any], relation: str
) -> tuple[dict[str, Any], list[Row]]:
    """The entropy, and what the two outermost sites know of each other."""
    first, last, between = found.sites[0], found.sites[-1], found.sites[1:-1]
    values = {"entropy": ("S", found.entropy())}
    if first != last:
        values["mutual_information"] = f"I({first}:{last})", found.mutual_information(first, last)
    if between:
        label = f"I({first}:{last}|{','.join(map(str, between))})"
        values["conditional_mutual_information"] = label, found.conditional_mutual_information(first, last, between)
    rows = [(label, f"{relation} {value}") for label, value in values.values()]
    return {key: fields(value) for key, (_, value) in values.items()}, rows


def _matrices(found: Marginal) -> dict[str, Any]:
    """The entries and the centre, as JSON. Many entries share one interval, which is spelled out once."""
    from certfe.balls.enclosure import exact_text, rounded_up

    distinct = {id(x): x for part in (found.real, found.imaginary) for row in part for x in row}
    texts = {key: x.decimals() for key, x in distinct.items()}
    real, imaginary = (
        {end: [[texts[id(x)][k] for x in row] for row in part] for k, end in enumerate(("lower", "upper"))}
        for part in (found.real, found.imaginary)
    )
    document: dict[str, Any] = {"width": rounded_up(found.width), **real, "imaginary": imaginary, "trace_norm": None}
    if found.ball:
        centre = ([[exact_text(x) if x else "0" for x in row] for row in part] for part in found.centre or ())
        parts = dict(zip(("real", "imaginary"), centre, strict=True))
        document["trace_norm"] = {"error": exact_text(found.ball.radius), **parts}
    return document


def _entry_rows(found: Marginal) -> list[Row]:
    if len(found.real) > _MOST_PROVED_LISTED:
        return [("ρ", "--json prints its entries")]
    rows = []
    for i, row in enumerate(found.real):
        for j, x in list(enumerate(row))[i:]:
            y = found.imaginary[i][j]
            if x.lower or x.upper or y.lower or y.upper:
                rows.append((f"ρ[{i}][{j}]", f"∈ {x}" + f" + i {y}" * bool(y.lower or y.upper)))
    return [*rows, ("other ρ[i][j]", "exactly 0 for i ≤ j, and the conjugate of ρ[j][i] for i > j")]


def verified(arguments: argparse.Namespace, found: MarginalResult) -> Status:
    """What `verify` prints for a marginal."""
    words = found.certificate.in_words() if found.certificate else []
    document = {"proved": True, "quantity": "marginal", "sites": found.sites, "statement": " ".join(words)}
    emit(arguments, document | (_matrices(found) if arguments.json else {}), "\n".join(words))
    return Status.SUCCESS


def _proved(arguments: argparse.Namespace, chain: Chain, found: MarginalResult, document: dict[str, Any]) -> None:
    from certfe.balls.enclosure import rounded_up

    notes = [*_basis(chain, found.sites), *found.notes]
    fields, rows = _informations(found, interval_fields, "∈")
    document |= {"sites": found.sites, **(_matrices(found) if arguments.json else {}), **fields}
    rows += [*_entry_rows(found), ("width", rounded_up(found.width))]
    if found.ball:
        rows.append(("trace norm", f"‖ρ - C‖₁ ≤ {rounded_up(found.ball.radius, 3)}, with the centre C in --json"))
    if found.saved:
        rows.append(("certificate", f"{arguments.certificate}, for the trace norm"))
    rows += chain_rows(chain, notes)
    rows += [("stopped", document["shortfall"])] if document["shortfall"] else []
    emit(
        arguments,
        document | chain_fields(chain, notes),
        f"Proved: {_subject(found, document)}",
        rows,
    )


def _estimated(arguments: argparse.Namespace, chain: Chain, found: EstimatedMarginal, document: dict[str, Any]) -> None:
    fields, rows = _informations(found, lambda x: {"estimate": x.value}, "≈")
    matrix = found.matrix
    document |= {"sites": found.sites, "window": found.window, **fields}
    document["estimate"] = {"real": matrix.real.tolist(), "imaginary": matrix.imag.tolist()}
    if len(matrix) <= _MOST_LISTED:
        entries = ((i, j) for i in range(len(matrix)) for j in range(i, len(matrix)) if matrix[i, j])
        rows += [(f"ρ[{i}][{j}]", f"≈ {matrix[i, j]:.10g}") for i, j in entries]
    else:
        rows.append(("ρ", "--json prints its entries"))
    rows += [("window", str(found.window)), *chain_rows(chain, _basis(chain, found.sites))]
    emit(
        arguments,
        document | chain_fields(chain, _basis(chain, found.sites)),
        f"Estimate, not proved: {_subject(found, document)}",
        rows,
    )
