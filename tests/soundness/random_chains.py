"""The chains of the soundness campaign. A family gives a chain of norm near 1, and f(β) if that is known."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
from mpmath import mp
from search.mirror_chains import hidden, random_hermitian, random_mirror_chain

from certfe.chains import Chain, ExactMatrix, models

import oracles

DIGITS = 24


@dataclass(frozen=True)
class Case:
    """`exact` is within `tolerance` of f, or None."""

    family: str
    chain: Chain
    beta: Fraction
    exact: Fraction | None
    tolerance: Fraction


def pick(rng, options):
    return options[rng.integers(len(options))]


def log_uniform(rng, low, high):
    """Between 10^low and 10^high, with three digits."""
    return Fraction(f"{10 ** rng.uniform(low, high):.2e}")


def _small(rng):
    return Fraction(int(rng.integers(-8, 9)), int(pick(rng, (6, 7, 8))))


def _dim(rng):
    return int(rng.choice((2, 3, 4), p=(0.8, 0.15, 0.05)))


def _hermitian(rng, size):
    matrix = random_hermitian(rng, size) * size**0.5 / 2
    return matrix if rng.random() < 0.5 else matrix.real


def _exact_hermitian(rng, dim):
    keys = [(i, j, r) for i in range(dim) for j in range(dim) for r in pick(rng, ((1,), (1,), (-1,), (2,)))]
    return ExactMatrix(dim, ((key, _small(rng) / 2) for key in keys)).hermitian_part()


def _reflection(rng, dim):
    """An exact unitary, 1 - 2vv†/v†v."""
    column = [((i, 0, pick(rng, (1, -1))), int(rng.integers(1, 4))) for i in rng.permutation(dim)[:3].tolist()]
    vector = ExactMatrix(dim, column)
    return ExactMatrix.identity(dim) - vector @ vector.adjoint() * Fraction(2, sum(x * x for _, x in column))


def dense(rng):
    return Chain.from_matrix(_hermitian(rng, _dim(rng) ** 2)), None


def degenerate(rng):
    """A projector, or its negative."""
    size = _dim(rng) ** 2
    vectors = np.linalg.eigh(_hermitian(rng, size))[1][:, : rng.integers(1, size)]
    term = vectors @ vectors.conj().T * pick(rng, (1, -1))
    return Chain.from_matrix((term + term.conj().T) / 2), None


def graded(rng):
    """Entries of very different sizes."""
    size = _dim(rng) ** 2
    weights = 10 ** rng.uniform(-7, 0.5, size)
    return Chain.from_matrix(_hermitian(rng, size) * np.outer(weights, weights)), None


def charged(rng):
    """With a U(1) or Z_n charge."""
    dim, modulus = _dim(rng), pick(rng, (2, 3, 99))
    charges = np.add.outer(range(dim), range(dim)).ravel() % modulus
    return Chain.from_matrix(_hermitian(rng, dim * dim) * np.equal.outer(charges, charges)), None


def periodic(rng):
    return Chain.from_terms(
        [_hermitian(rng, 4) * (rng.random() < 0.9) for _ in range(pick(rng, (2, 2, 2, 2, 2, 3)))]
    ), None


def three_site(rng):
    if rng.random() < 0.5:
        return models.j1j2(_small(rng), _small(rng)), None
    return Chain.from_matrix(_hermitian(rng, 8), 2), None


def nearly_commuting(rng):
    dim = _dim(rng)
    term = np.diag(rng.uniform(-1, 1, dim * dim)) + 10 ** rng.uniform(-14, -1) * _hermitian(rng, dim * dim)
    return Chain.from_matrix(term), None


def mirror(rng):
    return random_mirror_chain(rng.integers(2**32), pick(rng, (2, 2, 2, 2, 2, 3))), None


def hidden_xxz(rng):
    chain = models.xxz(1, _small(rng), spin=pick(rng, ("1/2", "1/2", "1/2", "1")))
    return hidden([chain.term.floats()], chain.dim, rng, sublattices=pick(rng, (1, 2)) if chain.dim == 2 else 1), None


def named(rng):
    spin = pick(rng, ("1/2", "1/2", "1", "3/2"))
    makers = (partial(models.xxz, spin=spin), models.ising, models.hubbard)
    return pick(rng, makers)(_small(rng), _small(rng), _small(rng) * pick(rng, (0, 1))), None


def _classical_free_energy(energies, dim, beta, digits):
    """From a huge power of the transfer matrix. Its entries are positive, so nothing cancels."""
    with mp.workdps(digits + 15):
        matrix = np.array([mp.exp(-oracles._real(beta * x)) for x in energies]).reshape(dim, dim)
        squarings = 4 * digits
        for _ in range(squarings):
            matrix = matrix @ matrix
        return -oracles._fraction(mp.log(matrix.sum())) / 2**squarings / beta


def classical(rng):
    """Small integers make ties between ground states common. The zero chain is among these."""
    dim, top = _dim(rng), pick(rng, (0, 1, 1, 3, 3, 50, 50))
    energies = [Fraction(int(x), top or 1) for x in rng.integers(-top, top + 1, dim * dim)]
    return Chain(dim, (ExactMatrix.diagonal(energies),)), partial(_classical_free_energy, energies, dim)


def free_fermions(rng):
    a, b, c = (_small(rng) for _ in range(3))
    solved = (
        (partial(models.xy, a), partial(oracles.xy, gamma=a)),
        (partial(models.ising, a, b), partial(oracles.ising, J=a, g=b)),
        (partial(models.ising, a, a), partial(oracles.ising, J=a, g=a)),
        (partial(models.hubbard, a, 0, b), partial(oracles.hubbard, t=a, mu=b)),
        (
            partial(Chain.from_matrix, oracles.twisted_xx_term(a, b, c)),
            partial(oracles.twisted_xx, J=a, D=b, B=c),
        ),
    )
    make, oracle = pick(rng, solved)
    return make(), oracle


def paired_fermions(rng):
    """Complex hopping and pairing, so in general neither a mirror form nor a reflection."""
    numbers = {name: _small(rng) / 2 for name in ("t", "t_imag", "pair", "pair_imag", "B")}
    return Chain.from_matrix(oracles.paired_fermions_term(**numbers)), partial(oracles.paired_fermions, **numbers)


def nearly_degenerate(rng):
    """An Ising chain with two ordered states, which a weak field tells apart or mixes. A false gap would show here."""
    J, weak = pick(rng, (1, 1, 1, -1)), log_uniform(rng, -15, -1) * pick(rng, (1, -1))
    if rng.random() < 0.7:
        return models.ising(J, 0, weak), partial(oracles.classical_ising, J=J, h=weak)
    return models.ising(J, weak), partial(oracles.ising, J=J, g=weak)


FAMILIES = (
    *(dense, degenerate, graded, charged, periodic, three_site, nearly_commuting, mirror, hidden_xxz, named),
    *(classical, classical, free_fermions, free_fermions, free_fermions),
    *(paired_fermions, paired_fermions, nearly_degenerate, nearly_degenerate),
)


def heisenberg(rng):
    """At a β of the oracle's table, or with alternating bonds."""
    if rng.random() < 0.3:
        return Chain(2, tuple(models.heisenberg().term * abs(_small(rng)) for _ in range(2))), None
    J, _, beta = pick(rng, [key for key in oracles.HEISENBERG if not key[1]])
    return models.heisenberg(J), lambda beta, digits: oracles.heisenberg(beta, J), beta


