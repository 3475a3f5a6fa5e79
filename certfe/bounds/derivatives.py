"""Thermodynamic quantities as slopes of concave functions made of f (proofs/thermodynamics.md).

`findings` are for the chains H + λO, each at its own β and λ. `expansions` narrow what the chords give, and alone
give a response at a point (proofs/disc.md). All quantities are per site.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import arb, ctx

from certfe.balls import Enclosure
from certfe.balls.scalars import upper_end
from certfe.bounds.expansion import Expansion, sharpened
from certfe.bounds.free_energy import Finding, conclude
from certfe.bounds.line import Reading, reading
from certfe.bounds.spectrum import spectral_range
from certfe.chains import Chain, ExactMatrix
from certfe.chains.operators import Observable
from certfe.errors import InternalError, NotProved


def slope(values: Mapping[Fraction, Enclosure], at: Fraction, known: Enclosure) -> Enclosure:
    """The slope at `at` of a concave function, from its values and an interval `known` to hold it (Lemma "chords")."""
    top = values[at].upper
    lower = max([known.lower, *((y.lower - top) / (x - at) for x, y in values.items() if x > at)])
    upper = min([known.upper, *((top - y.lower) / (at - x) for x, y in values.items() if x < at)])
    if not lower <= upper:
        raise InternalError(f"bounds on f contradict its concavity at {at}; report this: {dict(values)}, {known}")
    return Enclosure(lower, upper)


def mean_range(operators: tuple[ExactMatrix, ...], dim: int) -> Enclosure:
    """Holds the mean of the operators' expectation values, in any state (Lemma "a priori range")."""
    ranges = [spectral_range(x, dim) for x in operators]
    return Enclosure(
        sum(x.lower for x in ranges) / Fraction(len(ranges)), sum(x.upper for x in ranges) / Fraction(len(ranges))
    )


def range_per_site(operators: Sequence[ExactMatrix], chain: Chain) -> Enclosure:
    return mean_range(tuple(operators), chain.dim).scaled(Fraction(1, chain.group))


def _at_coupling(findings: Sequence[Finding], coupling: Fraction | int) -> list[Finding]:
    return [x for x in findings if x.evidence.coupling == coupling]


def _by_beta(chain: Chain, beta: Fraction, findings: Sequence[Finding]) -> dict[Fraction, Enclosure]:
    plain = _at_coupling(findings, 0)
    return {b: conclude(chain, 1 / b, plain).enclosure for b in {beta, *(x.evidence.beta for x in plain)}}


def energy(
    chain: Chain, beta: Fraction, findings: Sequence[Finding], expansions: Sequence[Expansion] = ()
) -> Enclosure:
    """e = d(βf)/dβ, and βf is concave in β (Theorem "energy")."""
    values = {b: f.scaled(b) for b, f in _by_beta(chain, beta, findings).items()}
    known = range_per_site(chain.terms, chain).widened(chain.uncertainty)
    return sharpened(reading("energy", chain, beta), expansions, slope(values, beta, known))


def entropy(
    chain: Chain, beta: Fraction, findings: Sequence[Finding], expansions: Sequence[Expansion] = ()
) -> Enclosure:
    """s = -df/dT lies in [0, log d], and f is concave in T (Theorem "entropy")."""
    with ctx.workprec(128):
        known = Enclosure(-upper_end(arb(chain.dim).log()) / chain.group, Fraction(0))
    chords = slope({1 / b: f for b, f in _by_beta(chain, beta, findings).items()}, 1 / beta, known).scaled(-1)
    return sharpened(reading("entropy", chain, beta), expansions, chords)


def expectation(
    chain: Chain,
    beta: Fraction,
    operators: Sequence[ExactMatrix],
    findings: Sequence[Finding],
    at: Fraction,
    expansions: Sequence[Expansion] = (),
) -> Enclosure:
    """⟨O⟩ = df/dλ in the chain H + at · O, and f is concave in λ (Theorem "expectation values")."""
    values = {
        coupling: conclude(coupled(chain, operators, coupling), 1 / beta, _at_coupling(findings, coupling)).enclosure
        for coupling in {at, *(x.evidence.coupling for x in findings)}
    }
    chords = slope(values, at, range_per_site(operators, chain))
    return sharpened(reading("expectation", chain, beta, operators, at), expansions, chords)


def as_meant(found: Enclosure, observable: Observable | None) -> Enclosure:
    """From the mean of the rounded operators to that of the true ones (proofs/sites.md, Lemma "rounding")."""
    return found.widened(observable.error) if observable else found


def coupled(chain: Chain, operators: Sequence[ExactMatrix], coupling: Fraction) -> Chain:
    if coupling and not operators:
        raise NotProved("there is no operator for the coupling to multiply")
    return chain.perturbed(operators, coupling) if coupling else chain


def heat_capacity(
    chain: Chain, beta: Fraction, step: Fraction, findings: Sequence[Finding], expansions: Sequence[Expansion] = ()
) -> Enclosure:
    """The mean of de/dT over the temperatures within `step` of 1/β (Theorem "responses")."""
    if not 0 < step < 1 / beta:
        raise NotProved("the range of temperatures must be positive, and lie above zero")
    hot, cold = (energy(chain, 1 / (1 / beta + change), findings, expansions) for change in (step, -step))
    return _not_negative((hot - cold).scaled(1 / (2 * step)))


def susceptibility(
    chain: Chain,
    beta: Fraction,
    operators: Sequence[ExactMatrix],
    step: Fraction,
    findings: Sequence[Finding],
    expansions: Sequence[Expansion] = (),
) -> Enclosure:
    """The mean of d⟨O⟩/dB in H - B·O, over the fields B within `step` of 0 (Theorem "responses")."""
    if not step > 0:
        raise NotProved("the range of fields must be positive")
    along, against = (expectation(chain, beta, operators, findings, at, expansions) for at in (-step, step))
    return _not_negative((along - against).scaled(1 / (2 * step)))


def response_at(point: Reading, expansions: Sequence[Expansion]) -> Enclosure:
    """A heat capacity or a susceptibility at the point itself (proofs/disc.md, Lemma 2)."""
    return _not_negative(sharpened(point, expansions))


def _not_negative(response: Enclosure) -> Enclosure:
    return Enclosure(max(response.lower, Fraction(0)), response.upper)
