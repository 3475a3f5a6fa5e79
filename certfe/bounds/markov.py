"""The Markov route: both sides of the pressure from entropy inequalities (proofs/markov.md).

A site here is one unit cell of the chain, and h, with β in it, may span several.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from flint import arb, ctx

from certfe.balls import BallMatrix, Space, combine, expm, largest_eigenvalue, smallest_eigenvalue
from certfe.balls.scalars import ball, upper_end
from certfe.bounds.pressure import PressureBounds, hermitian_witness
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import sites_of
from certfe.errors import NotProved


@dataclass(frozen=True)
class MarkovWitness:
    """P, Q and the potential A, each on window - 1 sites. Without A there is only the upper bound.

    `ceiling` is a 1×1 matrix that proposes b for the lower bound, so that every checker uses the one A was fitted to.
    """

    window: int
    precision: int
    left: BallMatrix
    right: BallMatrix
    potential: BallMatrix | None = None
    ceiling: BallMatrix | None = None


def exponents(term: ExactMatrix, site: Space, witness: MarkovWitness) -> tuple[BallMatrix, BallMatrix]:
    """B = P⊗1 + 1⊗Q - h, with h on the last sites of the window, and C = P + Q."""
    span = sites_of(term, site.dim)
    if witness.window < span:
        raise NotProved("the window is shorter than the term")
    p, q = (
        hermitian_witness(x, site ** (witness.window - 1), witness.precision) for x in (witness.left, witness.right)
    )
    h = term.ball(site**span, witness.precision).pad("left", site ** (witness.window - span))
    return combine([(1, p.pad("right", site)), (1, q.pad("left", site)), (-1, h)]), p + q


class Channel:
    """The channel Φ from L - 1 sites to L that sends τ ∝ e^C to σ ∝ e^B."""

    def __init__(self, term: ExactMatrix, site: Space, witness: MarkovWitness) -> None:
        self.term, self.site, self.prec = term, site, witness.precision
        self.B, self.C = exponents(term, site, witness)
        self.memory, self.ceiling = self.C.rows, witness.ceiling
        self.root = expm(self.B, Fraction(1, 2))
        self.inverse_root = expm(self.C, Fraction(-1, 2))
        self.V = self.root @ self.inverse_root.pad("right", site)
        self.N = (self.V.adjoint() @ self.V).partial_trace("right")

    @cached_property
    def least_b(self) -> Fraction:
        """An exact number ≥ λmax(N) > 0."""
        return largest_eigenvalue(self.N)

    @cached_property
    def b(self) -> Fraction:
        """The one b ≥ λmax(N) that defines Φ."""
        if self.ceiling is None:
            return self.least_b
        return max(self.least_b, upper_end(hermitian_witness(self.ceiling, Space.plain(1), self.prec).trace().real))

    @cached_property
    def tau(self) -> BallMatrix:
        weight = expm(self.C)
        with ctx.workprec(self.prec + 64):
            return weight * (1 / weight.trace().real)

    @cached_property
    def _z(self) -> arb:
        """tr e^B / tr e^C."""
        return (self.tau @ self.N).trace().real

    def dual(self, y: BallMatrix) -> BallMatrix:
        """Φ†(Y) = tr_L(V†YV) / b + tr(σY) (1 - N/b), where tr(σY) = tr(τ tr_L V†YV) / z (Lemma 8)."""
        pulled = (self.V.adjoint() @ (y @ self.V)).partial_trace("right")
        with ctx.workprec(self.prec + 64):
            mean = (self.tau @ pulled).trace() / self._z
            return combine([(1 / self.b, pulled), (-mean / ball(self.b), self.N)]).shifted(mean)

    def _before_first_step(self, x: ExactMatrix, known: dict[ExactMatrix, BallMatrix]) -> BallMatrix:
        """The Y on L sites with W(x) = Φ†(Y): x as it stands just after its first site is made. `known` keeps W."""
        if x.size == self.site.dim:
            return x.ball(self.site, self.prec).pad("right", self.memory)
        total = BallMatrix.identity(self.site, self.prec).pad("right", self.memory) * 0
        for (a, b), rest in x.split(self.site.dim).items():
            if rest not in known:
                known[rest] = self.dual(self._before_first_step(rest, known))
            corner = ExactMatrix.unit(self.site.dim, a, b).ball(self.site, self.prec)
            total += corner.kron(known[rest])
        return total

    @cached_property
    def _cost(self) -> BallMatrix:
        return self.B + self._before_first_step(self.term, {})

    def gain(self, potential: BallMatrix) -> BallMatrix:
        """O + Φ†(1⊗A) - A, with O = C + log z - Φ†(B) - W(h) (Lemma 8)."""
        pulled = self.dual(potential.pad("left", self.site) - self._cost)
        with ctx.workprec(self.prec + 64):
            return combine([(1, self.C), (1, pulled), (-1, potential)]).shifted(self._z.log())


def pressure(chain: Chain, beta: Fraction, witness: MarkovWitness) -> PressureBounds:
    """λmin(O + Φ†(1⊗A) - A) ≤ p ≤ log b (Theorems "lower bound" and "upper bound")."""
    term = chain.unit_term * beta
    channel = Channel(term.traceless(), chain.unit_space, witness)
    with ctx.workprec(witness.precision + 64):
        upper = upper_end(ball(channel.least_b).log())
    lower = None
    if witness.potential is not None:
        lower = smallest_eigenvalue(
            channel.gain(hermitian_witness(witness.potential, channel.memory, witness.precision))
        )
    return PressureBounds.restored(lower, upper, term, chain.period, witness.precision)
