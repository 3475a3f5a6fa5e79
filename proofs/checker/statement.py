"""Put what was proved into words, from the checked data."""

from collections import defaultdict
from collections.abc import Iterable

from flint import fmpq, fmpz

from .exact import Exact, span
from .reading import Certificate, Marginal


def decimal(x: fmpq) -> str:
    """Exactly x: as a decimal if it has one, and as n/m if not."""
    places = x.q.bit_length()
    scaled = abs(x) * fmpz(10) ** places
    if scaled.q != 1:
        return str(x)
    digits = str(scaled.p).rjust(places + 1, "0")
    return "-" * (x < 0) + f"{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")


def entries(matrix: Exact) -> Iterable[str]:
    cells = defaultdict(list)
    for (i, k, r), value in sorted(matrix.entries.items()):
        cells[i, k].append(f"{value}{f' sqrt({abs(r)})' * (abs(r) > 1)}{' sqrt(-1)' * (r < 0)}")
    return (f"    [{i}][{k}] = {' + '.join(parts)}" for (i, k), parts in cells.items())


def describe(name: str, matrices: list[Exact], dim: int) -> Iterable[str]:
    yield f"{name} is the sum over all sites i of these matrices. The left site is the slow index; other entries are 0."
    for j, matrix in enumerate(matrices):
        which = f"for i = {j} mod {len(matrices)}" if len(matrices) > 1 else "for every i"
        yield f"  {which}, on sites i..i+{span(matrix.size, dim) - 1}, of size {matrix.size}:"
        yield from entries(matrix)


def describe_uncertainty(uncertainty: fmpq) -> Iterable[str]:
    if uncertainty > 0:
        yield f"This holds for every chain whose terms lie within {decimal(uncertainty)} of these in norm."


def marginal_statement(c: Marginal) -> Iterable[str]:
    subject = f"the marginal of the sites {', '.join(map(str, c.sites))} at beta = {decimal(c.beta)}"
    yield f"Proved: {subject} is within {decimal(c.radius)} of C in the trace norm."
    extent = "half-infinite, with all terms that start at site 0 or later" if c.edge else "infinite"
    yield f"The chain is {extent}, and its sites have dimension {c.chain.dim}."
    if len(c.parities) > 1:
        sizes = ", ".join(str(len(site)) for site in c.parities)
        yield f"Each such site is a group of smaller ones, of dimensions {sizes}. The marginal counts the smaller ones."
    if any(map(any, c.parities)):
        parities = "; ".join(", ".join(map(str, site)) for site in c.parities)
        yield f"Sites in the gaps are traced out with signs, for states with the fermion parities {parities}."
    yield from describe("H", c.chain.terms, c.chain.dim)
    yield from describe_uncertainty(c.uncertainty)
    yield f"C has size {c.centre.size}, and these entries:"
    yield from entries(c.centre)


def interval_statement(c: Certificate) -> Iterable[str]:
    at, step = f"at beta = {decimal(c.beta)}", decimal(c.step)
    subjects = {
        "free-energy": f"the free energy per site {at}",
        "radius": f"the spectral radius r_L for L = {c.window} cells of {c.chain.cell('transfer')} site(s) {at}",
        "energy": f"the energy per site {at}",
        "entropy": f"the entropy per site {at}",
        "expectation": f"the expectation value of O per site {at}",
        "heat-capacity": f"the mean of de/dT per site, over T within {step} of 1/beta, {at}",
        "susceptibility": f"the mean of d<O>/dx per site in H - x O, over added fields x within {step} of 0, {at}",
        "ground-energy": "the ground energy per site",
    }
    if c.step == 0:
        subjects["heat-capacity"] = f"the heat capacity de/dT per site {at}"
        subjects["susceptibility"] = f"the susceptibility d<O>/dx per site in H - x O, at x = 0 and {at}"
    yield f"Proved: {subjects[c.quantity]} lies in [{decimal(c.claim[0])}, {decimal(c.claim[1])}]."
    yield f"The chain is infinite, and its sites have dimension {c.chain.dim}."
    if c.group > 1:
        yield f"Each such site is a group of {c.group}, so a value per site is divided by {c.group}."
    yield from describe("H", c.chain.terms, c.chain.dim)
    if c.quantity == "radius" and c.chain.cell("transfer") > 1:
        yield "r_L is that of the sum of the terms that start in the left of two cells."
    yield from describe_uncertainty(c.uncertainty)
    if c.operators:
        yield from describe("O", c.operators, c.chain.dim)


def statement(c: Certificate | Marginal) -> Iterable[str]:
    return marginal_statement(c) if isinstance(c, Marginal) else interval_statement(c)
