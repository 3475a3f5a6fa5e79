"""Expectation values at the end of the half-infinite chain (proofs/marginals.md, Theorem "edge")."""

from __future__ import annotations

from fractions import Fraction

from flint import ctx

from certfe.balls import BallMatrix, Enclosure, combine, eigenvalue_range, expm
from certfe.balls.scalars import ball, upper_end
from certfe.bounds import transfer
from certfe.bounds.pressure import hermitian_witness, open_chain
from certfe.bounds.tail import tail_bound
from certfe.chains import Chain, ExactMatrix
from certfe.errors import NotProved


class EdgeState:
    """The marginal ρ on the first L - 1 cells, known by -ηρ ≤ e^-m 𝓛*(ρ) - ρ ≤ ηρ. `defect` is η."""

    def __init__(self, chain: Chain, beta: Fraction, witness: transfer.TransferWitness) -> None:
        if witness.field is not None or chain.uncertainty:
            raise NotProved("the state at the edge belongs to one exact term, with no added field")
        self.site, self.prec, window = chain.cell_space, witness.precision, witness.window
        self.space = self.site ** (window - 1)
        log_radius = transfer.log_radius(chain, beta, witness)
        tail = tail_bound(transfer.term_spread(chain, beta, None), window)
        with ctx.workprec(self.prec + 64):
            self.defect = upper_end((ball(log_radius.width / 2) + 2 * tail).expm1())
            root = ball(-log_radius.midpoint / 2).exp()
        term = transfer.centred_term(chain, None, self.prec)
        inner = expm(open_chain(term, window - 1), beta / 2).pad("left", self.site)
        self.kernel = expm(open_chain(term, window), -beta / 2) @ inner * root  # e^(-m/2) E

    def padded(self, operator: ExactMatrix) -> BallMatrix:
        """A Hermitian operator on the first sites, as one on all L - 1 cells."""
        if self.space.dim % operator.size or operator != operator.adjoint():
            raise NotProved("the operator is not Hermitian, or does not fit in the window")
        cells = next(k for k in range(1, len(self.space.sites) + 1) if self.site.dim**k % operator.size == 0)
        whole = operator.padded(1, self.site.dim**cells // operator.size).ball(self.site**cells, self.prec)
        return whole.pad("right", self.space[cells:])

    def expectation(self, operator: ExactMatrix, potential: BallMatrix) -> Enclosure:
        """tr ρO lies within η‖A‖ of the spectrum of O - A + e^-m 𝓛(A), for every Hermitian `potential` A."""
        a = hermitian_witness(potential, self.space, self.prec)
        pulled = (self.kernel.adjoint() @ a.pad("right", self.site) @ self.kernel).partial_trace("left")
        rest = combine([(1, self.padded(operator)), (-1, a), (1, pulled)])
        spectrum = eigenvalue_range(a)
        return eigenvalue_range(rest).widened(self.defect * max(-spectrum.lower, spectrum.upper))
