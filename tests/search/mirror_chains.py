"""Mirror chains that are not among the named models."""

from fractions import Fraction

import numpy as np

from certfe.chains import Chain
from certfe.chains.operators import pauli_matrices

X, Y, Z = pauli_matrices()


def xyz():
    return Chain(2, (X.kron(X) + Y.kron(Y) * Fraction(1, 2) + Z.kron(Z) * Fraction(1, 3),))


def random_hermitian(rng, dim):
    matrix = rng.normal(size=(dim, dim)) + 1j * rng.normal(size=(dim, dim))
    return (matrix + matrix.conj().T) / (2 * dim)


def hidden(terms, dim, rng, sublattices=2):
    """The same pressure in floats, behind a random basis on each sublattice and a telescoping field."""
    unit = np.eye(dim)
    frames = [np.linalg.eigh(random_hermitian(rng, dim))[1] for _ in range(sublattices)]
    fields = [random_hermitian(rng, dim) for _ in range(sublattices)]
    found = []
    for j in range(sublattices):
        frame = np.kron(frames[j], frames[j - 1])
        term = frame @ terms[j % len(terms)] @ frame.conj().T + np.kron(fields[j], unit) - np.kron(unit, fields[j - 1])
        found.append((term + term.conj().T) / 2)
    return Chain.from_terms(found)


def random_mirror_chain(seed, dim):
    """Complex, with two different bonds."""
    rng = np.random.default_rng(seed)
    u, a, b, c = (random_hermitian(rng, dim) for _ in range(4))
    even = np.kron(u, np.eye(dim)) - np.kron(a, a.conj()) - np.kron(b, b.conj())
    return hidden([even, np.kron(u.conj(), np.eye(dim)) - np.kron(c.conj(), c)], dim, rng)
