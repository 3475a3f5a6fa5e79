"""Marginals of long open chains in floats, which share no code with certfe."""

from fractions import Fraction
from functools import cache, reduce

import numpy as np

LENGTH = 240  # correlations at the tests' temperatures die out long before the ends
NOISE = Fraction(1, 10**12)


def hopping_terms(hops, field=0):
    """The terms t S+S- + h.c. - field Sz, with the field on the left site."""
    raising = np.array([[0, 1], [0, 0]])
    forward, sz = np.kron(raising, raising.T), np.kron(np.diag([0.5, -0.5]), np.eye(2))
    return [t * forward + np.conj(t) * forward.T - field * sz for t in hops]


@cache
def _modes(hops, field):
    upper = np.diag([hops[k % len(hops)] for k in range(LENGTH - 1)], 1)
    return np.linalg.eigh(upper + upper.conj().T - field * np.eye(LENGTH))


def fermion_marginal(hops, field, beta, sites, edge=False):
    """By Jordan–Wigner a block of sites is Gaussian, with the block of the Fermi function as its own."""
    energies, modes = _modes(tuple(hops), field)
    start, count = (0 if edge else LENGTH // 2) + sites[0], sites[-1] - sites[0] + 1
    block = modes[start : start + count]
    fillings, orbitals = np.linalg.eigh(block / (1 + np.exp(float(beta) * energies)) @ block.conj().T)
    lowering, string = np.array([[0, 0], [1, 0]]), np.diag([-1, 1])
    c = [reduce(np.kron, [string] * k + [lowering] + [np.eye(2)] * (count - k - 1)) for k in range(count)]
    state = np.eye(2**count)
    for filling, orbital in zip(fillings, orbitals.T, strict=True):
        mode = sum(np.conj(x) * lower for x, lower in zip(orbital, c, strict=True))
        state = state @ (filling * mode.conj().T @ mode + (1 - filling) * mode @ mode.conj().T)
    return traced(state, 2, [site - sites[0] for site in sites])


def fermion_mean(hops, field, beta, operator):
    """The mean over the unit cell of an operator's expectation value."""
    span = len(operator).bit_length() - 1
    states = (fermion_marginal(hops, field, beta, range(k, k + span)) for k in range(len(hops)))
    return np.mean([np.trace(state @ operator).real for state in states])


def fermion_energy(hops, field, beta):
    terms = enumerate(hopping_terms(hops, field))
    return np.mean([np.trace(fermion_marginal(hops, field, beta, [k, k + 1]) @ h).real for k, h in terms])


def gibbs_marginal(hamiltonian, dim, beta, sites):
    energies, vectors = np.linalg.eigh(hamiltonian)
    weights = np.exp(-float(beta) * (energies - energies[0]))
    return traced(vectors * (weights / weights.sum()) @ vectors.conj().T, dim, sites)


def traced(state, dim, kept):
    count = round(np.log(len(state)) / np.log(dim))
    tensor = state.reshape((dim,) * 2 * count)
    for site in reversed(range(count)):
        if site not in kept:
            tensor = np.trace(tensor, axis1=site, axis2=site + tensor.ndim // 2)
    return tensor.reshape(dim ** len(kept), -1)


def entropy(state):
    values = np.linalg.eigvalsh(state)
    return -sum(x * np.log(x) for x in values if x > 0)


def holds(enclosure, value, width, noise=NOISE):
    return enclosure.width <= width and Fraction(float(value)) in enclosure.widened(Fraction(noise))


def holds_state(marginal, state, width, noise=NOISE):
    entries = np.ndindex(*state.shape)
    return len(marginal.real) == len(state) and all(
        holds(marginal.real[i][j], state[i, j].real, width, noise)
        and holds(marginal.imaginary[i][j], state[i, j].imag, width, noise)
        for i, j in entries
    )
