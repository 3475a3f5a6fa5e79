"""What follows for a state that is known to within a trace norm (proofs/states.md, section 5)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, ctx

from certfe.balls import Enclosure, Space, eigenvalue_range
from certfe.balls.scalars import ball, lower_end, upper_end
from certfe.bounds.entropy import exact_eigenvalues
from certfe.chains import ExactMatrix
from certfe.chains.sites import regrouped
from certfe.errors import NotProved
from certfe.threads import one_at_a_time

_PREC = 132
_ZERO = Fraction(0)


@dataclass(frozen=True)
class TraceBall:
    """The states ρ with ‖ρ - centre‖₁ ≤ `radius`. The centre is Hermitian, has trace 1, and has no square roots."""

    centre: ExactMatrix
    radius: Fraction

    def __post_init__(self) -> None:
        entries = self.centre.entries
        if not all(abs(r) == 1 and entries.get((j, i, r)) == (x if r > 0 else -x) for (i, j, r), x in entries.items()):
            raise NotProved("the centre must be Hermitian, with rational real and imaginary parts")
        if sum(x for (i, j, _), x in entries.items() if i == j) != 1 or not self.radius > 0:
            raise NotProved("the centre must have trace 1, and the radius must be positive")

    def part(self, row: int, col: int, imaginary: bool) -> Fraction:
        """Of an entry of the centre."""
        return self.centre.entries.get((row, col, -1 if imaginary else 1), _ZERO)

    def entry(self, row: int, col: int, imaginary: bool) -> Enclosure:
        """Each part of each entry is the mean of an operator whose spectrum has a spread of at most 1 (Lemma 8)."""
        value = self.part(row, col, imaginary)
        return Enclosure(value, value).widened(self.radius / 2)

    @one_at_a_time
    def expectation(self, operator: ExactMatrix) -> Enclosure:
        """tr ρO for a Hermitian O (Lemma 8)."""
        spread = eigenvalue_range(operator.ball(Space.plain(operator.size), _PREC)).width
        with ctx.workprec(_PREC):
            summands = (
                ball(x * self.part(i, j, r < 0)) * arb(abs(r)).sqrt() for (i, j, r), x in operator.entries.items()
            )
            return Enclosure.from_arb(sum(summands, arb(0))).widened(self.radius * spread / 2)

    def traced(self, parities: Sequence[Sequence[int]], kept: Sequence[int]) -> TraceBall:
        """A partial trace does not raise the trace norm (Lemma 8)."""
        states, signs = regrouped(parities, kept)
        place = {int(states[at]): (*at, int(signs[at])) for at in np.ndindex(states.shape)}
        pairs = ((place[i], place[j], r, x) for (i, j, r), x in self.centre.entries.items())
        summands = (((a, b, r), x * s * t) for (a, left, s), (b, right, t), r, x in pairs if left == right)
        return TraceBall(ExactMatrix(len(states), summands), self.radius)

    @one_at_a_time
    def entropy(self) -> Enclosure:
        """From the slopes of -x log x between the eigenvalues of ρ and numbers d near them (Lemma 9)."""
        size, spectrum = self.centre.size, exact_eigenvalues(self.centre)
        d = [max(x.midpoint, self.radius / (16 * size)) for x in spectrum]
        apart = self.radius + sum(max(x.upper - near, near - x.lower) for x, near in zip(spectrum, d, strict=True))
        with ctx.workprec(_PREC):
            least = lower_end(-1 - ball(max(d) + apart).log())
            most = upper_end(-ball(min(d)).log())
            if min(d) > apart:
                most = min(most, upper_end(-1 - ball(min(d) - apart).log()))
            at_d = Enclosure.from_arb(-sum((ball(x) * ball(x).log() for x in d), arb(0)))
            found = at_d.scaled(1, (least + most) / 2 * (1 - sum(d))).widened((most - least) / 2 * apart)
            return Enclosure(max(found.lower, _ZERO), min(found.upper, upper_end(arb(size).log())))
