"""The identities of proofs/ends.md at finitely many slices, in dense floats, for A ≠ B and two bits of grade."""

import itertools
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pytest
from flint import arb, ctx

from certfe.balls import Space
from certfe.bounds import baths, ends, rows
from certfe.bounds.split import Bath, Split

from helpers import exact_ball

GRADES = range(4)
LETTER_GRADES = np.array([0, *np.repeat(GRADES, 2)])
MANY = 2**24


def part(matrix, grades, grade):
    return matrix * (np.bitwise_xor.outer(grades, grades) == grade)


@dataclass
class Piece:
    """A site with one coupling on each side, or a bath, whose two are the same. Nothing is Hermitian or invariant."""

    grades: tuple
    field: np.ndarray
    left: np.ndarray
    right: np.ndarray

    @staticmethod
    def random(rng, grades, is_bath=True):
        shape = (3, len(grades), len(grades))
        field, left, right = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 3
        return Piece(grades, field, left, left if is_bath else right)

    def reversed(self):
        return replace(self, left=self.right, right=self.left)

    def image(self):
        return Piece(self.grades, self.field.conj(), self.right.conj(), self.left.conj())

    def slice(self, n):
        values, vectors = np.linalg.eigh(part(self.field + self.field.conj().T, self.grades, 0) / 2)
        return vectors * np.exp(-values / n) @ vectors.conj().T

    def letters(self, coupling, n):
        parts = (part(coupling, self.grades, grade) / np.sqrt(2 * n) for grade in GRADES)
        return np.array([np.eye(len(self.grades)), *(y for x in parts for y in (x, x.conj().T))])

    def vector(self, n):
        steps = self.slice(n) @ self.letters(self.left, n)
        return np.array([np.trace(reduce(np.matmul, word)) for word in itertools.product(steps, repeat=n)])

    def matrix(self, n):
        """T(ω, α) on one or two slices, with the left letter first."""
        steps = np.einsum("ij,ajk,wkl->wail", self.slice(n), self.letters(self.left, n), self.letters(self.right, n))
        if n == 1:
            return np.einsum("waii->wa", steps)
        return np.einsum("waij,vbji->wvab", steps, steps).reshape(len(steps) ** 2, -1)

    def bath(self):
        return Bath(exact_ball(self.field), (exact_ball(self.left),), self.grades)

    def end(self, space=None):
        return ends.End.of(exact_ball(self.field, space), [exact_ball(self.left, space)], self.grades, 88)

    def site(self, space=None):
        return ends.Site(self.end(space), self.reversed().end(space))


def sliced(pieces, order, n, twist=0):
    """A row, or a ring if there are as many bonds as pieces. Bond i follows piece i, and they act in this order."""

    def placed(operators):
        return reduce(np.kron, [operators.get(at, np.eye(len(piece.grades))) for at, piece in enumerate(pieces)])

    step = placed({at: piece.slice(n) for at, piece in enumerate(pieces)})
    for at in order:
        to = (at + 1) % len(pieces)
        first, second = pieces[at], pieces[to]
        product = sum(
            (1 if to else (-1) ** (twist & g).bit_count())
            * placed({at: part(first.right, first.grades, g), to: part(second.left, second.grades, g)})
            for g in GRADES
        )
        step = step @ (np.eye(len(step)) + (product + product.conj().T) / (2 * n))
    return np.trace(np.linalg.matrix_power(step, n))


def there_and_back(count):
    """The order of the bonds round `count` sites and their images, if a site's left letter comes first."""
    return [0, *range(1, count), *range(2 * count, count - 1, -1)]


def row(first, sites, last, n=MANY):
    return sliced([first, *sites, last], range(len(sites) + 1), n)


def norm_squared(bath, sites=(), n=MANY):
    pieces = [bath, *sites]
    order = there_and_back(len(sites)) if sites else [0]
    return sliced([*pieces, *(x.image() for x in pieces[::-1])], order, n)


