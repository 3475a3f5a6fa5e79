"""Reference values that share no code with certfe, nor with FLINT.

Numbers go in exactly (int, Fraction or a string such as "1/3"). Each free energy is per site, and
comes out as a Fraction within about 10**-digits of the truth, times |f| where that exceeds 1.
None of them is proved. S are spin-1/2 operators; X, Y, Z are Pauli matrices.
"""

from fractions import Fraction
from functools import cache, wraps
from itertools import product

import numpy as np
from mpmath import mp

GUARD_DIGITS = 15

# (J, B, beta) -> f of J S.S - B Sz, to 30 decimals: a 300-bit numerical solution of Takahashi's
# integral equation (Shiroishi and Takahashi, Phys. Rev. Lett. 89, 117201).
HEISENBERG = {
    (Fraction(J), Fraction(B), Fraction(beta)): Fraction(f)
    for J, B, beta, f in [
        ("1", "0", "1/4", "-2.796915347004237228099506186009"),
        ("1", "0", "1", "-0.795388222074527511916341759792"),
        ("1", "0", "5", "-0.456957948845481097620399957701"),
        ("1", "0", "10", "-0.446517017041307477433529896450"),
        ("1", "1/2", "1", "-0.812460534837724175840626247450"),
        ("1", "1/2", "2", "-0.556727905664497209831727012897"),
        ("1", "1/2", "5", "-0.472384299810495076567178501315"),
        ("1", "1/2", "10", "-0.461298507978640239751873946140"),
        ("-1", "0", "5", "-0.314956697350658235355386532748"),
        ("-1", "0", "2", "-0.467101724648553185241528469938"),
    ]
}

# (quantity, beta) -> its value for S.S, by central differences of the same solution.
HEISENBERG_DERIVATIVES = {
    (quantity, beta): Fraction(value)
    for beta, *values in [
        (1, "-0.204651603008681085449002", "0.188650054749601049411436", "0.136542648789304758727478"),
        (2, "-0.341408318181326029905765", "0.348993939933092499976073", "0.144074427177463662484697"),
        (5, "-0.428398186841303851781392", "0.162348267336873695677598", "0.121030924686917437962550"),
    ]
    for quantity, value in zip(("energy", "heat-capacity", "susceptibility"), values, strict=True)
}

# beta -> f of S.S in the cold, to about 1e-14 only: a numerical solution of Klümper's integral equations.
COLD_HEISENBERG = {32: Fraction("-0.44347365266689"), 50: Fraction("-0.44328078815848")}


def heisenberg(beta, J=1, B=0):
    """The tabulated f of J S.S - B Sz. Raises KeyError outside the table."""
    return HEISENBERG[Fraction(J), Fraction(B), Fraction(beta)]


def _real(number):
    exact = Fraction(number)
    return mp.mpf(exact.numerator) / exact.denominator


def _fraction(x):
    mantissa, exponent = abs(x).man_exp
    return int(mp.sign(x)) * int(mantissa) * Fraction(2) ** int(exponent)


def _oracle(formula):
    """Give a formula in mpf exact arguments, a `digits` keyword, an exact result and a cache."""

    @cache
    @wraps(formula)
    def oracle(*numbers, digits=40, **named):
        with mp.workdps(digits + GUARD_DIGITS):
            value = formula(*map(_real, numbers), **{k: _real(v) for k, v in named.items()})
            return _fraction(value)

    return oracle


def _fermions(beta, band, fermi=()):
    """f of the modes band(k) (n_k - 1/2), for 0 < k < pi.

    At low temperature the integrand has a near kink wherever the band vanishes. Such points must
    be ends of the range or listed in `fermi`, because the quadrature crowds its nodes there.
    """

    def mode(k):
        return -mp.log(2 * mp.cosh(beta * band(k) / 2)) / beta

    return _mean_over_modes(mode, fermi)


def _mean_over_modes(mode, kinks):
    value, error = mp.quad(mode, [0, *kinks, mp.pi], error=True, maxdegree=12)
    if not error <= max(1, abs(value)) * mp.mpf(10) ** (5 - mp.dps):
        raise ArithmeticError(f"the oracle's quadrature stalls at an error of {error}")
    return value / mp.pi


