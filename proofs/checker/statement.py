"""Put what was proved into words, from the checked data."""

from collections import defaultdict
from collections.abc import Iterable

from flint import fmpq, fmpz

from .exact import Exact, span
from .reading import Certificate


def decimal(x: fmpq) -> str:
    """Exactly x: as a decimal if it has one, and as n/m if not."""
    places = x.q.bit_length()
    scaled = abs(x) * fmpz(10) ** places
    if scaled.q != 1:
        return str(x)
    digits = str(scaled.p).rjust(places + 1, "0")
    return "-" * (x < 0) + f"{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")


def describe(name: str, matrices: list[Exact], dim: int) -> Iterable[str]:
    yield f"{name} is the sum over all sites i of these matrices. The left site is the slow index; other entries are 0."
    for j, matrix in enumerate(matrices):
        which = f"for i = {j} mod {len(matrices)}" if len(matrices) > 1 else "for every i"
        yield f"  {which}, on sites i..i+{span(matrix.size, dim) - 1}, of size {matrix.size}:"
        cells = defaultdict(list)
        for (i, k, r), value in sorted(matrix.entries.items()):
            cells[i, k].append(f"{value}{f' sqrt({abs(r)})' * (abs(r) > 1)}{' sqrt(-1)' * (r < 0)}")
        yield from (f"    [{i}][{k}] = {' + '.join(parts)}" for (i, k), parts in cells.items())


def statement(c: Certificate) -> Iterable[str]:
    at, step = f"at beta = {decimal(c.beta)}", decimal(c.step)
    subject = {
        "free-energy": f"the free energy per site {at}",
        "radius": f"the spectral radius r_L for L = {c.window} cells of {c.chain.cell('transfer')} site(s) {at}",
        "energy": f"the energy per site {at}",
        "entropy": f"the entropy per site {at}",
        "expectation": f"the expectation value of O per site {at}",
        "heat-capacity": f"the mean of de/dT per site, over T within {step} of 1/beta, {at}",
        "susceptibility": f"the mean of d<O>/dx per site in H - x O, over added fields x within {step} of 0, {at}",
        "ground-energy": "the ground energy per site",
    }[c.quantity]
    yield f"Proved: {subject} lies in [{decimal(c.claim[0])}, {decimal(c.claim[1])}]."
    yield f"The chain is infinite, and its sites have dimension {c.chain.dim}."
    if c.group > 1:
        yield f"Each such site is a group of {c.group}, so a value per site is divided by {c.group}."
    yield from describe("H", c.chain.terms, c.chain.dim)
    if c.quantity == "radius" and c.chain.cell("transfer") > 1:
        yield "r_L is that of the sum of the terms that start in the left of two cells."
    if c.uncertainty > 0:
        yield f"This holds for every chain whose terms lie within {decimal(c.uncertainty)} of these in norm."
    if c.operators:
        yield from describe("O", c.operators, c.chain.dim)
