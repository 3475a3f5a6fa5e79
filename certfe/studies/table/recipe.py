"""What the shipped table holds.

A look-up that finds one row must go on finding just that row, also with no model named. So a new chain must not repeat
settings that single out an older one, such as mu = 1, 2 or 4, B = 1/2 or 2, or J = -1 with B = 0. A test checks this.
"""

from __future__ import annotations

from fractions import Fraction

from certfe.studies.table.entries import TableEntry, parameter_from

BETAS = tuple(map(Fraction, ("1/4", "1/2", "1", "2", "5", "10", "20")))

# For each chain, the largest of the BETAS that it has a row for.
FREE_ENERGIES = {
    "heisenberg J=1 B=0 spin=1/2": 20,
    "heisenberg J=-1 B=0 spin=1/2": 10,
    "heisenberg J=1 B=1/2 spin=1/2": 10,
    "heisenberg J=1 B=1 spin=1/2": 10,
    "heisenberg J=1 B=2 spin=1/2": 10,
    "heisenberg J=1 B=0 spin=1": 10,
    "heisenberg J=1 B=1 spin=1": 10,
    "heisenberg J=1 B=0 spin=3/2": 2,
    "xxz J=1 Delta=-1/2 B=0 spin=1/2": 10,
    "xxz J=1 Delta=0 B=0 spin=1/2": 20,
    "xxz J=1 Delta=1/2 B=0 spin=1/2": 20,
    "xxz J=1 Delta=2 B=0 spin=1/2": 10,
    "j1j2 J1=1 J2=1/4": 10,
    "j1j2 J1=1 J2=1/2": 10,
    "ising J=1 g=1 h=1/2": 20,
    "ising J=1 g=1/2 h=1/2": 20,
    "ising J=1 g=3/2 h=1/2": 20,
    "ising J=-1 g=1 h=1/2": 10,
    "hubbard t=1 U=4 mu=2": 10,
    "hubbard t=1 U=8 mu=4": 10,
    "hubbard t=1 U=4 mu=1": 10,
    "ladder J=1 Jrung=1/2 B=0 spin=1/2": 2,
    "ladder J=1 Jrung=1 B=0 spin=1/2": 5,
    "ladder J=1 Jrung=2 B=0 spin=1/2": 5,
    "ladder J=1 Jrung=-1 B=0 spin=1/2": 2,
    "t_v t=1 V=-1 mu=-1": 5,
    "t_v t=1 V=1/2 mu=1/2": 5,
    "t_v t=1 V=1 mu=0": 2,
    "t_v t=1 V=3 mu=3": 2,
    "bilinear_biquadratic theta=-pi/2 spin=1": 2,
    "bilinear_biquadratic theta=-pi/4 spin=1": 2,
    "bilinear_biquadratic theta=atan(1/3) spin=1": 5,
    "bilinear_biquadratic theta=pi/4 spin=1": 2,
    "mixed_spins J=1 B=0 spin1=1/2 spin2=1": 5,
    "mixed_spins J=1 B=0 spin1=1/2 spin2=3/2": 2,
}
# The same for every other quantity, whose rows start at β = 1/2.
DERIVED = {
    "heisenberg J=1 B=0 spin=1/2": 5,
    "heisenberg J=1 B=0 spin=1": 2,
    "j1j2 J1=1 J2=1/2": 2,
    "ladder J=1 Jrung=1 B=0 spin=1/2": 2,
}


def recipe(quantity: str = "free-energy") -> list[TableEntry]:
    """Every row for the quantity, with its interval yet to be filled in."""
    chains, betas = (FREE_ENERGIES, BETAS) if quantity == "free-energy" else (DERIVED, BETAS[1:])
    rows, blank = [], Fraction(0)
    for chain, coldest in chains.items():
        model, *settings = chain.split()
        parameters = {name: parameter_from(value) for name, value in (x.split("=") for x in settings)}
        rows += [TableEntry(blank, blank, model, parameters, x, "", None, quantity) for x in betas if x <= coldest]
    return rows