def _cosine_band(beta, amplitude, offset):
    fermi = [mp.acos(-offset / amplitude)] if abs(offset) < abs(amplitude) else []
    return _fermions(beta, lambda k: offset + amplitude * mp.cos(k), fermi)


@_oracle
def xy(beta, gamma=1):
    """f of -(SxSx + SySy), with every second bond multiplied by gamma."""
    return _fermions(beta, lambda k: abs(1 + gamma * mp.expj(k)) / 2)


@_oracle
def ising(beta, J=1, g=1):
    """f of -J ZZ - g X."""
    return _fermions(beta, lambda k: 2 * abs(J + g * mp.expj(k)))


@_oracle
def classical_ising(beta, J=1, h=0):
    """f of -J ZZ - h Z."""
    aligned = mp.exp(beta * J)
    root = mp.hypot(aligned * mp.sinh(beta * h), 1 / aligned)
    return -mp.log(aligned * mp.cosh(beta * h) + root) / beta


@_oracle
def potts(beta, q=3, J=1):
    """f of the q-state chain in which equal neighbours have energy -J."""
    return -mp.log(mp.exp(beta * J) + q - 1) / beta


@_oracle
def hubbard(beta, t=1, mu=0):
    """The grand potential of -t sum_s (c†c + h.c.) - mu n, the Hubbard chain at U = 0."""
    return 2 * _cosine_band(beta, 2 * t, mu) - mu


@_oracle
def twisted_xx(beta, J=1, D=0, B=0):
    """f of J (SxSx + SySy) + D (SxSy - SySx) - B Sz."""
    return _cosine_band(beta, mp.hypot(J, D), B)


def twisted_xx_term(J=1, D=0, B=0):
    """The term of `twisted_xx` as strings, in the basis (up, down), the field on the left site."""
    real, imag, field = (Fraction(x) / 2 for x in (J, D, B))

    def hop(y):
        return f"{real}{'-' if y < 0 else '+'}{abs(y)}j"

    return [
        [str(-field), "0", "0", "0"],
        ["0", str(-field), hop(imag), "0"],
        ["0", hop(-imag), str(field), "0"],
        ["0", "0", "0", str(field)],
    ]


@_oracle
def paired_fermions(beta, t=1, t_imag=0, pair=0, pair_imag=0, B=0):
    """f of (t + i t_imag) S+S- + (pair + i pair_imag) S+S+ + h.c. - B Sz.

    The modes k and -k have the energies root(k) ± drift(k), and are taken together, which is analytic in k.
    """
    squared = pair**2 + pair_imag**2

    def modes(k):
        cos, sin = mp.cos_sin(k)
        root, drift = mp.sqrt((2 * t * cos - B) ** 2 + 4 * squared * sin**2), 2 * t_imag * sin
        return -mp.log(2 * mp.cosh(beta * root) + 2 * mp.cosh(beta * drift)) / (2 * beta)

    # root² - drift² = a cos² k - 2b cos k + c, and the integrand has a near kink where that is near zero.
    a, b, c = 4 * (t**2 + t_imag**2 - squared), 2 * t * B, B**2 + 4 * (squared - t_imag**2)
    larger = b + (mp.sign(b) or 1) * mp.sqrt(b * b - a * c)
    zeros = [mp.re(top / bottom) for top, bottom in ((larger, a), (c, larger)) if bottom]
    return _mean_over_modes(modes, sorted({mp.acos(x) for x in zeros if abs(x) < 1}))


def paired_fermions_term(t=1, t_imag=0, pair=0, pair_imag=0, B=0):
    """The term of `paired_fermions` as strings, in the basis (up, down), the field on the left site."""
    field = Fraction(B) / 2

    def number(real, imag):
        return f"{real}{'-' if imag < 0 else '+'}{abs(imag)}j"

    t, t_imag, pair, pair_imag = map(Fraction, (t, t_imag, pair, pair_imag))
    return [
        [str(-field), "0", "0", number(pair, pair_imag)],
        ["0", str(-field), number(t, t_imag), "0"],
        ["0", number(t, -t_imag), str(field), "0"],
        [number(pair, -pair_imag), "0", "0", str(field)],
    ]


