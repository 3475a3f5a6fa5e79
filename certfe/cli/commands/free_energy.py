"""`free-energy`, `radius` and `tail`."""

from __future__ import annotations

import argparse
import math

import certfe
from certfe.budget import GRACE_SECONDS, limited_to
from certfe.cli import options
from certfe.cli.options import Status
from certfe.cli.output import chain_fields, chain_rows, emit, interval_fields, report


def register(commands: options.Commands) -> None:
    parser = options.add_command(
        commands, "free-energy", "prove an interval for the free energy per site", _free_energy
    )
    options.add_model(parser)
    options.add_beta(parser)
    options.add_effort(parser)
    options.add_memory_limit(parser)
    parser.add_argument("--method", default="auto", help="auto (default), transfer, markov, mirror or baths")
    parser.add_argument("--window", metavar="L", help="fix the method's size; with auto, the largest window to use")
    options.add_certificate(parser)

    parser = options.add_command(
        commands, "radius", "prove digits of r_L, the spectral radius of the paper's map", _radius
    )
    options.add_model(parser)
    options.add_beta(parser)
    parser.add_argument("--window", metavar="L", required=True, help="the number of sites or cells, at least 2")
    parser.add_argument("--digits", metavar="N", default="15", help="significant digits (default 15)")
    parser.add_argument("--time-limit", metavar="S", help="in seconds (default: none)")
    options.add_memory_limit(parser)
    options.add_certificate(parser)

    parser = options.add_command(commands, "tail", "bound the distance from log r_L to the pressure", _tail)
    options.add_model(parser)
    options.add_beta(parser)
    parser.add_argument("--window", metavar="L", required=True, help="the number of sites or cells, at least 2")
    parser.add_argument("--true-error", action="store_true", help="also prove an interval for log r_L - p itself")
    options.add_effort(parser, "1e-12 in f, for --true-error")
    options.add_memory_limit(parser)


def _free_energy(arguments: argparse.Namespace) -> Status:
    names = ("beta", "temperature", "width", "method", "window", "time_limit", "memory_limit", "certificate")
    return report(
        arguments, "f", lambda: certfe.free_energy(options.chain_of(arguments), **options.values_of(arguments, names))
    )


def _radius(arguments: argparse.Namespace) -> Status:
    names = ("beta", "temperature", "window", "digits", "time_limit", "memory_limit", "certificate")
    return report(
        arguments, "r_L", lambda: certfe.radius(options.chain_of(arguments), **options.values_of(arguments, names))
    )


def _tail(arguments: argparse.Namespace) -> Status:
    from certfe.api.arguments import beta_from, seconds_from
    from certfe.balls import Enclosure
    from certfe.balls.enclosure import exact_text, rounded_up
    from certfe.planner.radius import paper_constants

    chain, beta = options.chain_of(arguments), beta_from(arguments.beta, arguments.temperature)
    with limited_to(seconds_from(arguments.time_left, math.inf) + GRACE_SECONDS):
        tail = certfe.tail(chain, beta, arguments.window)
    bound = "inf" if tail.bound is None else rounded_up(tail.bound, 4)
    paper_g, paper_tail = paper_constants(tail.spread, tail.window)
    document = {
        "quantity": "tail",
        "lower": "0" if tail.bound == 0 else f"-{bound}",
        "upper": bound,
        "beta": exact_text(beta),
        "window": tail.window,
        "spread": rounded_up(tail.spread, 6),
        "commuting": tail.bound == 0,
        **chain_fields(chain),
        "paper_for_comparison_only": {"log_log_G": paper_g, "log_log_G_L": paper_tail},
    }
    rows = [("at", f"L = {tail.window}, β = {document['beta']}, with p = -βf for {chain.cell * chain.group} site(s)")]
    rows += [("spread", f"Δ ≤ {document['spread']}" + "; neighbouring terms commute" * (tail.bound == 0))]
    rows += chain_rows(chain)
    rows += [
        ("paper", f"Appendix A gives 𝒢 ≲ exp(e^{paper_g}), 𝒢_L ≲ exp(e^{paper_tail}): estimates, for comparison only")
    ]
    if arguments.true_error:
        error: Enclosure = certfe.true_error(chain, beta, tail.window, arguments.width, time_limit=arguments.time_limit)
        document["true_error"] = interval_fields(error)
        rows.append(("true error", f"log r_L - p ∈ {error}"))
    else:
        rows.append(("true error", "add --true-error to prove an interval for log r_L - p itself"))
    emit(arguments, document, f"|log r_L - p| ≤ {bound}", rows)
    return Status.SUCCESS