def ring(sites, power, n=MANY):
    count = len(sites)
    cell = [*sites, *(x.image() for x in sites[::-1])]
    order = sorted(range(2 * count * power), key=lambda at: -abs(at % (2 * count) - (count - 1)))
    return np.mean([sliced(cell * power, order, n, twist) for twist in GRADES])


def pieces(seed):
    rng = np.random.default_rng(seed)
    site, other = (Piece.random(rng, (0, 1, 2), is_bath=False) for _ in range(2))
    return site, other, Piece.random(rng, (0, 3, 1)), Piece.random(rng, (2, 2, 1))


@pytest.mark.parametrize(("seed", "n"), [(0, 1), (1, 2), (2, 2)])
def test_rows_and_rings_are_inner_products_and_norms_on_grade_zero(seed, n):
    site, other, left, right = pieces(seed)
    grades = np.array([np.bitwise_xor.reduce(word) for word in itertools.product(LETTER_GRADES, repeat=n)])
    t, s, x, y = site.matrix(n), other.matrix(n), left.vector(n), right.vector(n)
    assert np.abs([*x[grades > 0], *y[grades > 0], *t[grades[:, None] != grades]]).max() < 1e-13
    assert np.abs(t[np.ix_(grades == 3, grades == 3)]).max() > 1e-3  # so the twists have something to remove
    kept = grades == 0
    t, s, x, y = t[np.ix_(kept, kept)], s[np.ix_(kept, kept)], x[kept], y[kept]
    backwards = [right, site.reversed(), site.reversed().image(), right.image()]
    pairs = [
        (row(left, [], right, n), y @ x),
        (row(left, [site, other], right, n), y @ s @ t @ x),
        (row(left, [site], left.image(), n), np.vdot(x, t @ x)),
        (norm_squared(left, [], n), np.vdot(x, x)),
        (norm_squared(left, [site], n), np.linalg.norm(t @ x) ** 2),
        (sliced(backwards, [1, 0, 2], n), np.linalg.norm(t.T @ y) ** 2),
        (ring([site], 1, n), np.linalg.norm(t) ** 2),
        (ring([site], 2, n), np.linalg.norm(t.conj().T @ t) ** 2),
        (ring([site, other], 1, n), np.linalg.norm(s @ t) ** 2),
    ]
    assert [a for a, _ in pairs] == pytest.approx([b for _, b in pairs], rel=1e-11)


def test_rows_and_rings_are_the_limit_of_many_slices():
    site, other, left, right = pieces(3)
    sites = [site.site(), other.site()]
    with ctx.workprec(100):
        pairs = [
            (rows.pairing(left.end(), sites, right.end()), row(left, [site, other], right)),
            (rows.norm_squared(left.end(), sites[:1]), norm_squared(left, [site])),
            (rows.norm_squared(right.end(), [sites[0].reversed()]), norm_squared(right, [site.reversed()])),
            (rows.mirrored_ring(sites[:1], 2), ring([site], 2)),
            (rows.mirrored_ring(sites, 1), ring([site, other], 1)),
        ]
    assert all(a.rad() < 1e-15 for a, _ in pairs)
    assert [float(a) for a, _ in pairs] == pytest.approx([b for _, b in pairs], rel=1e-6)


@pytest.mark.parametrize("moduli", [(0,), (3,)])
def test_a_norm_by_sectors_is_the_whole_trace(monkeypatch, moduli):
    """A raising and a lowering coupling conserve the charge. Diagonal ones do so however the image is stored."""
    monkeypatch.setattr(rows, "WHOLE_UP_TO", 0)
    space, up = Space.site([(1,), (0,)], moduli), np.array([[0, 0.7j], [0, 0]])
    for coupling in (up, np.diag([0.3, -0.8])):
        site = Piece((0, 1), np.diag([0.2, -0.5]), coupling.T, 1.5 * coupling)
        bath = Piece((0, 1), np.diag([0.9, 0.1]), coupling, coupling)
        with ctx.workprec(100):
            norm = rows.norm_squared(bath.end(space), [site.site(space)])
            mean = rows.pairing(bath.end(space), [site.site(space)], bath.end(space).conjugate())
        expected = [norm_squared(bath, [site]), row(bath, [site], bath.image())]
        assert [float(norm), float(mean)] == pytest.approx(expected, rel=1e-6)


