"""The identities of proofs/mirror.md, section 5, at finitely many slices, in dense floats."""

import itertools
from functools import reduce

import numpy as np
import pytest
from flint import ctx

from certfe.balls import BallMatrix, FloatMatrix
from certfe.bounds import ends, mirror, rows

SIGNS = np.array([1, 1, 1, -1, -1])


class Piece:
    """A site or bath: a parity, an even Hermitian field, and one complex coupling for each family."""

    def __init__(self, g, field, couplings):
        self.g, self.field, self.couplings = g, field, couplings

    @staticmethod
    def random(rng, parity):
        g = np.diag((-1.0) ** np.array(parity))
        k, *couplings = (rng.normal(size=(3, *g.shape)) + 1j * rng.normal(size=(3, *g.shape))) / 3
        k = k + k.conj().T
        return Piece(g, (k + g @ k @ g) / 2, couplings)

    def bar(self):
        return Piece(self.g, self.field.conj(), [x.conj() for x in self.couplings])

    def parts(self, family):
        x = self.couplings[family]
        return (x + self.g @ x @ self.g) / 2, (x - self.g @ x @ self.g) / 2

    def letters(self, family, n):
        return [np.eye(len(self.g))] + [y / np.sqrt(2 * n) for x in self.parts(family) for y in (x, x.conj().T)]

    def slice(self, n):
        values, vectors = np.linalg.eigh(self.field)
        return vectors * np.exp(-values / n) @ vectors.conj().T

    def end(self, family):
        field, coupling = (BallMatrix.near(FloatMatrix.from_array(x), 88) for x in (self.field, self.couplings[family]))
        return ends.End.of(field, [coupling], [int(sign < 0) for sign in np.diag(self.g)], 88)


def sliced(pieces, families, n, twist=1):
    """The sliced partition function of a row, or of a ring if there are as many bonds as pieces."""

    def placed(operators):
        return reduce(np.kron, [operators.get(at, np.eye(len(piece.g))) for at, piece in enumerate(pieces)])

    step = placed({at: piece.slice(n) for at, piece in enumerate(pieces)})
    for at in np.argsort(families, kind="stable"):
        to = (at + 1) % len(pieces)
        even, odd = (
            placed({at: x, to: y})
            for x, y in zip(pieces[at].parts(families[at]), pieces[to].parts(families[at]), strict=True)
        )
        product = even + (1 if to else twist) * odd
        step = step @ (np.eye(len(step)) + (product + product.conj().T) / (2 * n))
    return np.trace(np.linalg.matrix_power(step, n))


def traces(u, k0, k1, n):
    return {
        "z0": sliced([k0, k0.bar()], [0], n),
        "z0'": sliced([k1, k1.bar()], [1], n),
        "z1": sliced([k0, u.bar(), k1], [0, 1], n),
        "z2": sliced([k0, u.bar(), u, k0.bar()], [0, 1, 0], n),
        "z2'": sliced([k1, u.bar(), u, k1.bar()], [1, 0, 1], n),
        "ring": sliced([u, u.bar()] * 2, [0, 1] * 2, n),
        "twisted": sliced([u, u.bar()] * 2, [0, 1] * 2, n, twist=-1),
    }


def word_trace(piece, n, **words):
    product = np.eye(len(piece.g))
    for at in range(n):
        product = product @ piece.slice(n)
        for name, word in words.items():
            product = product @ piece.letters(int(name == "second"), n)[word[at]]
    return np.trace(product)


def pieces(seed):
    rng = np.random.default_rng(seed)
    return Piece.random(rng, [0, 1]), Piece.random(rng, [0, 1, 1]), Piece.random(rng, [1, 0])


@pytest.mark.parametrize(("seed", "n"), [(0, 1), (1, 2), (2, 2)])
def test_rows_and_rings_are_moments_of_the_even_block(seed, n):
    u, k0, k1 = pieces(seed)
    words = list(itertools.product(range(5), repeat=n))
    signs = np.array([SIGNS[list(word)].prod() for word in words])
    w = np.array([[word_trace(u, n, first=a, second=b) for b in words] for a in words])
    x = np.array([word_trace(k0, n, first=a) for a in words])
    y = np.array([word_trace(k1, n, second=b) for b in words]).conj()
    gram = w.conj().T @ w
    found = traces(u, k0, k1, n)
    assert found == pytest.approx(
        {
            "z0": np.vdot(x, x),
            "z0'": np.vdot(y, y),
            "z1": np.vdot(w @ y, x),
            "z2": np.linalg.norm(w.conj().T @ x) ** 2,
            "z2'": np.linalg.norm(w @ y) ** 2,
            "ring": np.trace(gram @ gram),
            "twisted": np.trace(signs * (gram @ gram)),
        },
        rel=1e-11,
    )
    assert np.abs([*x[signs < 0], *y[signs < 0], *w[signs[:, None] != signs]]).max() < 1e-13
    singular = np.linalg.svd(w[np.ix_(signs > 0, signs > 0)], compute_uv=False)
    assert (found["ring"] + found["twisted"]) / 2 == pytest.approx((singular**4).sum(), rel=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_computes_the_limit_of_many_slices(seed):
    u, k0, k1 = pieces(seed)
    z = traces(u, k0, k1, 2**22)
    site = ends.Site(u.end(1), u.end(0))
    with ctx.workprec(100):
        computed = [
            *mirror.moments(site, [k0.end(0), k1.end(1)]),
            *(rows.partition(ring) for _, ring in rows.ring_pieces([site], 2)),
        ]
    mu, m = z["z1"] / np.sqrt(z["z0"] * z["z0'"]), (z["z2"] / z["z0"] + z["z2'"] / z["z0'"]) / 2
    assert list(map(float, computed)) == pytest.approx([mu, m, z["ring"], z["twisted"]], rel=1e-5)
