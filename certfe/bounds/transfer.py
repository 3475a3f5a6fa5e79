"""The transfer route: r_L by Collatz–Wielandt, and the pressure from r_L (proofs/transfer.md)."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from flint import ctx

from certfe.balls import BallMatrix, Enclosure, expm, ratio_bounds
from certfe.balls.scalars import ball, lower_end, upper_end
from certfe.bounds.pressure import PressureBounds, hermitian_witness, mean_of, open_chain
from certfe.bounds.tail import spread, tail_bound
from certfe.chains import Chain
from certfe.errors import NotProved


@dataclass(frozen=True)
class TransferWitness:
    """A guess Z at the eigenvector, on window - 1 cells, and a telescoping field on one cell, or none."""

    window: int
    precision: int
    state: BallMatrix
    field: BallMatrix | None = None


class TransferMap:
    """Z → tr_L K (1⊗Z) K† with K = (e^(H[1,L-1]/2) ⊗ 1) e^(-H[1,L]/2), for the term β · `term`.

    This is the paper's map 𝓛* in the variable X = F Z F, F = e^(-H[1,L-1]/2), so it has the same spectral radius
    (Lemma "change of frame"), and its eigenvector is far better conditioned.
    """

    def __init__(self, term: BallMatrix, beta: Fraction, window: int) -> None:
        if window < 2:
            raise NotProved("the window must be at least 2")
        self.site = term.rows[:1]
        inner = expm(open_chain(term, window - 1), beta / 2)
        self.kernel = inner.pad("right", self.site) @ expm(open_chain(term, window), -beta / 2)

    def __call__(self, state: BallMatrix) -> BallMatrix:
        return (self.kernel @ state.pad("left", self.site) @ self.kernel.adjoint()).partial_trace("right")


def centred_term(chain: Chain, field: BallMatrix | None, prec: int) -> BallMatrix:
    """The traceless part of h, plus field⊗1 - 1⊗field. β is not included (proofs/pressure.md, Lemma 7)."""
    site = chain.cell_space
    term = chain.term.traceless().ball(site**2, prec)
    if field is None:
        return term
    field = hermitian_witness(field, site, prec)
    return term + field.pad("right", site) - field.pad("left", site)


def spectral_radius(step: TransferMap, guess: BallMatrix) -> Enclosure:
    """Enclose the spectral radius of a positive map (Lemma "Collatz–Wielandt").

    Holds for every Hermitian `guess`. Raises `NotProved` unless `guess` is provably positive definite.
    """
    return ratio_bounds(step(guess), guess)


def _centred_radius(chain: Chain, beta: Fraction, witness: TransferWitness) -> Enclosure:
    state = hermitian_witness(witness.state, chain.cell_space ** (witness.window - 1), witness.precision)
    step = TransferMap(centred_term(chain, witness.field, witness.precision), beta, witness.window)
    return spectral_radius(step, state)


def radius(chain: Chain, beta: Fraction, witness: TransferWitness) -> Enclosure:
    """r_L for the term of two cells as it is given (Corollary 9). A shift of h by c multiplies r_L by e^-c."""
    if witness.field is not None or chain.uncertainty:
        raise NotProved("r_L belongs to one exact term, with no added field")
    centred, mean = _centred_radius(chain, beta, witness), mean_of(chain.term * beta, witness.precision)
    with ctx.workprec(witness.precision + 64):
        lower = lower_end(ball(max(centred.lower, Fraction(0))) * ball(-mean.upper).exp())
        return Enclosure(lower, upper_end(ball(centred.upper) * ball(-mean.lower).exp()))


def term_spread(chain: Chain, beta: Fraction, field: BallMatrix | None) -> Fraction:
    """The Δ of the very term that builds the map, or 0 where that term commutes with its neighbour."""
    return Fraction(0) if field is None and chain.commutes else beta * spread(centred_term(chain, field, 66))


def logarithm(found: Enclosure, prec: int) -> Enclosure:
    """Refuses an interval that reaches zero."""
    with ctx.workprec(prec + 64):
        return Enclosure(lower_end(ball(found.lower).log()), upper_end(ball(found.upper).log()))


def log_radius(chain: Chain, beta: Fraction, witness: TransferWitness) -> Enclosure:
    """log r_L for the traceless part of the term, with the witness's field added."""
    return logarithm(_centred_radius(chain, beta, witness), witness.precision)


def pressure(chain: Chain, beta: Fraction, witness: TransferWitness) -> PressureBounds:
    """|p - log r_L| ≤ the tail (Theorem "tail")."""
    tail = upper_end(tail_bound(term_spread(chain, beta, witness.field), witness.window))
    found = log_radius(chain, beta, witness)
    lower, upper = found.lower - tail, found.upper + tail
    return PressureBounds.restored(
        lower, upper, chain.term * beta, chain.cell, witness.precision, tail=2 * tail, rounding=found.width
    )