def stated_numbers(site, x, y, left_probe, right_probe, powers):
    """μ, κ, r, r′, the t_j and the q_j of proofs/baths.md, section 2."""
    mu = row(x, [site], y) / row(x, [], y)
    found = [mu, np.sqrt(norm_squared(x) * norm_squared(y)) / row(x, [], y)]
    for bath, seen, is_right in ((x, site, False), (y, site.reversed(), True)):
        mean = row(bath, [seen], bath.image()) / norm_squared(bath)
        variance = norm_squared(bath, [seen]) / norm_squared(bath) - mean**2
        found.append(np.sqrt(variance + is_right * (mu - mean) ** 2) / mu)
    sine = np.sqrt(1 - row(x, [], left_probe.image()) ** 2 / (norm_squared(x) * norm_squared(left_probe)))
    for j, m in enumerate(powers, 1):
        crossing = row(right_probe.image(), [site] * j, left_probe.image())
        c, whole = crossing**2 / (norm_squared(left_probe) * norm_squared(right_probe)), ring([site] * j, m)
        t = whole ** (1 / (2 * m)) / mu**j
        found += [t, (whole - c**m) ** (1 / (2 * m)) / mu**j + t * sine]
    return found


@pytest.mark.parametrize("has_reflection", [False, True])
def test_the_bound_computes_the_numbers_of_the_theorem(monkeypatch, has_reflection):
    """With a reflection, the right baths and the B are written out here, which tests Lemma 4."""
    rng = np.random.default_rng(4)
    site = Piece.random(rng, (1, 1, 2), is_bath=False)
    site = replace(site, left=site.left / 2, right=site.right / 2)
    x, y, left_probe, right_probe = (
        replace(site, field=share * site.field, left=share * coupling, right=share * coupling)
        for coupling, share in ((site.right, 0.9), (site.left, 1.3), (site.right, 1.1), (site.left, 0.7))
    )
    one = exact_ball(np.eye(3))
    split = Split(one, one, exact_ball(site.field), site.grades, (exact_ball(site.right),), (), (-2, -1, 3), (-1,))
    if has_reflection:
        v = np.array([[0, -1, 0], [-1, 0, 0], [0, 0, 1]])
        site = replace(site, field=(site.field + v @ site.field @ v) / 2, left=-v @ site.right.conj().T @ v)
        y, right_probe = (replace(b, left=-b.left.conj().T, right=-b.left.conj().T) for b in (x, left_probe))
    else:
        split = replace(split, leftward=(exact_ball(site.left),), reflection=(), signs=())
    stored = [tuple(b.bath() for b in pair[: 2 - has_reflection]) for pair in ((x, y), (left_probe, right_probe))]
    monkeypatch.setattr(baths, "growth", lambda *arguments: arguments)
    with ctx.workprec(100):
        pair = baths.pair_of(baths.BathsWitness(split, *stored, (2, 1), 88, 66), split.site)
    norms, *scalars = pair.growth
    assert norms.whole[0] == norms.off[0] == arb(1)
    computed = [pair.mu, *scalars, norms.whole[1], norms.off[1], norms.whole[2], norms.off[2]]
    expected = stated_numbers(site, x, y, left_probe, right_probe, (2, 1))
    assert all(q < t for t, q in zip(norms.whole[1:], norms.off[1:], strict=True))  # or the probes play no part
    assert list(map(float, computed)) == pytest.approx(expected, rel=1e-3)
