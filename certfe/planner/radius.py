"""r_L to a number of digits, and the distance from log r_L to the pressure."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from flint import arb, ctx

from certfe.balls import Enclosure
from certfe.balls.scalars import approx_log2, ball
from certfe.bounds import transfer
from certfe.bounds.free_energy import Evidence
from certfe.bounds.truncation import window_error
from certfe.budget import announce, usable_memory
from certfe.certificate import Statement
from certfe.chains import Chain
from certfe.errors import BadInput
from certfe.planner.result import Result
from certfe.search import transfer as search

MAX_LOG2_EXPONENT = 14  # r_L itself must be short enough to write down


def require_feasible(chain: Chain, beta: Fraction, window: int, bits: float) -> None:
    chain.require_exact("r_L")
    if (chain.term * beta).mean().approx_log2_size() > MAX_LOG2_EXPONENT:
        raise BadInput(f"r_L is too large or too small to write down: β tr h / d² is past ±{2**MAX_LOG2_EXPONENT}")
    per_cell, memory = search.range_bits(chain, beta, None), usable_memory()

    def fits(size: int, wanted: float) -> bool:
        seconds, needed = search.cost(chain, size, wanted, per_cell)
        return math.isfinite(seconds) and needed <= memory

    largest = 1
    while largest < window and fits(largest + 1, bits):
        largest += 1
    if largest == window:
        return
    options = [f"a window of {largest} at these digits"] if largest > 1 else []
    digits = 9000
    while digits and not (window <= 40 and fits(window, digits * math.log2(10) + 4)):
        digits = digits * 9 // 10
    options += [f"{digits} digits at this window"] if digits else []
    raise BadInput(
        f"this window and precision will not fit in {memory / 1e9:.3g} GB of memory and {search.MAX_PREC} bits; "
        f"what would fit: {', or '.join(options) or 'a smaller β, or both fewer digits and a smaller window'}"
    )


def _witness(chain: Chain, beta: Fraction, window: int, bits: float) -> transfer.TransferWitness:
    require_feasible(chain, beta, window, bits)
    announce(f"transfer, size {window}: searching")
    with np.errstate(all="ignore"):
        witness, _ = search.find_state(chain, beta, window, bits)
    announce(f"transfer, size {window}: checking")
    return witness


def radius(chain: Chain, beta: Fraction, window: int, digits: int) -> Result:
    """r_L, with a width of at most 10^-digits times its size."""
    witness = _witness(chain, beta, window, min(digits, 10**6) * math.log2(10) + 8)
    statement, evidence = Statement("radius", chain, beta, window), [Evidence(beta, witness)]
    proved = statement.prove(evidence)
    wanted = proved.upper / 10**digits
    shortfall = "" if proved.width < wanted else "The search for the eigenvector did not converge that far."
    return Result.of(statement, proved, evidence, shortfall, window=window, bits=witness.precision).delivered(wanted)


def true_error(chain: Chain, beta: Fraction, window: int, free_energy: Enclosure) -> Enclosure:
    """log r_L - p for a cell."""
    bits = min(max(40, 4 - approx_log2(free_energy.width * beta)), 4000)
    witness = _witness(chain, beta, window, bits)
    found = Statement("radius", chain, beta, window).prove([Evidence(beta, witness)])
    return window_error(chain, beta, found, free_energy, witness.precision)


def paper_constants(delta: Fraction, window: int) -> tuple[str, str]:
    """Estimates of log log of the paper's bounds on 𝒢 and 𝒢_L, for h centred (proofs/paper-slips.md)."""
    if delta > 10**6:
        return "inf", "inf"
    with ctx.workprec(96):
        norm = ball(delta / 2)
        exponent = 4 * norm * (1 + (4 * norm).exp() + (8 * norm).exp())
        order, base = (window + 1) // 2, 12 * norm * (8 * norm).exp()
        log_g = exponent.exp()
        log_tail = log_g + arb(2).log() + 12 * norm + order * base.log() - arb(order + 1).lgamma()
        second = exponent if exponent > 100 else log_tail.log()
        return exponent.str(4, radius=False), second.str(4, radius=False) if second.is_finite() else "-inf"
