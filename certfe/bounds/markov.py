"""The Markov route: both sides of the pressure from entropy inequalities (proofs/markov.md).

A site here is one unit cell of the chain, and h, with β in it, may span several.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from flint import acb, arb, ctx

from certfe.balls import BallMatrix, Space, combine, expm, largest_eigenvalue, smallest_eigenvalue
from certfe.balls.scalars import ball, plus_minus, upper_end
from certfe.bounds.pressure import PressureBounds, hermitian_witness
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import sites_of
from certfe.errors import NotProved

Corners = Mapping[tuple[int, int], BallMatrix]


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
    if span < 2:
        raise NotProved("a term on one site must be written on two")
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
        self.memory = self.C.rows
        self.ceiling = witness.ceiling and hermitian_witness(witness.ceiling, Space.plain(1), self.prec)
        self.root = expm(self.B, Fraction(1, 2))
        self.inverse_root = expm(self.C, Fraction(-1, 2))
        self.V = self.root @ self.inverse_root.pad("right", site)
        self._states = range(site.dim)
        self._kraus = [[self.V.corner(u, s, "right") for s in self._states] for u in self._states]
        self._grams: dict[tuple[int, int], BallMatrix] = {}
        self._known: dict[ExactMatrix, BallMatrix] = {}
        self.N = combine((1, self._gram(u, u)) for u in self._states)

    def _gram(self, u: int, v: int) -> BallMatrix:
        """tr_L V† (|u⟩⟨v| ⊗ 1) V (Lemma 8)."""
        if u > v:
            return self._gram(v, u).adjoint()
        if (u, v) not in self._grams:
            self._grams[u, v] = self._overlap(u, self._kraus[v])
        return self._grams[u, v]

    def _overlap(self, u: int, others: Sequence[BallMatrix]) -> BallMatrix:
        """Σ_s K_us† others[s], where K_us = (⟨u|⊗1) V (1⊗|s⟩)."""
        return combine((1, kraus.adjoint() @ other) for kraus, other in zip(self._kraus[u], others, strict=True))

    @cached_property
    def least_b(self) -> Fraction:
        """An exact number ≥ λmax(N) > 0."""
        return largest_eigenvalue(self.N)

    @cached_property
    def b(self) -> Fraction:
        """The one b ≥ λmax(N) that defines Φ."""
        if self.ceiling is None:
            return self.least_b
        return max(self.least_b, upper_end(self.ceiling.trace().real))

    @cached_property
    def tau(self) -> BallMatrix:
        weight = expm(self.C)
        with ctx.workprec(self.prec + 64):
            return weight * (1 / weight.trace().real)

    @cached_property
    def _z(self) -> arb:
        """tr e^B / tr e^C."""
        return self._in_tau(self.N).real

    def _in_tau(self, x: BallMatrix) -> acb:
        """tr τX. As τ is a state, the radius of X counts once, and not once for each dimension (Lemma 9)."""
        with ctx.workprec(self.prec + 64):
            return (self.tau @ x.mid()).trace() + acb(plus_minus(x.radius), plus_minus(x.radius))

    @cached_property
    def _leak(self) -> BallMatrix:
        return (self.N * (-1 / self.b)).shifted(1)

    def _completed(self, pulled: BallMatrix) -> BallMatrix:
        """Φ†(Y) = pulled / b + tr(σY) (1 - N/b) from pulled = tr_L V†YV, as tr(σY) = tr(τ pulled) / z (Lemma 8)."""
        with ctx.workprec(self.prec + 64):
            mean = self._in_tau(pulled) / self._z
            return combine([(1 / self.b, pulled), (mean, self._leak)])

    def dual(self, corners: Corners) -> BallMatrix:
        """Φ†(Σ |u⟩⟨v| ⊗ corners[u, v]). Φ† raises no norm, so the corners' radii pass straight through (Lemma 9)."""
        pulled = self.N * 0
        for u in self._states:
            if row := [
                (y.mid(), self._kraus[v]) for v in self._states if (y := corners.get((u, v))) and not y.norm().is_zero()
            ]:
                pulled += self._overlap(u, [combine((1, y @ kraus[s]) for y, kraus in row) for s in self._states])
        return self._completed(pulled).widened(sum((y.radius for y in corners.values()), arb(0)))

    def _pulled_back(self, x: ExactMatrix) -> BallMatrix:
        """W(x)."""
        if x.size > self.site.dim:
            return self.dual(self._after_first_site(x))
        entries = {at: entry.ball(Space.plain(1), self.prec).trace() for at, entry in x.split(x.size).items()}
        return self._completed(combine((entry, self._gram(*at)) for at, entry in entries.items()))

    def _after_first_site(self, x: ExactMatrix) -> Corners:
        """The W(x_uv), for x = Σ |u⟩⟨v| ⊗ x_uv."""
        parts = x.split(self.site.dim)
        for rest in parts.values():
            if rest not in self._known:
                self._known[rest] = self._pulled_back(rest)
        return {at: self._known[rest] for at, rest in parts.items()}

    def gain(self, potential: BallMatrix) -> BallMatrix:
        """O + Φ†(1⊗A) - A, with O = C + log z - Φ†(B) - W(h) (Lemma 8)."""
        corners = {(u, v): -self.B.corner(u, v) for u in self._states for v in self._states}
        for at, energy in self._after_first_site(self.term).items():
            corners[at] -= energy
        for u in self._states:
            corners[u, u] += potential
        pulled = self.dual(corners)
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
