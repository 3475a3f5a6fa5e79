"""Command lines that make certificates, each with the true value from an oracle.

The cases in STORED and DISCS also made the files under samples/, with `--certificate samples/NAME-vVERSION.json`.
Those files stand for certificates that users have kept: never make them again.
"""

import shlex
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from mpmath import mp
from thermo.free_modes import exact, hopping_modes

import oracles

HALF, THIRD, QUARTER, TENTH = Fraction(1, 2), Fraction(1, 3), Fraction(1, 4), Fraction(1, 10)
TWISTED = "'SxSx + SySy + (SxSy - SySx)/2 - Sz/3'"


class Case(NamedTuple):
    line: str
    truth: Callable[[], Fraction]
    width: float  # what the claim must be narrower than

    @property
    def arguments(self):
        return shlex.split(self.line)


def derivative(function, x):
    step = Fraction(1, 10**12)
    return (function(x + step) - function(x - step)) / (2 * step)


def twisted(beta, field=THIRD):
    return oracles.twisted_xx(beta, 1, HALF, field)


def xy_energy(beta):
    return derivative(lambda b: b * oracles.xy(b), beta)


def hopping(quantity, beta, hop=0.5, field=0):
    """Of a chain of free fermions, to about 15 digits: far cheaper than derivatives of an oracle."""
    return Fraction(exact(hopping_modes([hop], field), quantity, beta))


@cache
def transverse_spins():
    """⟨X(0) X(1)⟩ of the critical Ising chain at β = 1/4, by Wick's theorem."""
    with mp.workdps(30):

        def contraction(n):
            return mp.quad(lambda k: mp.cos((n + 0.5) * k) * mp.tanh(mp.cos(k / 2) / 2), [0, mp.pi]) / mp.pi

        return Fraction(str(contraction(0) ** 2 - contraction(1) * contraction(-1)))


def magnetization(field):
    return -derivative(lambda b: twisted(HALF, b), field)


def spin_one():
    """f of SzSz for spin 1 at β = 1, from the 3×3 classical transfer matrix."""
    with mp.workdps(50):
        weights = mp.matrix([[mp.exp(-s * t) for s in (1, 0, -1)] for t in (1, 0, -1)])
        return Fraction(str(-mp.log(max(mp.eigsy(weights, eigvals_only=True)))))


def far_spins():
    """⟨Z(0) Z(2)⟩ of the classical Ising chain at β = 1/2."""
    return Fraction(str(mp.tanh(0.5) ** 2))


STORED = {
    "transfer": Case(f"free-energy {TWISTED} --beta 0.1 --method transfer --window 4", lambda: twisted(TENTH), 1e-4),
    "markov": Case(f"free-energy {TWISTED} --beta 1 --method markov --window 3", lambda: twisted(1), 1e-3),
    "mirror": Case("free-energy xy -p gamma=2 --beta 1 --method mirror --window 2", lambda: oracles.xy(1, 2), 1e-3),
    "radius": Case(
        f"radius {TWISTED} --beta 1 --window 3 --digits 12",
        lambda: oracles.radius(oracles.twisted_xx_term(1, HALF, THIRD), 1, 3),
        1e-11,
    ),
    "commuting": Case(
        "free-energy ising -p g=0 -p h=1/3 --beta 2 --method transfer --window 2",
        lambda: oracles.classical_ising(2, 1, THIRD),
        1e-10,
    ),
    "energy": Case("observe xy energy --beta 0.5 --width 1e-2", lambda: xy_energy(HALF), 1e-2),
    "entropy": Case(
        "observe xy entropy --beta 0.5 --width 1e-2", lambda: (xy_energy(HALF) - oracles.xy(HALF)) / 2, 1e-2
    ),
    "expectation": Case(f"observe {TWISTED} Sz --beta 0.5 --width 1e-2", lambda: magnetization(THIRD), 1e-2),
    "heat-capacity": Case(
        "observe xy heat-capacity --temperature 4 --step 2 --width 1e-2",
        lambda: (xy_energy(THIRD / 2) - xy_energy(HALF)) / 4,
        1e-2,
    ),
    "susceptibility": Case(
        f"observe {TWISTED} susceptibility --beta 0.5 --step 1/3 --width 5e-2",
        lambda: (magnetization(2 * THIRD) - magnetization(Fraction(0))) / (2 * THIRD),
        5e-2,
    ),
    "ground-energy": Case("observe xy ground-energy --width 0.1", lambda: oracles.xy(10**9), 0.1),
    "baths-reflected": Case(
        "free-energy heisenberg -p B=1/2 --beta 1 --method baths --window 4",
        lambda: oracles.heisenberg(1, 1, HALF),
        1e-8,
    ),
    "baths-complex": Case(f"free-energy {TWISTED} --beta 1 --method baths --window 2", lambda: twisted(1), 1e-4),
    "baths-hubbard": Case(
        "free-energy hubbard -p U=0 --beta 0.5 --method baths --window 4", lambda: oracles.hubbard(HALF), 1e-4
    ),
}

