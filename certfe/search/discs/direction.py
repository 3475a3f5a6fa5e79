"""The change of a term along a line, written with the letters of its split. Floats are enough: the bound pays."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from certfe.balls import BallMatrix, FloatMatrix, Space
from certfe.bounds.disc import Direction
from certfe.bounds.split import Split
from certfe.chains import ExactMatrix

_PREC = 66
_NOISE = 1e-12  # of the largest entry
_ADDED_WEIGHT = 0.12  # the squared norms of all added letters: they widen a ring, but shrink their A′
_WEAKEST = 0.1  # a weaker letter would need too large an A′


def towards_colder(split: Split, beta: Fraction) -> Direction:
    field, shift, *letters = ((x * (1 / beta)).mid() for x in (split.field, split.shift, *split.rightward))
    return Direction(field, shift, tuple(letters), ())


def towards(operator: ExactMatrix, split: Split) -> Direction:
    """For any operator on two cells. What the split's B do not span gets letters of its own."""
    scale = round(max(operator.approx_log2_size(), -(10**4)))
    left, frame = split.site(_PREC).left, split.frame.floats().array()
    dim, frames = len(frame), np.kron(frame, frame)
    term = frames @ (operator * Fraction(2) ** -scale).floats() @ frames.conj().T
    table = term.reshape((dim,) * 4).transpose(0, 2, 1, 3).reshape(dim**2, -1)  # Σ vec(X) vec(Y)ᵀ for Σ X⊗Y
    unit = np.eye(dim).ravel()
    traceless = np.eye(dim**2) - np.outer(unit, unit) / dim
    flip = np.arange(dim**2).reshape(dim, dim).T.ravel()

    bs = np.zeros((len(split.rightward), dim**2), complex)
    for (a, _), letter in left.letters.items():
        bs[a] += letter.floats().array().ravel()
    span, kernel = np.vstack([bs, bs[:, flip].conj()]) @ traceless, traceless @ table @ traceless
    u, sizes, vh = np.linalg.svd(span, full_matrices=False)
    strong = sizes > _WEAKEST
    fit = kernel @ (vh[strong].conj().T / sizes[strong]) @ u[:, strong].conj().T
    rest = kernel - fit @ span
    added = _row_basis(rest)
    size = math.sqrt(_ADDED_WEIGHT * dim / max(len(added), 1))
    changes = -np.hstack([fit[:, : len(bs)] + fit[flip, len(bs) :].conj(), rest @ added.conj().T / size]).T

    bond = -changes.T @ np.vstack([bs, added * size])
    fields = table - (bond + bond[np.ix_(flip, flip)].conj()) / 2
    on_left, on_right = fields @ unit / dim, traceless @ (unit @ fields) / dim
    field = on_left + on_right
    return Direction(
        _exact(field, left.space, scale),
        _exact(on_left - field / 2, Space.plain(dim), scale),
        tuple(_exact(x, left.space, scale) for x in changes),
        tuple(_exact(x * size, left.space, 0) for x in added),
    )


def _row_basis(table: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span the table's. Unlike singular vectors, they do not mix charges."""
    basis = np.zeros((0, len(table)), complex)
    for row in sorted(table, key=np.linalg.norm, reverse=True):
        rest = row - row @ basis.conj().T @ basis
        if (size := np.linalg.norm(rest)) > 100 * _NOISE:
            basis = np.vstack([basis, rest / size])
    return basis


def _exact(entries: np.ndarray, space: Space, exponent: int) -> BallMatrix:
    """Without the noise, which would join the sectors."""
    real, imaginary = (np.where(np.abs(x) > _NOISE, x, 0).reshape(space.dim, -1) for x in (entries.real, entries.imag))
    return BallMatrix.near(FloatMatrix.from_array(real + 1j * imaginary, space), _PREC, exponent)
