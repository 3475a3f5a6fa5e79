"""From the pressures to the claim (pressure.md and thermodynamics.md)."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from itertools import combinations
from typing import Any

from flint import arb, ctx, fmpq

from .baths import baths
from .elementary import elementary
from .errors import NotProved, require
from .exact import Exact
from .intervals import Interval, above, below, meet, times, widen
from .markov import markov
from .matrices import from_exact
from .mirror import mirror
from .precision import bits
from .reading import Certificate
from .spectra import spectrum
from .transfer import spectral_radius, transfer
from .values import MAX_INTEGER


def free_energies(c: Certificate, effort: int) -> Callable[[fmpq, fmpq], Interval]:
    """The function F[T, λ] of thermodynamics.md."""
    routes: dict[str, Any] = {"transfer": transfer, "markov": markov, "mirror": mirror, "baths": baths}
    witnessed: dict[fmpq, dict[fmpq, list[Interval]]] = defaultdict(lambda: defaultdict(list))
    for route, beta, coupling, witness in c.evidence:
        chain = c.chain.coupled(coupling, c.operators)
        with ctx.workprec(bits(witness["precision"], effort)):
            pressure = routes[route](chain, beta, witness)
        witnessed[coupling][1 / beta].append(times(pressure, -1 / (beta * chain.cell(route))))

    @cache
    def direct(t: fmpq, coupling: fmpq) -> Interval:
        chain = c.chain.coupled(coupling, c.operators)
        sites = len(chain.terms)
        pressure = elementary(from_exact(chain.blocked(sites, chain.reach()), 1 / t), chain.dim**sites, effort)
        return meet([times(pressure, -t / sites), *witnessed[coupling].get(t, [])])

    def free_energy(temperature: fmpq, coupling: fmpq) -> Interval:
        """pressure.md, Lemmas 6, 9 and 10."""
        own = temperature if temperature > 0 else fmpq(1, 10**30)
        warmer = sorted({own, *(t for t in witnessed[coupling] if t >= temperature)})
        points = [(t, *direct(t, coupling)) for t in warmer]
        log_d = arb(c.chain.dim).log()
        uppers = [upper + (t - temperature) * log_d for t, _, upper in points]
        for (t, _, upper), (hotter, lower, _) in combinations(points, 2):
            uppers.append(upper + (upper - lower) * ((t - temperature) / (hotter - t)))
        return widen((max(lower for _, lower, _ in points), min(map(above, uppers))), c.uncertainty)

    return free_energy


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
    f, zero = free_energies(c, effort), fmpq(0)
    if c.quantity == "ground-energy":
        return f(zero, zero)
    temperature, betas = 1 / c.beta, [item.beta for item in c.evidence if item.coupling == 0]
    require(c.quantity != "heat-capacity" or c.step < temperature, "the step must be below the temperature")

    def energy(t: fmpq) -> Interval:
        known = widen(mean_range(c.chain.terms, effort), c.uncertainty)
        return slope(lambda b: times(f(1 / b, zero), b), 1 / t, betas, known)

    def entropy() -> Interval:
        known = below(-arb(c.chain.dim).log()), arb(0)
        return times(slope(lambda t: f(t, zero), temperature, [1 / b for b in betas], known), fmpq(-1))

    def expectation(at: fmpq) -> Interval:
        couplings = [item.coupling for item in c.evidence]
        return slope(lambda x: f(temperature, x), at, couplings, mean_range(c.operators, effort))

    return {
        "free-energy": lambda: f(temperature, zero),
        "energy": lambda: energy(temperature),
        "entropy": entropy,
        "expectation": lambda: expectation(zero),
        "heat-capacity": lambda: response(energy(temperature + c.step), energy(temperature - c.step), c.step),
        "susceptibility": lambda: response(expectation(-c.step), expectation(c.step), c.step),
    }[c.quantity]()


def attempt(c: Certificate, effort: int) -> None:
    (lower, upper), digits = c.claim, max(end.height_bits() for end in c.claim)
    advice = max([min(digits, MAX_INTEGER), *(item.witness["precision"] for item in c.evidence)])
    with ctx.workprec(bits(advice, effort)):
        proved = enclose(c, effort)
        if c.group > 1 and c.quantity != "radius":
            proved = times(proved, fmpq(1, c.group))
        shown = ", ".join(end.str(min(digits, 300) // 3 + 6, radius=False) for end in proved)
        require(arb(lower) <= proved[0] and proved[1] <= arb(upper), f"the evidence gives only about [{shown}]")


def prove(c: Certificate) -> None:
    """Return only if the claim is proved. A second attempt has more bits and sharper norms."""
    try:
        attempt(c, 1)
    except NotProved:
        attempt(c, 2)