DISCS = {
    "disc-beta": Case(
        "heat-capacity xy --beta 0.25 --step 0 --width 3e-3", lambda: hopping("heat-capacity", QUARTER), 3e-3
    ),
    "disc-even": Case(
        "susceptibility xy --beta 0.25 --step 0 --width 3e-3",
        lambda: hopping("susceptibility", QUARTER),
        3e-3,
    ),
    "disc-twisted": Case(
        f"observe {TWISTED} magnetization --beta 0.25 --width 1e-4",
        lambda: hopping("magnetization", QUARTER, 0.5 + 0.25j, THIRD),
        1e-4,
    ),
    "disc-letters": Case("observe ising XX --beta 0.25 --width 1e-6", transverse_spins, 1e-6),
}


def free_energy(model, beta, method, window, truth, width):
    return Case(f"free-energy {model} --beta {beta} --method {method} --window {window}", truth, width)


# Every other site forms an XX chain of its own, so a term of span 3 has a known answer.
LADDER = "'Sx(0) Sx(2) + Sy(0) Sy(2)'"
# Sx has the eigenvalues of Sz, so for spin 1 this is a classical chain written with square roots.
TURNED = "'SxSx' --spin 1"


def free_spins(field):
    """f per spin at β = 1 of uncoupled spins 1/2 and 1."""
    with mp.workdps(40):
        x = mp.mpf(field.numerator) / field.denominator
        return Fraction(str(-(mp.log(2 * mp.cosh(x / 2)) + mp.log(1 + 2 * mp.cosh(x))) / 2))


# The sample samples/group-v2.json.
GROUP = Case("free-energy 'Sz(0)' --spin 1/2,1 --uncertainty 1e-3 --beta 1", lambda: free_spins(1 + TENTH**3), 2.1e-3)

FRESH = {
    **STORED,
    "group": GROUP,
    "energy of a group": Case(
        "observe 'Sz(0)' energy --spin 1/2,1 --beta 1 --width 1e-2",
        lambda: derivative(free_spins, Fraction(1)),
        1e-2,
    ),
    "ladder": free_energy("ladder -p Jrung=0", 1, "mirror", 4, lambda: oracles.heisenberg(1), 1e-2),
    "enclosed number": free_energy("'tan(atan(1)) S.S'", 1, "mirror", 4, lambda: oracles.heisenberg(1), 1e-8),
    "real transfer": free_energy("ising", "0.1", "transfer", 4, lambda: oracles.ising(TENTH), 1e-3),
    "blocked transfer": free_energy(LADDER, "0.1", "transfer", 3, lambda: oracles.xy(TENTH), 1e-2),
    "span 3 markov": free_energy(LADDER, "0.1", "markov", 4, lambda: oracles.xy(TENTH), 1e-4),
    "periodic transfer": free_energy("xy -p gamma=2", "0.1", "transfer", 3, lambda: oracles.xy(TENTH, 2), 1e-2),
    "periodic markov": free_energy("xy -p gamma=2", 1, "markov", 3, lambda: oracles.xy(1, 2), 1e-5),
    "uniform mirror": free_energy("heisenberg", 1, "mirror", 4, lambda: oracles.heisenberg(1), 1e-8),
    "mirror with a field": free_energy("ising", 1, "mirror", 4, lambda: oracles.ising(1), 1e-8),
    "complex mirror": free_energy("'YY + Z'", 1, "mirror", 2, lambda: oracles.ising(1), 1e-2),
    "blocked baths": free_energy(LADDER, "0.5", "baths", 4, lambda: oracles.xy(HALF), 1e-6),
    "periodic baths": free_energy("xy -p gamma=2", 1, "baths", 4, lambda: oracles.xy(1, 2), 1e-3),
    "baths with several rings": free_energy(TWISTED, 4, "baths", 4, lambda: twisted(4), 1e-2),
    "commuting baths": free_energy(
        "ising -p g=0 -p h=1/3", 1, "baths", 2, lambda: oracles.classical_ising(1, 1, THIRD), 1e-6
    ),
    "spin 1 commuting": free_energy(TURNED, 1, "transfer", 2, spin_one, 1e-10),
    "spin 1 markov": free_energy(TURNED, 1, "markov", 3, spin_one, 1e-8),
    "spin 1 mirror": free_energy(TURNED, 1, "mirror", 3, spin_one, 1e-2),
    "markov bound that feels b": free_energy(
        "ising -p g=1/1000", 100, "markov", 4, lambda: oracles.ising(100, 1, "1/1000"), 1e-10
    ),
    "no evidence": free_energy("xy", 1000, "transfer", 2, lambda: oracles.xy(1000), 1),
    "uncertainty": free_energy("xy --uncertainty 1e-4", 1, "markov", 4, lambda: oracles.xy(1) + TENTH**4, 3e-4),
    "long operator": Case("observe ising -p g=0 'Z(0) Z(2)' --beta 0.5 --width 1e-2", far_spins, 1e-2),
    "periodic operator": Case("observe xy -p gamma=2 Sz --beta 0.5 --width 1e-2", lambda: Fraction(0), 1e-2),
}
