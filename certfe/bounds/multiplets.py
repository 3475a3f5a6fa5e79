"""Ends with SU(2) symmetry, stored by reduced elements, and their rows (proofs/groups.md, section 3).

Spins, ranks and projections are doubled.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb, ctx

from certfe.balls import BallMatrix, Space, combine, trace_exp
from certfe.balls.entries import Spread, entrywise_product, scattered
from certfe.balls.limbs import BITS
from certfe.bounds.clebsch_gordan import Triple, bond_weight, element, lift_weight, projections, sign
from certfe.bounds.ends import End, Site, Twist, space_of
from certfe.budget import checkpoint
from certfe.chains import ExactMatrix
from certfe.errors import InternalError, NotProved

MAX_SPIN = 64


@dataclass(frozen=True, eq=False)
class SpinEnd(End):
    """Rows and columns are multiplets, and `grades` holds their spins. `letters` go by number and rank.

    A letter R stands for the components T_q(R) if `covariant`, and otherwise for (-1)^q T_(-q)(R).
    """

    covariant: bool = True

    @staticmethod
    def of_multiplets(
        field: BallMatrix, couplings: Sequence[BallMatrix], spins: Sequence[int], ranks: Sequence[int], prec: int
    ) -> SpinEnd:
        space = Space.plain(space_of(field, couplings, spins).dim)
        if len(ranks) != len(couplings) or any(rank % 2 for rank in ranks):
            raise NotProved("each coupling needs a whole rank")
        if not all(0 <= spin <= MAX_SPIN for spin in (*spins, *ranks)):
            raise NotProved(f"doubled spins and ranks must lie between 0 and {MAX_SPIN}")
        if not all(x.is_real for x in (field, *couplings)):
            raise NotProved("multiplets need real matrices")
        letters = {(a, ranks[a]): x.on(space).at(prec + BITS) for a, x in enumerate(couplings)}
        field = field.on(space).masked(np.equal.outer(spins, spins)).at(prec + BITS).hermitian_part()
        return SpinEnd(field, letters, tuple(spins))

    def conjugate(self) -> SpinEnd:
        """In another basis, which no row depends on (Lemma 4)."""
        letters = {key: x * sign(key[1]) for key, x in self.letters.items()}
        return replace(self, letters=letters, covariant=not self.covariant)

    def adjoint(self) -> SpinEnd:
        """Lemma 4."""
        d = ExactMatrix.diagonal(sign(spin - spin % 2) for spin in self.grades).ball(self.space, self.field.prec)
        letters = {key: d @ x.adjoint() @ d for key, x in self.letters.items()}
        return replace(self, letters=letters, covariant=not self.covariant)

    @cached_property
    def expanded(self) -> End:
        """Its twists stand for the twelve rotations of a tetrahedron (Lemma 3)."""
        states = [(spin, m) for spin in self.grades for m in projections(spin)]
        owners, prec = np.repeat(range(len(self.grades)), [spin + 1 for spin in self.grades]), self.field.prec
        space = Space.site([(m,) for _, m in states], (0,))

        def full(matrix: BallMatrix, weight: Callable[[Any, Any], Any]) -> BallMatrix:
            factors = [_table(weight, states, states, prec), Spread(matrix, owners, owners)]
            return entrywise_product(factors, prec).on(space).at(prec - BITS)

        def component(rank: int, q: int, out: tuple[int, int], into: tuple[int, int]) -> arb:
            factor, q = (1, q) if self.covariant else (sign(q), -q)
            return factor * element(*out, rank, q, *into, prec + 64)

        letters = [full(x, partial(component, k, q)) for (_, k), x in self.letters.items() for q in projections(k)]
        twists = (
            Twist.diagonal((m // 2 for _, m in states), order, weight) for order, weight in ((1, 1), (2, 3), (3, 8))
        )
        field = full(self.field, lambda out, into: int(out == into))
        return End(field, {(a, 0): x for a, x in enumerate(letters)}, (0,) * len(states), twists=tuple(twists))


class State(NamedTuple):
    """A multiplet of a product: one of each factor, their spins with the total, and a coefficient ±√(1/`halved`)."""

    left: int
    right: int
    triple: Triple
    sign: int = 1
    halved: int = 1


def _table(weight: Callable[[Any, Any], Any], rows: Sequence[Hashable], cols: Sequence[Hashable], prec: int) -> Spread:
    """The matrix of weight(row, col), computed once for each pair that differs."""
    numbers = {kind: at for at, kind in enumerate(dict.fromkeys([*rows, *cols]))}
    values = []
    with ctx.workprec(prec + 64):
        for row, col in product(numbers, repeat=2):
            checkpoint()  # with many large spins, one table takes minutes
            values.append(acb(weight(row, col)))
    at = np.flatnonzero([not value.is_zero() for value in values])
    present = [values[place] for place in at]
    small = scattered(Space.plain(len(numbers)), *np.divmod(at, len(numbers)), present, np.arange(len(at)), prec)
    return Spread(small, *(np.array([numbers[kind] for kind in kinds]) for kinds in (rows, cols)))


def _product(
    weight: Callable[[Triple, Triple], Any], x: BallMatrix, y: BallMatrix, rows: Sequence[State], cols: Sequence[State]
) -> BallMatrix:
    """The elements of an operator that is `weight` times the reduced elements x and y of the two factors."""

    def scaled(out: Any, into: Any) -> arb:
        return weight(out[0], into[0]) * (out[1] * into[1]) / arb(out[2] * into[2]).sqrt()

    table = _table(scaled, [state[2:] for state in rows], [state[2:] for state in cols], x.prec)
    left, right = ([np.array([state[side] for state in states]) for states in (rows, cols)] for side in (0, 1))
    return entrywise_product([table, Spread(x, *left), Spread(y, *right)], x.prec)


def _hamiltonian(left: SpinEnd, right: End, rows: Sequence[State], cols: Sequence[State]) -> BallMatrix:
    """Both fields and the bond, before the Hermitian part is taken (Lemma 5)."""
    if not isinstance(right, SpinEnd) or left.covariant == right.covariant:
        raise InternalError("two ends meet whose bond is not a scalar")
    prec = left.field.prec
    units = [BallMatrix.identity(end.space, prec) for end in (left, right)]
    fields = [(left.field, units[1]), (units[0], right.field)]
    terms = [(1, _product(lambda out, into: int(out == into), *pair, rows, cols)) for pair in fields]
    for key, x in left.letters.items():
        terms.append((-1, _product(partial(bond_weight, key[1], prec=prec + 64), x, right.letters[key], rows, cols)))
    return combine(terms)


def _sectors(left: End, right: End) -> dict[int, list[State]]:
    found: dict[int, list[State]] = {}
    for i, a in enumerate(left.grades):
        for j, b in enumerate(right.grades):
            for total in range(abs(a - b), a + b + 1, 2):
                found.setdefault(total, []).append(State(i, j, (a, b, total)))
    return found


def _trace(hamiltonian: BallMatrix) -> arb:
    return trace_exp(-hamiltonian.hermitian_part().at(hamiltonian.prec - BITS))


def absorbed(end: SpinEnd, site: Site) -> SpinEnd:
    """The end and the site together, as an end with the site's right couplings (Lemma 5)."""
    states = [state for sector in _sectors(end, site.left).values() for state in sector]
    far, unit = site.right, BallMatrix.identity(end.space, end.field.prec)
    assert isinstance(far, SpinEnd)
    letters = {
        key: _product(partial(lift_weight, key[1], prec=unit.prec + 64), unit, y, states, states)
        for key, y in far.letters.items()
    }
    field = _hamiltonian(end, site.left, states, states).hermitian_part()
    return replace(far, field=field, letters=letters, grades=tuple(state.triple[2] for state in states))


def pairing(left: SpinEnd, right: End) -> arb:
    """[v, w], one total spin at a time (Lemma 5)."""
    sectors = _sectors(left, right).items()
    return sum(((total + 1) * _trace(_hamiltonian(left, right, states, states)) for total, states in sectors), arb(0))


def norm_squared(end: SpinEnd) -> arb:
    """[v, v̄], with each total spin split by the swap of the two halves (Lemma 6)."""
    image, value = end.conjugate(), arb(0)
    for total, sector in _sectors(end, image).items():
        for parity in (1, -1):
            states, swapped = [], []
            for i, j, (a, b, _), _, _ in sector:
                factor = parity * sign(a + b - total)
                if i < j or (i == j and factor == 1):
                    states.append(State(i, j, (a, b, total), 1, 1 + (i == j)))
                    swapped.append(State(j, i, (b, a, total), factor, 1 + (i == j)))
            if states:
                halves = (_hamiltonian(end, image, states, cols) for cols in (states, swapped))
                value += (total + 1) * _trace(combine((1, half) for half in halves))
    return value
