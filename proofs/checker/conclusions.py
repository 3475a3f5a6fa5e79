"""From the free energies and the discs to the claim (thermodynamics.md, and disc.md, Lemma 2)."""

from collections.abc import Callable, Iterable

from flint import arb, ctx, fmpq

from .errors import NotProved, require
from .exact import Exact
from .free_energies import FreeEnergies
from .intervals import Interval, above, below, meet, times, widen
from .lines import Line
from .marginal import attempt_marginal
from .matrices import from_exact
from .nodes import Reading, expand
from .precision import bits
from .reading import Certificate, Marginal
from .spectra import spectrum
from .transfer import spectral_radius
from .values import MAX_INTEGER


def slope(g: Callable[[fmpq], Interval], at: fmpq, others: Iterable[fmpq], known: Interval) -> Interval:
    """thermodynamics.md, Lemma 1."""
    (lower, upper), here = known, g(at)[1]
    for x in set(others) - {at}:
        chord = (g(x)[0] - here) / (x - at)
        if x > at:
            lower = max(lower, below(chord))
        else:
            upper = min(upper, above(chord))
    return lower, upper


def mean_range(operators: list[Exact], effort: int) -> Interval:
    """thermodynamics.md, Lemma 2."""
    lowers, uppers = zip(*(spectrum(from_exact(operator, fmpq(1)), effort) for operator in operators), strict=True)
    return below(sum(lowers) / len(operators)), above(sum(uppers) / len(operators))


def response(first: Interval, second: Interval, step: fmpq) -> Interval:
    """thermodynamics.md, Theorem 6: (first − second) / 2δ, which is not negative."""
    return max(arb(0), below((first[0] - second[1]) / (2 * step))), above((first[1] - second[0]) / (2 * step))


def radius(c: Certificate) -> Interval:
    require(len(c.evidence) == 1 and c.uncertainty == 0, "a radius needs one witness and no uncertainty")
    route, beta, _, witness = c.evidence[0]
    require(
        route == "transfer" and beta == c.beta and witness["window"] == c.window and witness["field"] is None,
        "a radius needs a transfer witness with its own beta and window, and no field",
    )
    sites = c.chain.cell("transfer")
    return spectral_radius(from_exact(c.chain.blocked(sites, 2), beta), c.chain.dim**sites, witness)


def enclose(c: Certificate, effort: int) -> Interval:
    """What the evidence proves of the quantity (thermodynamics.md, Theorems 3 to 7)."""
    if c.quantity == "radius":
        return radius(c)
    f, zero = FreeEnergies(c, effort), fmpq(0)
    if c.quantity == "ground-energy":
        return f(zero, zero)
    temperature, betas = 1 / c.beta, [item.beta for item in c.evidence if item.coupling == 0]
    require(c.quantity != "heat-capacity" or c.step < temperature, "the step must be below the temperature")
    line = Line(c.chain, c.uncertainty, c.beta, c.operators)
    expansions = [expand(line, disc, f.at_node, effort) for disc in c.discs]

    def from_discs(phi: Reading, at: fmpq) -> list[Interval]:
        return [expansion.read(phi, at) for expansion in expansions if expansion.holds(at)]

    def energy(t: fmpq) -> Interval:
        known = widen(mean_range(c.chain.terms, effort), c.uncertainty)
        return meet([slope(lambda b: times(f(1 / b, zero), b), 1 / t, betas, known), *from_discs((0, 1, 0), 1 / t)])

    def entropy() -> Interval:
        known = below(-arb(c.chain.dim).log()), arb(0)
        chords = times(slope(lambda t: f(t, zero), temperature, [1 / b for b in betas], known), fmpq(-1))
        return meet([chords, *from_discs((-1, c.beta, 0), c.beta)])

    def expectation(at: fmpq) -> Interval:
        couplings = [item.coupling for item in c.evidence]
        chords = slope(lambda x: f(temperature, x), at, couplings, mean_range(c.operators, effort))
        return meet([chords, *from_discs((0, temperature, 0), at)])

    def at_point(factor: fmpq, at: fmpq) -> Interval:
        found = from_discs((0, 0, factor), at)
        require(bool(found), "a response at a point needs a disc that holds the point")
        return meet([(arb(0), arb("inf")), *found])

    def heat_capacity() -> Interval:
        if c.step == 0:
            return at_point(-2 * c.beta**2, c.beta)
        return response(energy(temperature + c.step), energy(temperature - c.step), c.step)

    def susceptibility() -> Interval:
        if c.step == 0:
            return at_point(-2 * temperature, zero)
        return response(expectation(-c.step), expectation(c.step), c.step)

    return {
        "free-energy": lambda: meet([f(temperature, zero), *from_discs((temperature, 0, 0), c.beta)]),
        "energy": lambda: energy(temperature),
        "entropy": entropy,
        "expectation": lambda: expectation(zero),
        "heat-capacity": heat_capacity,
        "susceptibility": susceptibility,
    }[c.quantity]()


def attempt(c: Certificate | Marginal, effort: int) -> None:
    if isinstance(c, Marginal):
        attempt_marginal(c, effort)
        return
    (lower, upper), digits = c.claim, max(end.height_bits() for end in c.claim)
    advice = max([min(digits, MAX_INTEGER), *(item.witness["precision"] for item in c.evidence)])
    with ctx.workprec(bits(advice, effort)):
        proved = enclose(c, effort)
        if c.group > 1 and c.quantity != "radius":
            proved = times(proved, fmpq(1, c.group))
        shown = ", ".join(end.str(min(digits, 300) // 3 + 6, radius=False) for end in proved)
        require(arb(lower) <= proved[0] and proved[1] <= arb(upper), f"the evidence gives only about [{shown}]")


def prove(c: Certificate | Marginal) -> None:
    """Return only if the claim is proved. A second attempt has more bits and sharper norms."""
    try:
        attempt(c, 1)
    except NotProved:
        attempt(c, 2)