def spin_one(rng):
    term = models.heisenberg(spin=1).term
    return Chain(3, (term * _small(rng) + term @ term * (_small(rng) / 2 * pick(rng, (0, 1))),)), None


def multiplets(rng):
    """A cell holds a singlet and a triplet."""
    return pick(rng, (models.j1j2, models.ladder, models.sawtooth))(_small(rng), _small(rng)), None


def flipped(rng):
    """Turning every spin over is a symmetry, or a weak field just breaks it."""
    a, weak = _small(rng), log_uniform(rng, -30, -3) * pick(rng, (0, 0, 0, 1))
    solved = (
        (partial(models.xy, a), partial(oracles.xy, gamma=a)),
        (partial(models.ising, a, 0, weak), partial(oracles.classical_ising, J=a, h=weak)),
        (partial(models.xxz, 1, 3 * a, weak), None),
    )
    make, oracle = pick(rng, solved)
    return make(), oracle


def clock(rng):
    """The Potts chain in the basis where it has a Z_q charge, mostly with a transverse field."""
    q, J = pick(rng, (3, 3, 3, 3, 3, 4)), _small(rng)
    chain = Chain.from_matrix(oracles.charged_potts_term(q, J))
    if rng.random() < 0.3:
        return chain, partial(oracles.potts, q=q, J=J)
    return Chain(q, (chain.term + ExactMatrix.diagonal(_small(rng) for _ in range(q)).padded(1, q),)), None


# In the basis that they come in, the search finds their groups.
SYMMETRIC = (heisenberg, spin_one, multiplets, flipped, clock, clock)


def disguised(chain, rng):
    """Exactly the same f: another basis on every site, or a telescoping field, or both, or neither."""
    dim, terms = chain.dim, chain.terms
    if dim < 4 and rng.random() < 0.6:
        unitary = _reflection(rng, dim)
        for left, right in ((1, dim), (dim, 1)):
            frame = unitary.padded(left, right)
            terms = [frame @ term @ frame for term in terms]
    if rng.random() < 0.3:
        field = _exact_hermitian(rng, dim) * log_uniform(rng, -3, 1)
        terms = [term + field.padded(1, dim) - field.padded(dim, 1) for term in terms]
    return Chain(dim, tuple(terms))


def random_case(rng, symmetric=False):
    family = pick(rng, SYMMETRIC if symmetric else FAMILIES)
    chain, oracle, *tabulated = family(rng)
    if oracle and not symmetric:
        chain = disguised(chain, rng)
    coldness = log_uniform(rng, *pick(rng, ((-6, 3), (-1.5, 1))))  # the second range is where the routes compete
    if symmetric:
        coldness = tabulated[0] if tabulated else log_uniform(rng, -2, 1.3)
    beta, shift = coldness, Fraction(0)
    if rng.random() < 0.25:
        beta, shift = log_uniform(rng, -6, 3), _small(rng) * log_uniform(rng, -3, 15)
    scale = coldness / beta
    terms = tuple(term * scale + ExactMatrix.identity(term.size) * shift for term in chain.terms)
    chain = Chain(chain.dim, terms, use_sectors=bool(rng.random() < 0.8) or symmetric)
    if not oracle:
        return Case(family.__name__, chain, beta, None, Fraction(0))
    value = oracle(coldness, digits=DIGITS)
    return Case(family.__name__, chain, beta, value * scale + shift, scale * max(1, abs(value)) / 10**DIGITS)