def potts_term(q=3, J=1):
    """The term of `potts` as strings."""
    energies = [-Fraction(J) * (a == b) for a, b in product(range(q), repeat=2)]
    return [[str(e * (i == j)) for j in range(q * q)] for i, e in enumerate(energies)]


def charged_potts_term(q=3, J=1):
    """The term of `potts` in the Fourier basis, where it keeps the sum of two states modulo q."""
    sums = [(a + b) % q for a, b in product(range(q), repeat=2)]
    return [[str(-Fraction(J) / q * (a == b)) for b in sums] for a in sums]


def random_term(seed, d=2, complex=False):
    """An exactly Hermitian float term on two sites, whose spread is 1 up to rounding."""
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((d * d, d * d))
    if complex:
        a = a + 1j * rng.standard_normal(a.shape)
    h = a + a.conj().T
    return h / np.ptp(np.linalg.eigvalsh(h))


def open_chain(h, d, sites):
    """The sum of h over every place where it fits on `sites` sites. h may span any number."""
    h = np.asarray(h)
    size = d**sites
    total = np.zeros((size, size), dtype=np.result_type(h, float))
    left = 1
    while left * len(h) <= size:
        right = size // (left * len(h))
        total = total + np.kron(np.eye(left, dtype=int), np.kron(h, np.eye(right, dtype=int)))
        left *= d
    return total


def _entry(x):
    """An mpmath number from a number (a float is its binary value) or from "1/2+1/3j"."""
    if not isinstance(x, str):
        return _real(x.real) + 1j * _real(x.imag) if x.imag else _real(x.real)
    if not x.endswith("j"):
        return _real(x)
    cut = max(x.rfind("+"), x.rfind("-"), 0)
    return mp.mpc(_real(x[:cut] or 0), _real(x[cut:-1]))


def _transfer_matrix(h, d, window):
    """The matrix of X -> tr_L E (1⊗X) E†, acting on the entries of X row by row."""
    whole = mp.matrix(open_chain(h, d, window).tolist())
    rest = mp.matrix(np.kron(np.eye(d, dtype=int), open_chain(h, d, window - 1)).tolist())
    n = d ** (window - 1)
    e = np.array((mp.expm(-whole / 2) * mp.expm(rest / 2)).tolist()).reshape(n, d, d, n)
    kraus = [e[:, last, first, :] for last, first in product(range(d), repeat=2)]
    return sum(np.kron(k, k.conj()) for k in kraus)


def _top_eigenvalue(matrix):
    """The eigenvalue of largest real part: LAPACK's, refined with residuals in mpmath."""
    rough = matrix.astype(np.complex128)
    values, vectors = np.linalg.eig(rough)
    top = np.argmax(values.real)
    value, vector = values[top], vectors[:, top]
    # Newton's step for the pair (vector, value), with the Jacobian frozen at the float solution.
    shifted = rough - value * np.eye(len(rough))
    inverse = np.linalg.inv(np.block([[shifted, -vector[:, None]], [vector.conj(), np.zeros(1)]]))
    value, vector = mp.mpc(value), np.array([mp.mpc(x) for x in vector])
    for _ in range(mp.dps):
        residual = np.array([mp.fdot(row, vector) for row in matrix]) - vector * value
        size = max(abs(residual))
        if size <= abs(value) * mp.mpf(10) ** (3 - mp.dps):
            return value.real
        step = inverse[:, :-1] @ (residual / size).astype(np.complex128)
        step = np.array([size * mp.mpc(x) for x in step])
        vector, value = vector - step[:-1], value - step[-1]
    raise ArithmeticError("the oracle's eigenvalue does not converge")


@cache
def _radius(rows, beta, window, digits):
    with mp.workdps(digits + GUARD_DIGITS):
        h = np.array([[_real(beta) * _entry(x) for x in row] for row in rows])
        d = round(len(rows) ** 0.5)
        return _fraction(_top_eigenvalue(_transfer_matrix(h, d, window)))


def radius(h, beta, window, digits=40):
    """r_L of the two-site term beta h, from the explicit matrix of the map.

    That matrix has d**(2 window - 2) rows: keep it to about a hundred. `h` is an array, or nested
    lists of numbers or strings.
    """
    rows = h.tolist() if isinstance(h, np.ndarray) else h
    return _radius(tuple(map(tuple, rows)), beta, window, digits)
